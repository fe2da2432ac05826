const { EventEmitter, on } = require("node:events")
const t = require("tap")
const zeromq = require("zeromq")
const { NetworkCarrier } = require("../../dist/carrier/carrier.js")
const { HEADER_SIZE, readHeader, writeHeader } = require("../../dist/codec/frame.js")
const { FramedSession } = require("../../dist/session/framed.js")
const { cutAt, decode } = require("../support/decode.js")
const { open } = require("../support/sockets.js")
const { bytes, hex, vectors } = require("./document.js")
const { Stand } = require("./stand.js")

const toHex = (buffer) => buffer.toString("hex")

async function checkEnvelopes(t, carrierName) {
  const frames = new EventEmitter()
  const listener = {
    handleFrame: (_, hops, frame) =>
      frames.emit("frame", { hops: hops.map(toHex), frame: toHex(frame) }),
    handleJunk() {},
    // libzmq cannot tell a delimiter alone from its own notice of a broken connection.
    handleDown() {},
    useOf: () => "handshake",
  }
  const limits = { maxConnections: 1, maxUnfinishedSize: 2 ** 24, maxUnsentSize: 2 ** 24 }
  const carrier = new NetworkCarrier(listener, { carrier: carrierName, ...limits })
  t.teardown(() => carrier.close())
  carrier.keepAlive(true)
  const dealer = open(t, zeromq.Dealer)
  dealer.connect(carrier.bind("tcp://127.0.0.1:*"))
  const arrivals = on(frames, "frame")
  const next = async () => (await arrivals.next()).value[0]
  const marker = { hops: [], frame: "ff" }

  for (const { name, parts, reject, hops, frame } of vectors("envelope")) {
    await dealer.send(parts.map(bytes))
    await dealer.send(["", bytes(marker.frame)])
    if (!reject) t.strictSame(await next(), { hops: hops.map(hex), frame: hex(frame) }, name)
    t.strictSame(await next(), marker, `${name}: nothing else arrives`)
  }
}

t.test("envelope.json", async (t) => {
  for (const name of ["auto", "libzmq"]) await t.test(name, (t) => checkEnvelopes(t, name))
})

t.test("frame.json", async (t) => {
  for (const vector of vectors("frame")) {
    const frame = bytes(vector.frame)
    if (vector.reject) {
      const stand = new Stand("server")
      const answers = stand.inject(frame)
      const named = stand.end.failures.map(({ code }) => /_(BAD_FRAME|PLAIN_PEER)$/.test(code))
      const sessions = stand.end.dispatcher.registry.sessions.size
      t.strictSame(
        { answers, named, sessions },
        { answers: [], named: [true], sessions: 0 },
        vector.name,
      )
      continue
    }
    const { kind, counter, seen } = vector.header
    const session = bytes(vector.header.session).toString("latin1")
    t.strictSame(readHeader(frame), { kind, session, counter, seen }, vector.name)
    const written = Buffer.concat([Buffer.alloc(HEADER_SIZE), bytes(vector.payload)])
    writeHeader(written, kind, session, counter, seen)
    t.ok(written.equals(frame), `${vector.name}, written`)
  }
})

t.test("order.json", async (t) => {
  for (const { name, before, frame: notation, place, after } of vectors("order")) {
    const frame = bytes(notation)
    const framed = new FramedSession(undefined, readHeader(frame).session)
    Object.assign(framed, { sent: before.sent, received: before.received, seen: before.confirmed })
    const found = framed.handleHeader(readHeader(frame), frame.length > HEADER_SIZE)
    const { sent, received, seen: confirmed } = framed
    t.strictSame([found, { sent, received, confirmed }], [place, after], name)
  }
})

const BINARY_FIELDS = ["token", "resume", "routingId"]

function itemOf({ message, ack, control }) {
  if (control === undefined) return message?.map(bytes) ?? ack
  const read = ([name, value]) => [name, BINARY_FIELDS.includes(name) ? bytes(value) : value]
  return Object.fromEntries(Object.entries(control).map(read))
}

t.test("stream.json", async (t) => {
  for (const { name, limits, stream: notation, items, reject } of vectors("stream")) {
    const stream = bytes(notation)
    const expected = { items: items.map(itemOf), code: reject }
    t.strictSame(decode([stream], limits), expected, name)
    t.strictSame(decode(cutAt(stream, stream.keys()), limits), expected, `${name}, byte by byte`)
  }
})

/** What a vector's `expect` can ask about, in its terms. */
function observe(stand, peer, token, delivered) {
  const [hello] = peer.controls("hello")
  const [goodbye] = peer.controls("goodbye")
  return {
    session: stand.stateOf(peer),
    link: stand.link?.state ?? "new",
    hello: hello ?? null,
    newToken: hello && !hello.token.equals(token),
    credit: peer.controls("credit").at(-1)?.bytes ?? null,
    ack: peer.acks.at(-1) ?? null,
    goodbye: goodbye ? goodbye.code : null,
    sent: peer.messages,
    delivered,
  }
}

/** Takes a copy of the messages that reach the link, so that they stay unread. */
function watchInbox(link, delivered) {
  const { inbox } = link
  const push = inbox.push.bind(inbox)
  inbox.push = (buffer, start, end, count) => {
    delivered.push(...decode([buffer.subarray(start, end)]).items)
    push(buffer, start, end, count)
  }
}

function compare(t, seen, expect, name) {
  const pick = (from, names) => Object.fromEntries(names.map((key) => [key, from[key] ?? null]))
  const found = Object.fromEntries(Object.keys(expect).map((key) => [key, seen[key]]))
  const wanted = { ...expect }
  if (expect.hello) {
    found.hello &&= pick(found.hello, Object.keys(expect.hello))
    for (const key of BINARY_FIELDS) {
      if (expect.hello[key]) wanted.hello = { ...wanted.hello, [key]: bytes(expect.hello[key]) }
    }
  }
  for (const key of ["sent", "delivered"]) {
    if (expect[key]) wanted[key] = expect[key].map((parts) => parts.map(bytes))
  }
  t.strictSame(found, wanted, name)
}

function runLink(t, vector, byteByByte) {
  const token = bytes(vector.token)
  const stand = new Stand(vector.role, {
    token,
    link: { window: vector.window, maxParts: vector.limits.maxParts },
    settings: { socketType: vector.socket, maxMessageSize: vector.limits.maxMessageSize },
  })
  const delivered = []
  stand.end.linkUp = (link, first) => first && link === stand.link && watchInbox(link, delivered)
  let peer
  const steps = {
    note() {},
    open: (identity) => (peer = stand.open(identity)),
    use: (index) => (peer = stand.peers[index]),
    send: (parts) => stand.end.send(stand.link, parts.map(bytes)),
    cut: () => peer.signal("reset"),
    receive(notation) {
      const stream = bytes(notation)
      for (const piece of cutAt(stream, byteByByte ? stream.keys() : [])) peer.write(piece)
    },
    expect(expect) {
      const name = byteByByte ? `${vector.name}, byte by byte` : vector.name
      compare(t, observe(stand, peer, token, delivered), expect, name)
    },
  }
  for (const [step, argument] of vector.steps.flatMap(Object.entries)) {
    steps[step](argument)
    stand.settle()
  }
}

t.test("link.json", async (t) => {
  for (const vector of vectors("link")) {
    runLink(t, vector, false)
    runLink(t, vector, true)
  }
})
