// What is meant for one identity never reaches another, and an answer comes from the peer asked.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { Dealer, Reply, Request, Router } = require("zeromq-tls")
const { echo, watch } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const { WAYS, deliver, holder, nameOf, openHub, take } = require("../support/hub.js")
const pki = require("../support/pki.js")
const { dial, nextEvent, nextFailure, open, serve, text } = require("../support/sockets.js")

const IN_USE = "ERR_ZMTLS_ROUTING_ID_IN_USE"
const desk = { routingId: "desk", reconnectInterval: 10 }

/** A Router at which alice has left one unread message under the id "desk". */
async function afterAlice(t, way, options) {
  const scene = await openHub(t, way, Router, { reconnectInterval: 10, ...options })
  const alice = await scene.join("alice", Dealer, desk)
  await deliver(alice, "from alice")
  await scene.part(alice)
  return scene
}

for (const way of WAYS) {
  t.test(`a Router that ${way} reserves an id while its messages are unread`, async (t) => {
    const { hub, knock } = await afterAlice(t, way, { link: { resumeTimeout: 0 } })
    const refusal = nextFailure(hub, IN_USE)
    const bob = await knock("bob", Dealer, desk)
    t.match((await refusal).error.message, /another identity.*"desk"/)

    const admitted = nextEvent(hub, "handshake")
    t.equal(nameOf((await hub.receiveFrom()).peer), "alice")
    await hub.send(["desk", "for alice"])
    await admitted
    await hub.send(["desk", "for bob"])
    t.same(await take(bob, 1), ["for bob"])
  })

  t.test(`a Router that ${way} keeps a read id for its owner, who may renew`, async (t) => {
    const { hub, knock, join } = await afterAlice(t, way)
    await hub.receive()
    const refusal = nextFailure(hub, IN_USE)
    await knock("bob", Dealer, desk)
    await refusal
    const alice = await join("alice", Dealer, desk)
    await hub.send(["desk", "for alice"])
    t.same(await take(alice, 1), ["for alice"])
    t.same(hub.peers.map(nameOf), ["alice"])
  })

  t.test(`sendTo on a Router that ${way} reaches no later holder of the id`, async (t) => {
    const { hub, join } = await afterAlice(t, way, { handover: true })
    const bob = await join("bob", Dealer, desk)
    const { peer } = await hub.receiveFrom()
    await t.rejects(hub.sendTo(peer, "for alice"), { code: "EHOSTUNREACH" })
    await hub.sendTo(hub.peers[0], ["for", "bob"])
    t.same(text(await bob.receive()), ["for", "bob"])
  })

  t.test(`authorize on a Router that ${way} sees the id that messages bear`, async (t) => {
    const judged = new Map()
    const authorize = (peer) => Boolean(judged.set(nameOf(peer), peer.routingId))
    const { hub, join } = await openHub(t, way, Router, { tls: { authorize } })
    for (const [name, options] of Object.entries({ named: desk, unnamed: {} })) {
      await (await join(name, Dealer, options)).send("hello")
      const [id] = await hub.receive()
      t.strictSame(judged.get(name), id, name)
    }
  })

  t.test(`authorize on a Router that ${way} can tie an id to a certificate`, async (t) => {
    const authorize = (peer) => String(peer.routingId) === nameOf(peer)
    const { hub, knock, join } = await openHub(t, way, Router, { tls: { authorize } })
    const refusal = nextFailure(hub)
    const bob = await knock("bob", Dealer, { routingId: "alice", sendTimeout: -1 })
    bob.send("from bob").catch(() => {})
    t.equal((await refusal).error.code, "ERR_ZMTLS_UNAUTHORIZED")
    await (await join("alice", Dealer, { routingId: "alice" })).send("from alice")
    t.same(await take(hub, 1), ["alice,from alice"])
    t.same(hub.peers.map(nameOf), ["alice"])
  })

  t.test(`a Request that ${way} takes no answer from another after its peer left`, async (t) => {
    const { hub, join, part } = await openHub(t, way, Request, { relaxed: true })
    const alice = await join("alice", Router)
    await deliver(hub, "for alice")
    const bob = await join("bob", Router)
    await part(alice)
    const [asker] = bob.peers
    await bob.sendTo(asker, ["", "unasked"])
    await bob.flush()
    t.equal(hub.readable, false)

    await hub.send("for bob")
    await bob.receive()
    await bob.sendTo(asker, ["", "asked"])
    t.same(await take(hub, 1), ["asked"])
  })
}

t.test("a reservation ends resumeTimeout after the last message was read", async (t) => {
  const { hub, knock } = await afterAlice(t, "binds", { link: { resumeTimeout: 300 } })
  await knock("bob", Dealer, desk)
  await nextFailure(hub, IN_USE)
  const before = performance.now()
  await hub.receive()
  t.equal(nameOf((await nextEvent(hub, "handshake")).peer), "bob")
  t.ok(performance.now() - before >= 299)
})

t.test("an id is reserved among pre-shared keys too", async (t) => {
  const keys = { alice: randomBytes(32), bob: randomBytes(32) }
  const router = await serve(t, Router, { tls: { psk: (identity) => keys[identity] } })
  watch(router)
  const as = (identity) => ({ ...desk, tls: { psk: { identity, key: keys[identity] } } })
  const alice = dial(t, Dealer, router, as("alice"))
  await deliver(alice, "unread")
  alice.close()
  await nextEvent(router, "peer:gone")
  await t.rejects(dial(t, Dealer, router, as("bob")).ready(), { code: IN_USE })
  t.ok(await dial(t, Dealer, router, as("alice")).ready())
})

t.test("anonymous peers take over each other's ids at once, as in zeromq", async (t) => {
  const router = await serve(t, Router)
  const first = dial(t, Dealer, router, desk)
  await deliver(first, "question")
  first.close()
  await nextEvent(router, "peer:gone")
  const second = dial(t, Dealer, router, desk)
  await second.ready()
  await router.send(await router.receive())
  t.same(await take(second, 1), ["question"])
})

t.test("connect may give a reserved id to an endpoint", async (t) => {
  const { hub } = await afterAlice(t, "connects")
  const bob = await serve(t, Dealer, { tls: holder("bob") })
  hub.connect(bob.lastEndpoint, { routingId: "desk", servername: "bob" })
  await hub.send(["desk", "for bob"])
  t.same(await take(bob, 1), ["for bob"])
})

t.test("sendTo follows a peer whose id was handed over", async (t) => {
  const { hub, join } = await openHub(t, "binds", Router, { handover: true })
  const alice = await join("alice", Request, desk)
  await alice.send("question")
  const { parts, peer } = await hub.receiveFrom()
  await join("bob", Dealer, desk)
  await hub.sendTo(peer, parts.slice(1))
  t.same(await take(alice, 1), ["question"])
})

for (const connecting of ["Router", "Dealer"]) {
  t.test(`a peer stays the same through a cut, where the ${connecting} connects`, async (t) => {
    const judged = []
    const authorize = (peer) => judged.push(peer.routingId) > 0
    const router = open(t, Router, { tls: { ...pki.mutualServer, authorize } })
    const dealer = open(t, Dealer, { tls: pki.mutualServer, ...desk })
    const [client, server] = connecting === "Router" ? [router, dealer] : [dealer, router]
    await server.bind("tcp://127.0.0.1:*")
    const gate = await openGate(t, server)
    client.connect(gate.lastEndpoint)
    await dealer.send("question")
    const { peer } = await router.receiveFrom()

    judged.length = 0
    dealer.routingId = "another"
    gate.cut()
    await router.sendTo(peer, "answer")
    t.same(await take(dealer, 1), ["answer"], "sendTo reaches it")
    t.same(new Set(judged.map(String)), new Set(["desk"]), "authorize sees the id that it keeps")
  })
}

t.test("what sendTo queued for a server does not go to the next at its endpoint", async (t) => {
  const first = await serve(t, Dealer, { link: { window: 1 } })
  const gate = await openGate(t, first)
  const router = open(t, Router, { tls: pki.client, reconnectInterval: 10 })
  router.connect(gate.lastEndpoint, { routingId: "server" })
  const peer = await router.ready()
  await router.sendTo(peer, "fills the window")
  await router.flush()
  await router.sendTo(peer, "for the first")
  const lost = nextEvent(router, "lost")
  first.close()
  t.same((await lost).messages.map(String), ["server,for the first"])

  const second = (gate.target = await serve(t, Dealer))
  await nextEvent(router, "handshake")
  await router.send(["server", "for the second"])
  t.same(await take(second, 1), ["for the second"])
})

t.test("sendTo refuses what is not a peer of this Router", async (t) => {
  const [router, other] = [await serve(t, Router), await serve(t, Router)]
  const dealer = dial(t, Dealer, router, desk)
  dealer.connect(other.lastEndpoint)
  const [peer, foreign] = await Promise.all([router.ready(), other.ready()])
  for (const wrong of [{ ...peer }, "desk", peer.routingId, null, undefined]) {
    t.throws(() => router.sendTo(wrong, "x"), TypeError)
  }
  t.throws(() => router.sendTo(peer), TypeError)
  await t.rejects(router.sendTo(foreign, "x"), { code: "EHOSTUNREACH" })
  router.close()
  t.throws(() => router.sendTo(peer, "x"), { code: "EBADF" })
})

t.test("a Request takes the answer of the server that its waiting request moved to", async (t) => {
  const first = await serve(t, Reply)
  const gate = await openGate(t, first)
  const request = dial(t, Request, gate, { reconnectInterval: 10 })
  await request.ready()
  first.close()
  await nextEvent(request, "peer:gone")
  await request.send("question")
  void echo((gate.target = await serve(t, Reply)), "second")
  t.same(await take(request, 1), ["question,second"])
})
