// A message that may not have arrived is reported, and none is acknowledged that cannot be read.
const t = require("tap")
const zmq = require("zeromq-tls")
const { actor, echo, watch } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const { WAYS, deliver, lostIn, nameOf, numbers, openHub, take } = require("../support/hub.js")
const pki = require("../support/pki.js")
const { run } = require("../support/program.js")
const { dial, nextEvent, serve } = require("../support/sockets.js")

const { Dealer, Pull, Push, Reply, Request, Router, Subscriber, XPublisher, XSubscriber } = zmq

/** A socket with this option takes one message, and no more until that is read. */
const narrow = { link: { window: 1 } }

/** Closes a peer that lingers, because the hub takes only the first of its two messages. */
async function closeLingering(peer) {
  peer.linger = -1
  await deliver(peer, "first result")
  await peer.send("second result")
  peer.close()
}

for (const way of WAYS) {
  t.test(`a Dealer that ${way} redelivers all that it gave a closed peer`, async (t) => {
    const { hub, seen, join } = await openHub(t, way, Dealer, {
      link: { window: 1, redeliver: true },
    })
    const closing = await join("closing", Dealer)
    const working = await join("working", Dealer)
    await closeLingering(closing)
    await deliver(hub, ...numbers(200))
    t.same((await take(working, 200)).sort(), numbers(200).sort())
    const gone = nextEvent(hub, "peer:gone")
    t.same(await take(hub, 2), ["first result", "second result"], "and still hears from it")
    await gone
    t.same(seen.losses, [])
  })

  t.test(`a Router that ${way} reports what it gave a closed peer, and stops`, async (t) => {
    const { hub, seen, join } = await openHub(t, way, Router, { ...narrow, mandatory: true })
    const closing = await join("closing", Dealer, { routingId: "c" })
    await closeLingering(closing)
    await hub.send(["c", "too late"])
    await t.rejects(hub.flush(), { cause: { code: "ERR_ZMTLS_PEER_CLOSED" } })
    await t.rejects(hub.send(["c", "later still"]), { code: "EHOSTUNREACH" })
    await t.rejects(hub.sendTo(hub.peers[0], "later still"), { code: "EHOSTUNREACH" })
    t.same(lostIn(seen), ["c,too late"])
    const gone = nextEvent(hub, "peer:gone")
    t.same(await take(hub, 2), ["c,first result", "c,second result"])
    await gone
  })

  t.test(`a Request that ${way} asks again, with redeliver, until it is answered`, async (t) => {
    const { hub, seen, join, part } = await openHub(t, way, Request, {
      link: { redeliver: true },
      correlate: true,
    })
    let server = await join("first", Reply)
    await deliver(hub, ["a", "question"])
    for (const name of ["second", "third"]) {
      t.same(await take(server, 1), ["a,question"])
      await part(server)
      server = await join(name, Reply)
    }
    void echo(server, "answered")
    const { parts, peer } = await hub.receiveFrom()
    t.same([String(parts), nameOf(peer), seen.losses], ["a,question,answered", "third", []])
  })
}

t.test("a socket that disconnects acknowledges nothing new from that endpoint", async (t) => {
  const server = await serve(t, Dealer, narrow)
  const seen = watch(server)
  const client = dial(t, Dealer, server, { linger: -1 })
  await deliver(client, "first")
  await client.send("second")
  // In one breath: a server that had heard of the disconnect would have no peer to send to.
  const sending = server.send("too late")
  client.disconnect(server.lastEndpoint)
  await sending
  await t.rejects(server.flush(), { code: "ERR_ZMTLS_LOST" })
  t.same(await take(server, 2), ["first", "second"])
  t.same(lostIn(seen), ["too late"])
})

t.test("a Request with redeliver asks again when its server is killed", async (t) => {
  const first = await actor(t, "echo", { type: "Reply", socket: { tls: pki.server } })
  const request = dial(t, Request, first, { link: { redeliver: true, resumeTimeout: 50 } })
  await request.send("block")
  await first.prints(/blocked/)
  const second = await serve(t, Reply)
  void echo(second, "second")
  request.connect(second.lastEndpoint)
  const gone = nextEvent(request, "peer:gone")
  await first.kill()
  t.same(await take(request, 1), ["block,second"])
  t.match(await gone, { address: first.lastEndpoint, reason: { code: "ERR_ZMTLS_PEER_TIMEOUT" } })
})

t.test("a Request with redeliver asks the next server at its endpoint again", async (t) => {
  const first = await serve(t, Reply)
  const gate = await openGate(t, first)
  const request = dial(t, Request, gate, { link: { redeliver: true }, reconnectInterval: 10 })
  await deliver(request, "question")
  first.close()
  await nextEvent(request, "peer:gone")
  void echo((gate.target = await serve(t, Reply)), "second")
  t.same(await take(request, 1), ["question,second"])
})

t.test("with redeliver, what waits at a dead endpoint goes to a peer at another", async (t) => {
  const { hub, join, part } = await openHub(t, "connects", Push, { link: { redeliver: true } })
  const first = await join("first", Pull, narrow)
  await deliver(hub, "taken")
  await hub.send("before its death")
  await part(first)
  await hub.send("after its death")
  const flushed = hub.flush()
  t.same(await take(await join("second", Pull), 2), ["before its death", "after its death"])
  await flushed
})

t.test("a Request does not ask again for an answer that has come, read or not", async (t) => {
  const { hub, join, part } = await openHub(t, "connects", Request, { link: { redeliver: true } })
  const first = await join("first", Reply)
  await hub.send("one")
  await deliver(first, await first.receive())
  const second = await join("second", Reply)
  await part(first)
  t.same(await take(hub, 1), ["one"])
  await hub.send("two")
  t.same(await take(second, 1), ["two"])
})

const PARTNERS = {
  Pair: "Pair",
  Push: "Pull",
  Pull: "Push",
  Dealer: "Router",
  Router: "Dealer",
  Request: "Reply",
  Reply: "Request",
  Publisher: "Subscriber",
  Subscriber: "Publisher",
  XPublisher: "XSubscriber",
  XSubscriber: "XPublisher",
}

t.test("peer:gone tells every type of socket who left, in either role", async (t) => {
  for (const [type, partner] of Object.entries(PARTNERS)) {
    for (const way of ["binds", "connects"]) {
      const { hub, join, part } = await openHub(t, way, zmq[type])
      const alice = await join("alice", zmq[partner])
      const bound = (way === "binds" ? hub : alice).lastEndpoint
      const { address, peer, reason } = await part(alice)
      t.same([address, nameOf(peer), reason.code], [bound, "alice", "ERR_ZMTLS_PEER_CLOSED"], type)
    }
  }
})

/** For each type that sends: what makes it ready to, and a message as `send` takes it. */
const subscribed = (socket, peer) => deliver(peer, "\x01")
const SENDERS = {
  Pair: [],
  Push: [],
  Dealer: [],
  Request: [],
  Router: [undefined, ["peer", "word"]],
  Reply: [(socket, peer) => Promise.all([peer.send("question"), socket.receive()])],
  Publisher: [subscribed],
  XPublisher: [subscribed],
  XSubscriber: [],
}

for (const [type, [prepare, message = ["two", "parts"]]] of Object.entries(SENDERS)) {
  t.test(`flush and lost cover what a ${type} sent to a peer that vanished`, async (t) => {
    const socket = await serve(t, zmq[type], { link: { resumeTimeout: 0 } })
    const gate = await openGate(t, socket)
    const Partner = type === "Publisher" ? XSubscriber : zmq[PARTNERS[type]]
    const peer = dial(t, Partner, gate, type === "Router" ? { routingId: "peer" } : {})
    watch(peer)
    await Promise.all([socket.ready(), peer.ready()])
    await prepare?.(socket, peer)
    const lost = nextEvent(socket, "lost")
    gate.swallow(["down"])
    await socket.send(message)
    const flushed = socket.flush()
    gate.target = undefined
    gate.cut()
    await t.rejects(flushed, { code: "ERR_ZMTLS_LOST", cause: { code: "ERR_ZMTLS_PEER_TIMEOUT" } })
    const { messages, address } = await lost
    t.same([messages.map(String), address], [[String(message)], socket.lastEndpoint])
  })
}

t.test("after a Subscriber's flush, its publishers have its subscriptions", async (t) => {
  const publisher = await serve(t, zmq.Publisher)
  const subscriber = dial(t, Subscriber, publisher)
  await subscriber.ready()
  subscriber.subscribe("news")
  await subscriber.flush()
  await publisher.send("news")
  t.equal(publisher.stats.messagesReceived, 1)
  t.same(await take(subscriber, 1), ["news"])
})

for (const [Receiver, Sender, options] of [
  [Pull, Push, { tls: pki.client }],
  [Router, Dealer, { tls: pki.mutualClient, routingId: "same" }],
  [XPublisher, XSubscriber, { tls: pki.client }],
]) {
  t.test(`a ${Receiver.name} keeps the order of a peer that it had forgotten`, async (t) => {
    const link = { resumeTimeout: 0 }
    const tls = options.tls.cert ? pki.mutualServer : pki.server
    const receiver = await serve(t, Receiver, { tls, link })
    const gate = await openGate(t, receiver)
    const sender = dial(t, Sender, gate, { link, reconnectInterval: 10, ...options })
    watch(sender)
    await sender.ready()
    for (let round = 0; round < 3; round++) {
      await deliver(sender, ...numbers(4, 4 * round))
      const forgotten = [receiver, sender].map((socket) => nextEvent(socket, "peer:gone"))
      gate.target = undefined
      gate.cut()
      await Promise.all(forgotten)
      gate.target = receiver
      await nextEvent(sender, "handshake")
    }
    const got = await take(receiver, 12)
    t.same(
      got.map((message) => message.replace("same,", "")),
      numbers(12),
    )
  })
}

for (const way of WAYS) {
  t.test(`a Pull that ${way} keeps the order of an identity that restarts`, async (t) => {
    const { hub, join, part } = await openHub(t, way, Pull)
    const before = await join("alice", Push)
    await deliver(before, ...numbers(4))
    await part(before)
    await deliver(await join("alice", Push), ...numbers(4, 4))
    await deliver(await join("bob", Push), "bob")
    const got = await take(hub, 9)
    t.equal(got.indexOf("bob"), 1, "and another identity does not wait for it")
    t.same(got.toSpliced(1, 1), numbers(8))
  })
}

async function abandon(t, { type = "Push", options, ...settings }) {
  const server = await serve(t, zmq[PARTNERS[type]])
  if (type === "XPublisher") await server.send("\x01")
  const message = type === "Router" ? ["server", "last"] : "last"
  const all = { type, message, address: server.lastEndpoint, ...settings }
  const argument = JSON.stringify({ ...all, options: { tls: pki.client, ...options } })
  const program = require.resolve("./programs/abandon.js")
  return run(t, process.execPath, [program, argument])
}

for (const settings of [
  ...["Push", "Request", "Router", "XPublisher", "XSubscriber"].map((type) => ({ type })),
  { closes: true },
]) {
  t.test(`process.exit tells stderr of a loss: ${JSON.stringify(settings)}`, async (t) => {
    const stderr = /^[^\n]*ERR_ZMTLS_CLOSED[^\n]*1 message may be lost[^\n]*\n$/
    t.match(await abandon(t, settings), { status: 0, stderr })
  })
}

for (const settings of [{}, { closes: true }, { options: { linger: 0 } }]) {
  t.test(`process.exit tells a listener in its place: ${JSON.stringify(settings)}`, async (t) => {
    const result = await abandon(t, { listens: true, ...settings })
    t.has(result, { status: 0, stdout: "ERR_ZMTLS_CLOSED last\n", stderr: "" })
  })
}

for (const settings of [{ flushes: true }, { options: { linger: 0 } }]) {
  t.test(`process.exit has nothing to tell: ${JSON.stringify(settings)}`, async (t) => {
    t.has(await abandon(t, settings), { status: 0, stderr: "" })
  })
}
