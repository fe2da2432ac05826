// The `send` and `routingId` grants of `tls.allow`, and `tls.enforceExpiry`.
const t = require("tap")
const zmq = require("zeromq-tls")
const { readUntil, watchDenials } = require("../support/grants.js")
const { deliver, holder, nameOf, numbers, openHub, take, WAYS } = require("../support/hub.js")
const pki = require("../support/pki.js")
const { dial, nextEvent, nextFailure, serve, until } = require("../support/sockets.js")

const { Dealer, Pair, Publisher, Pull, Push, Reply, Request, Router, Subscriber } = zmq
const { Proxy, XPublisher, XSubscriber } = zmq
const tls = { allow: [{ cn: "alice", send: ["ok."] }, { cn: "bob" }] }
const UNAUTHORIZED = "ERR_ZMTLS_UNAUTHORIZED"

for (const way of WAYS) {
  t.test(`a Pull that ${way} drops what a peer may not send, and both ends hear`, async (t) => {
    const { hub, join } = await openHub(t, way, Pull, { tls })
    const [alice, bob] = [await join("alice", Push), await join("bob", Push)]
    const denials = Promise.all([hub, alice].map((socket) => nextEvent(socket, "denied")))
    await deliver(alice, "ok.1", ["secret", "ok."], "ok.2")
    await deliver(bob, "anything")
    t.same((await take(hub, 3)).sort(), ["anything", "ok.1", "ok.2"])

    const [ours, theirs] = await denials
    const denied = { error: { code: "ERR_ZMTLS_DENIED" }, count: 1 }
    t.has(ours, { ...denied, local: true })
    t.has(theirs, { ...denied, local: false })
    t.equal(nameOf(ours.peer), "alice")
    t.notMatch(ours.error.message + theirs.error.message, "secret")
    t.has(hub.stats, { denied: 1, messagesReceived: 3, handshakes: 2, drops: 0 })
    t.has(alice.stats, { denied: 0, lost: 0 })
  })

  t.test(`a Router that ${way} lets a peer claim only the id of its rule`, async (t) => {
    const allow = [{ cn: "alice", routingId: "a" }]
    const { hub, knock, join } = await openHub(t, way, Router, { tls: { allow }, handover: true })
    const refused = nextFailure(hub, UNAUTHORIZED)
    const liar = await knock("alice", Dealer, { routingId: "b" })
    await nextFailure(liar, UNAUTHORIZED)
    t.match((await refused).error.message, 'claims the routingId "b", and tls.allow gives it "a"')
    t.equal(hub.stats.peers, 0)
    liar.close()

    const alice = await join("alice", Dealer, { routingId: "a" })
    await deliver(alice, "first")
    t.same(await take(hub, 1), ["a,first"])
    await deliver(await join("alice", Dealer), "without a claim")
    t.equal((await hub.receive())[0][0], 0)

    const shutOut = nextFailure(alice, UNAUTHORIZED)
    await hub.setTls({ allow: [{ cn: "alice", routingId: "c" }] })
    await hub.send(["a", "under a withdrawn id"])
    await shutOut
    t.equal(alice.stats.messagesReceived, 0)
  })
}

for (const [Type, Sender, options] of [
  [Pair, Pair],
  [Dealer, Dealer],
  [Router, Dealer],
  [XPublisher, XSubscriber],
  [Pull, Push, { conflate: true }],
]) {
  t.test(`a ${Type.name} with ${JSON.stringify(options)} judges the first part`, async (t) => {
    const { hub, join } = await openHub(t, "binds", Type, { tls, ...options })
    const alice = await join("alice", Sender)
    const seen = [hub, alice].map(watchDenials)
    await deliver(alice, ["no", "ok."], ["", "ok."], "ok", ["ok.1", "x"], "no")
    t.same((await hub.receive()).slice(Type === Router ? 1 : 0).map(String), ["ok.1", "x"])
    t.notOk(hub.readable)
    await until(() => seen[0].total(true) === 4 && seen[1].total(false) === 4)
  })
}

for (const Type of [Subscriber, XSubscriber]) {
  t.test(`a ${Type.name} drops what its publisher may not send`, async (t) => {
    const { hub, join } = await openHub(t, "connects", Type, { tls })
    const alice = await join("alice", Publisher)
    for (const socket of [hub, alice]) watchDenials(socket)
    await (Type === Subscriber ? hub.subscribe() : hub.send("\x01"))
    await hub.flush()
    await deliver(alice, "no", "ok.1", "no", "ok.end")
    t.same(await readUntil(hub, "ok.end"), ["ok.1"])
  })
}

t.test("a Reply and a Request judge the part that follows the envelope", async (t) => {
  const { hub, join } = await openHub(t, "binds", Reply, { tls })
  const own = { ...holder("alice"), allow: [{ dns: "localhost", send: ["fine"] }] }
  const alice = await join("alice", Request, { tls: own, relaxed: true, correlate: true })
  for (const socket of [hub, alice]) watchDenials(socket)
  await deliver(alice, "no", "ok.1")
  t.same(await take(hub, 1), ["ok.1"])
  await deliver(hub, "rude")
  await deliver(alice, "ok.2")
  t.same(await take(hub, 1), ["ok.2"])
  await deliver(hub, "fine")
  t.same(await take(alice, 1), ["fine"])
  t.same([hub.stats.denied, alice.stats.denied], [1, 1])
})

t.test("a Request that times out after a denial has that as its cause", async (t) => {
  const { hub, join } = await openHub(t, "binds", Reply, { tls })
  const alice = await join("alice", Request, { receiveTimeout: 0 })
  for (const socket of [hub, alice]) watchDenials(socket)
  await deliver(alice, "no")
  await t.rejects(alice.receive(), { code: "EAGAIN", cause: { code: "ERR_ZMTLS_DENIED" } })
})

t.test("new rules hold from the call on, without a handshake or a loss", async (t) => {
  const { hub, join } = await openHub(t, "binds", Pull, { tls })
  const alice = await join("alice", Push)
  for (const socket of [hub, alice]) watchDenials(socket)
  await deliver(alice, "ok.acknowledged", "new.early")
  void hub.setTls({ allow: [{ cn: "alice", send: ["new."] }] })
  await deliver(alice, "ok.late", "new.1")
  void hub.setTls({ allow: [{ cn: "alice" }] })
  await deliver(alice, "free", "end")
  t.same(await readUntil(hub, "end"), ["ok.acknowledged", "new.1", "free"])
  t.has(hub.stats, { handshakes: 1, denied: 2 })
})

t.test("denied messages give their credit back", async (t) => {
  const small = { tls, receiveHighWaterMark: 2, link: { window: 100 } }
  const { hub, join } = await openHub(t, "binds", Pull, small)
  const alice = await join("alice", Push)
  for (const socket of [hub, alice]) watchDenials(socket)
  await deliver(alice, ...numbers(500), "ok.end")
  t.same([await take(hub, 1), hub.stats.denied], [["ok.end"], 500])
})

t.test("a Proxy passes on only what a peer may send", async (t) => {
  const { hub, join } = await openHub(t, "binds", Pull, { tls })
  const back = await serve(t, Push)
  const [alice, worker] = [await join("alice", Push), dial(t, Pull, back)]
  for (const socket of [hub, alice]) watchDenials(socket)
  const proxy = new Proxy(hub, back)
  const running = proxy.run()
  await deliver(alice, "no", "ok.1", "no", "ok.end")
  t.same(await readUntil(worker, "ok.end"), ["ok.1"])
  proxy.terminate()
  await running
})

/** Credentials whose certificate runs out in a few seconds. Tries again if `use` was too late. */
async function shortLived(name, use) {
  for (let life = 2000; ; life *= 2) {
    const notAfter = new Date(Date.now() + life)
    const used = await use({ ...pki.issue({ names: [name], notAfter }), ...pki.client })
    if (used) return used
  }
}

for (const way of ["binds", "connects"]) {
  t.test(`enforceExpiry where we ${way} shuts out the expired, not the renewed`, async (t) => {
    const { hub, seen, knock } = await openHub(t, way, Pull, { tls: { enforceExpiry: true } })
    const join = (name) =>
      shortLived(name, async (tls) => {
        const peer = await knock(name, Push, { tls })
        const renewal = name === "renewed" && holder(name)
        if (!(await peer.ready().catch(() => peer.close()))) return undefined
        if (renewal) await peer.setTls(renewal)
        return peer
      })
    const [renewed, lapsed] = await Promise.all([join("renewed"), join("lapsed")])
    let sent = 0
    const refused = () => seen.failures.some(({ code }) => code === "CERT_HAS_EXPIRED")
    while (renewed.stats.resumes === 0 || lapsed.stats.sessions > 0 || !refused()) {
      await deliver(renewed, String(sent++))
      await new Promise((resolve) => setTimeout(resolve, 10))
    }
    lapsed.sendTimeout = 0
    await lapsed.send("too late").catch(() => {})
    await deliver(renewed, "end")
    t.same(await readUntil(hub, "end"), numbers(sent))
    t.has(renewed.stats, { lost: 0, resumes: 1 })
  })
}

t.test(
  "without enforceExpiry, any change of rules shuts out a peer that has expired",
  async (t) => {
    const allow = [{ cn: "alice" }]
    const { hub, seen, knock } = await openHub(t, "binds", Pull, { tls: { allow } })
    const alice = await shortLived("alice", async (tls) => {
      const peer = await knock("alice", Push, { tls })
      return (await peer.ready().catch(() => peer.close())) && peer
    })
    await deliver(alice, "valid")
    const end = Date.parse(hub.peers[0].certificate.validTo)
    await until(() => Date.now() > end + 1000)
    await deliver(alice, "expired", "end")
    t.same(await readUntil(hub, "end"), ["valid", "expired"])
    const earlier = seen.failures.length
    await hub.setTls({ allow: [...allow, { cn: "bob" }] })
    t.same(hub.peers, [])
    await until(() => seen.failures.slice(earlier).some(({ code }) => code === "CERT_HAS_EXPIRED"))
  },
)
