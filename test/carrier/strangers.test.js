// What a connection without a key can take, and that it costs the others nothing.
const t = require("tap")
const zeromq = require("zeromq")
const { Pull, Push, Relay, Reply, Request } = require("../../dist")
const { DirectConnection } = require("../../dist/carrier/direct/connection.js")
const { bareFrame, FrameKind, readHeader } = require("../../dist/codec/frame.js")
const { Backpressure } = require("../../dist/relay/backpressure.js")
const { ask, asServer, echo, stockProxy, watch } = require("../support/faults.js")
const pki = require("../support/pki.js")
const { dial, nextFailure, open, serve, transports, until } = require("../support/sockets.js")
const { bareCarrier, MiB, newSession, rawPeer, strangeFrame } = require("./peers.js")
const { greeting, head, message, MORE, part } = require("./zmtp.js")

const ANY = "tcp://127.0.0.1:*"
const repeated = (bytes, count) => Buffer.alloc(bytes.length * count, bytes)

t.test("a message that never ends is skipped, and the connection goes on after it", async (t) => {
  const carrier = bareCarrier(t)
  const peer = await rawPeer(t, carrier.bind(ANY)).greet()
  await peer.write(message("", "peer"))
  await peer.sync()
  const [{ connection }] = carrier.heard.frames.splice(0)
  const ENDLESS = {
    "empty parts": repeated(part(MORE, ""), 200_000),
    hops: repeated(part(MORE, "hop"), 100_000),
    pieces: Buffer.concat([part(MORE, ""), repeated(part(MORE, Buffer.alloc(999)), 4000)]),
  }
  for (const [name, bytes] of Object.entries(ENDLESS)) {
    await peer.write(bytes)
    await peer.sync()
    t.same([carrier.heard.junk--, connection.reader.held], [1, 0], name)
    await peer.write(part(0, "its end"), message("", name))
    await peer.sync()
    t.same(String(carrier.heard.frames.splice(0).map(({ frame }) => frame)), name)
  }
})

t.test("strangers' unfinished frames have 16 MiB together, and push out no peer's", async (t) => {
  const carrier = bareCarrier(t)
  carrier.bind(ANY)
  const begin = async (word) => {
    const peer = await rawPeer(t, carrier).greet()
    await peer.write(message("", word), part(MORE, ""), part(MORE, Buffer.alloc(MiB - 1)))
    await peer.sync()
    return peer
  }
  const all = [await begin("peer")]
  for (let i = 0; i < 20; i++) all.push(await begin("stranger"))
  carrier.heard.frames.length = 0
  for (const [i, peer] of all.entries())
    (await peer.write(part(0, Buffer.of(i))), await peer.sync())
  const finished = carrier.heard.frames.map(({ frame }) => frame[MiB - 1])
  t.same(finished, [0, ...Array.from({ length: 16 }, (_, i) => 5 + i)])
})

t.test("a length that is only declared takes next to nothing", async (t) => {
  const carrier = bareCarrier(t)
  const peer = await rawPeer(t, carrier.bind(ANY)).greet()
  await peer.write(message("", "first"), part(MORE, ""), head(0, MiB), Buffer.of(1))
  await until(() => carrier.heard.frames[0]?.connection.reader.held > 0)
  t.equal(carrier.heard.frames[0].connection.reader.held, 4096)
})

t.test("oversize and malformed messages behind a stock proxy cut off nobody", async (t) => {
  const proxy = await stockProxy(t)
  const server = dial(t, Reply, proxy.back, { tls: asServer })
  watch(server)
  void echo(server, "r")
  const client = dial(t, Request, proxy)
  await client.ready()
  const stranger = open(t, zeromq.Dealer)
  stranger.connect(proxy.lastEndpoint)
  const unknown = ["", bareFrame(FrameKind.probe, newSession())]
  for (const parts of [
    ["", Buffer.alloc(MiB + 1)],
    ["", Buffer.alloc(MiB), "x"],
    [Buffer.alloc(256), "", "x"],
    [...Array(40).fill("hop"), "", "x"],
    ["no gap"],
  ]) {
    await stranger.send(parts)
    await stranger.send(unknown)
    t.equal(readHeader((await stranger.receive())[1]).kind, FrameKind.reset)
  }
  t.same(await ask(client, "still there?"), ["still there?", "r"])
  t.same([client.stats.handshakes, server.stats.handshakes], [1, 1])
})

t.test("at maxConnections the oldest stranger gives way, and no peer does", async (t) => {
  const pull = await serve(t, Pull, { link: { maxConnections: 3 } })
  const clients = [dial(t, Push, pull)]
  await clients[0].ready()
  const strangers = [await rawPeer(t, pull).greet(), await rawPeer(t, pull).greet()]
  for (const [i, stranger] of strangers.entries()) {
    await strangers.at(-1).sync()
    await (clients[i + 1] = dial(t, Push, pull)).ready()
    await stranger.closed
  }
  const refusal = nextFailure(pull, "ERR_ZMTLS_TOO_MANY_CONNECTIONS")
  const late = dial(t, Push, pull, { reconnectInterval: 5 })
  t.match(await refusal, { remoteAddress: "127.0.0.1", error: { message: /maxConnections/ } })
  t.same(
    clients.map(({ stats }) => stats.handshakes),
    [1, 1, 1],
  )
  clients[0].close()
  await late.send("in at last")
  t.equal(String(await pull.receive()), "in at last")
})

t.test("a Relay has maxConnections too, and keeps the clients that got in", async (t) => {
  const relay = new Relay({ maxConnections: 2 })
  t.teardown(() => relay.terminate())
  for (const end of [relay.frontEnd, relay.backEnd]) await end.bind(ANY)
  void echo(dial(t, Reply, relay.backEnd, { tls: asServer }), "r")
  const client = dial(t, Request, relay.frontEnd)
  await ask(client, "in?")
  const first = await rawPeer(t, relay.frontEnd).greet()
  await rawPeer(t, relay.frontEnd).greet()
  await first.closed
  t.same([await ask(client, "still?"), client.stats.handshakes], [["still?", "r"], 1])
})

t.test("a greeting has handshakeInterval to finish, however it drips", async (t) => {
  const pull = await serve(t, Pull, { handshakeInterval: 50 })
  const late = nextFailure(pull, "ECONNRESET")
  const peer = rawPeer(t, pull)
  await peer.write(greeting(), head(4, 8192))
  await until(() => (void peer.write(Buffer.of(1)), peer.ended))
  t.match((await late).error.message, /within 50 ms \(handshakeInterval\)/)
  t.match(await late, { remoteAddress: "127.0.0.1", remotePort: Number })
})

for (const behindProxy of [false, true]) {
  const where = behindProxy ? "behind the same proxy" : "on another connection"
  t.test(`a flood with invented envelopes pushes out no handshake ${where}`, async (t) => {
    let admit
    const authorize = () => new Promise((resolve) => (admit = resolve))
    const options = { tls: { ...asServer, authorize }, link: { maxHandshakes: 8 } }
    const proxy = behindProxy && (await stockProxy(t))
    const pull = proxy ? dial(t, Pull, proxy.back, options) : await serve(t, Pull, options)
    const { failures } = watch(pull)
    const push = dial(t, Push, proxy || pull, { tls: pki.client })
    await until(() => admit)
    const stranger = await rawPeer(t, proxy || pull).greet()
    await stranger.write(
      ...Array.from({ length: 200 }, (_, i) => message(`${i}`, "", strangeFrame())),
    )
    await until(() => failures.length === 200 - 7)
    t.same([...new Set(failures.map(({ code }) => code))], ["ERR_ZMTLS_TOO_MANY_HANDSHAKES"])
    admit(true)
    await push.ready()
    t.same([push.stats.handshakes, push.stats.failures], [1, 0])
  })
}

t.test("a stranger that floods is made to wait, and is read to the end", async (t) => {
  const { prototype } = DirectConnection
  const pauses = t.capture(prototype, "pause", prototype.pause)
  const carrier = bareCarrier(t)
  const peer = await rawPeer(t, carrier.bind(ANY)).greet()
  let sent = 0
  for (; pauses.calls.length === 0; sent += 50_000) {
    await peer.write(repeated(message("junk"), 50_000))
    await peer.sync()
  }
  t.equal(carrier.heard.junk, sent)
})

/** A relay whose one server has stopped reading, and a stranger who sends it 48 frames of 1 MB. */
async function floodedRelay(t, options) {
  const relay = new Relay(options)
  t.teardown(() => relay.terminate())
  for (const end of [relay.frontEnd, relay.backEnd]) await end.bind(transports.ipc(t))
  const server = await rawPeer(t, relay.backEnd).greet()
  await server.write(message("", bareFrame(FrameKind.announce, newSession())))
  await server.sync()
  server.socket.pause()
  const stranger = await rawPeer(t, relay.frontEnd).greet()
  const session = newSession()
  const sent = (async () => {
    for (let i = 0; i < 48; i++) await stranger.write(message("", strangeFrame(session, i, 1e6)))
    await stranger.sync()
  })()
  const counterOf = (parts) => readHeader(parts.at(-1)).counter
  return { server, sent, nextCounter: () => server.next().then(counterOf) }
}

t.test("a Relay stops reading for a server that is behind, and loses nothing", async (t) => {
  const holds = t.capture(Backpressure.prototype, "hold", Backpressure.prototype.hold)
  const { server, sent, nextCounter } = await floodedRelay(t, { serverTimeout: 600_000 })
  await until(() => holds.calls.length > 0)
  t.equal(holds.calls[0].args[0].isPaused, true)
  server.socket.resume()
  const counters = []
  while (counters.length < 48) counters.push(await nextCounter())
  t.same(counters, [...counters.keys()])
  await sent
})

t.test("after serverTimeout a Relay reads on, and holds 32 MiB for that server", async (t) => {
  const { server, sent, nextCounter } = await floodedRelay(t, { serverTimeout: 1 })
  await sent
  server.socket.resume()
  for (let i = 0; i < 16; i++) await nextCounter()
  const count = 16 + (await server.sync()).length
  t.ok(count >= 32 && count <= 35, `${count} frames of 48`)
})
