// What each socket type puts into the stream, and makes of it, as a foreign peer finds it.
const { EventEmitter, once } = require("node:events")
const t = require("tap")
const zeromq = require("zeromq")
const zmq = require("../../dist/index.js")
const pki = require("../support/pki.js")
const { open, serve, text } = require("../support/sockets.js")
const { section, table } = require("./document.js")
const { ScriptedPeer, hello } = require("./scripted-peer.js")

/** A scripted client on a stock DEALER, once the server has answered its hello. */
async function visit(t, server, socket, fields) {
  const dealer = open(t, zeromq.Dealer, { sendTimeout: 0 })
  dealer.connect(server.lastEndpoint)
  const peer = new ScriptedPeer("client", pki.client, (frame) => dealer.send(["", frame]))
  const frames = new EventEmitter()
  void (async () => {
    for await (const [, frame] of dealer) frames.emit("frame", peer.handleFrame(frame))
  })()

  peer.until = async (holds) => {
    while (!holds()) await once(frames, "frame")
  }
  let said = 0
  /** Resolves when the server has queued these messages. */
  peer.deliver = (...messages) => {
    said += messages.length
    peer.say(...messages)
    return peer.until(() => peer.acks.at(-1) === said)
  }
  peer.expect = async (count) => {
    await peer.until(() => peer.messages.length >= count)
    return peer.messages.map(text)
  }
  await peer.until(() => peer.tls.state === "open")
  peer.say(hello({ socket, ...fields }))
  await peer.until(() => peer.controls("credit").length + peer.controls("goodbye").length > 0)
  peer.refusal = peer.controls("goodbye")[0]?.code
  if (!peer.refusal) peer.say({ type: "credit", bytes: 1 << 20 })
  return peer
}

const CLASSES = {
  REQ: zmq.Request,
  REP: zmq.Reply,
  DEALER: zmq.Dealer,
  ROUTER: zmq.Router,
  PUSH: zmq.Push,
  PULL: zmq.Pull,
  PUB: zmq.Publisher,
  XPUB: zmq.XPublisher,
  SUB: zmq.Subscriber,
  XSUB: zmq.XSubscriber,
  PAIR: zmq.Pair,
}

t.test("each socket has the name and the partners that the table gives", async (t) => {
  const rows = table(section("Patterns"), "`socket`").map(([name, partners]) => ({
    name: name.replaceAll("`", ""),
    partners: partners.match(/\w+/g),
  }))
  const names = Object.keys(CLASSES)
  t.strictSame(rows.map(({ name }) => name).sort(), names.toSorted())
  for (const { name, partners } of rows) {
    const server = await serve(t, CLASSES[name])
    server.events.on("handshake:error:protocol", () => {})
    const peers = await Promise.all(names.map((theirs) => visit(t, server, theirs)))
    const expected = (theirs) => (partners.includes(theirs) ? name : "ERR_ZMTLS_SOCKET_TYPE")
    const answers = peers.map((peer) => peer.refusal ?? peer.controls("hello")[0].socket)
    t.strictSame(answers, names.map(expected), name)
  }
})

t.test("a message is acknowledged although nothing is read or sent", async (t) => {
  const server = await serve(t, zmq.Reply, { link: { pingInterval: 500_000 } })
  const peer = await visit(t, server, "REQ")
  await peer.deliver(["", "unanswered"], ["dropped"])
  t.equal(peer.acks.at(-1), 2)
})

t.test("a REQ sends an empty part first, and takes only its peer's reply", async (t) => {
  const request = await serve(t, zmq.Request)
  const asked = await visit(t, request, "ROUTER")
  await request.send(["question", ""])
  t.strictSame(await asked.expect(1), [["", "question", ""]])
  const other = await visit(t, request, "ROUTER")
  await other.deliver(["", "from another"])
  await asked.deliver(["no empty part"], [""], ["address", "", "body"], ["", "answer", ""])
  t.strictSame(text(await request.receive()), ["answer", ""])
})

t.test("a REQ's request id must come back", async (t) => {
  const request = await serve(t, zmq.Request, { correlate: true })
  const peer = await visit(t, request, "ROUTER")
  await request.send("question")
  await peer.expect(1)
  const [[id, ...rest]] = peer.messages
  t.strictSame(text(rest), ["", "question"])
  await peer.deliver(["", "no id"], ["other", "", "another id"], [id, "", "answer"])
  t.strictSame(text(await request.receive()), ["answer"])
})

t.test("a REP puts back the addresses, and drops a request without them or a body", async (t) => {
  const reply = await serve(t, zmq.Reply)
  const other = await visit(t, reply, "DEALER")
  const peer = await visit(t, reply, "DEALER")
  await peer.deliver(["no empty part"], ["no body", ""], ["a", "b", "", "", "question"])
  t.strictSame(text(await reply.receive()), ["", "question"])
  await reply.send("answer")
  t.strictSame(await peer.expect(1), [["a", "b", "", "answer"]])
  t.strictSame(other.messages, [])
})

t.test("a ROUTER's name for a peer comes from its hello, and is never sent", async (t) => {
  const router = await serve(t, zmq.Router)
  const peer = await visit(t, router, "DEALER", { routingId: Buffer.from("alice") })
  await peer.deliver(["question"])
  t.strictSame(text(await router.receive()), ["alice", "question"])
  await router.send(["alice", "answer"])
  t.strictSame(await peer.expect(1), [["answer"]])
})

t.test("a ROUTER refuses a name that is taken, and a PAIR a second peer", async (t) => {
  for (const [ours, theirs, code] of [
    ["ROUTER", "DEALER", "ERR_ZMTLS_ROUTING_ID_IN_USE"],
    ["PAIR", "PAIR", "ERR_ZMTLS_PAIR_TAKEN"],
  ]) {
    const server = await serve(t, CLASSES[ours])
    server.events.on("handshake:error:other", () => {})
    const fields = { routingId: Buffer.from("twin") }
    const first = await visit(t, server, theirs, fields)
    const second = await visit(t, server, theirs, fields)
    t.strictSame([first.refusal, second.refusal], [undefined, code])
    t.equal(server.peers.length, 1)
  }
})

t.test("a SUB sends its subscriptions on each new link, and then each change", async (t) => {
  const subscriber = await serve(t, zmq.Subscriber)
  subscriber.subscribe("a", "a", "")
  const first = await visit(t, subscriber, "PUB")
  subscriber.unsubscribe("a")
  subscriber.subscribe("b")
  subscriber.unsubscribe("a")
  t.strictSame(await first.expect(4), [["\x01a"], ["\x01"], ["\x01b"], ["\x00a"]])
  const second = await visit(t, subscriber, "XPUB")
  t.strictSame(await second.expect(2), [["\x01"], ["\x01b"]])
})

t.test("a PUB keeps a set of prefixes for each link, and sends a match once", async (t) => {
  const publisher = await serve(t, zmq.Publisher)
  const picky = await visit(t, publisher, "SUB")
  const greedy = await visit(t, publisher, "SUB")
  await picky.deliver(["\x01a"], ["\x01ab"], ["\x01c"], ["\x01c"], ["\x00c"], ["\x01d", "more"])
  await greedy.deliver(["\x01"])
  const all = [["abc", "1"], ["b", "a"], ["c"], ["d"], [""], ["a"]]
  for (const message of all) await publisher.send(message)
  t.strictSame(await picky.expect(2), [["abc", "1"], ["a"]])
  t.strictSame(await greedy.expect(all.length), all)
})

t.test("a socket has one origin of its own for all its links", async (t) => {
  const [one, other] = [await serve(t, zmq.Pull), await serve(t, zmq.Pull)]
  const peers = await Promise.all([one, one, other].map((server) => visit(t, server, "PUSH")))
  const [first, second, third] = peers.map((peer) => peer.controls("hello")[0])
  t.equal(first.origin.length, 16)
  t.strictSame(second.origin, first.origin)
  for (const value of [third.origin, first.token, second.token]) t.notSame(value, first.origin)
})
