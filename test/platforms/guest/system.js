// Where the sockets of one system differ from those of another.
const { randomBytes } = require("node:crypto")
const { once } = require("node:events")
const net = require("node:net")
const t = require("tap")
const stock = require("zeromq")
const { Dealer, Pull, Push } = require("zeromq-tls")
const pki = require("../../support/pki.js")
const { dial, nextEvent, open, serve, text } = require("../../support/sockets.js")

const isDirect = process.env.ZEROMQ_TLS_CARRIER !== "libzmq"
const portOf = (socket) => Number(socket.lastEndpoint.split(":").pop())

async function passes(t, push, pull) {
  await push.send("hello")
  const { parts, peer } = await pull.receiveFrom()
  t.strictSame(text(parts), ["hello"])
  return peer
}

async function shut(socket) {
  const closed = nextEvent(socket, "close")
  socket.close()
  await closed
}

t.test("the carrier is the one that was asked for", async (t) => {
  const pull = await serve(t, Pull)
  const peer = await passes(t, dial(t, Push, pull), pull)
  t.equal(peer.remoteAddress, isDirect ? "127.0.0.1" : undefined)
})

t.test("an address in use gives zeromq's error", async (t) => {
  const { lastEndpoint } = await serve(t, Pull)
  const failure = (socket) =>
    socket.bind(lastEndpoint).catch(({ code, errno, address }) => ({ code, errno, address }))
  const ours = await failure(open(t, Pull, { tls: pki.server }))
  t.match(ours, { code: "EADDRINUSE" })
  t.strictSame(ours, await failure(open(t, stock.Pull)))
})

t.test("a port can be bound again after it has had a peer", async (t) => {
  const first = await serve(t, Pull)
  const address = first.lastEndpoint
  await passes(t, dial(t, Push, address, { reconnectInterval: -1 }), first)
  await shut(first)
  const second = await serve(t, Pull, {}, address)
  await passes(t, dial(t, Push, address), second)
})

t.test("a client that is refused tries again, by name", async (t) => {
  const holder = await serve(t, Pull)
  const port = portOf(holder)
  await shut(holder)
  const push = open(t, Push, { tls: pki.client })
  const refused = nextEvent(push, "connect:retry")
  push.connect(`tcp://localhost:${port}`)
  await refused
  await passes(t, push, await serve(t, Pull, {}, `tcp://127.0.0.1:${port}`))
})

t.test("a connection that is reset ends alone", async (t) => {
  const pull = await serve(t, Pull)
  const accepted = nextEvent(pull, "accept")
  const ended = nextEvent(pull, "disconnect")
  const stranger = net.connect(portOf(pull), "127.0.0.1")
  await Promise.all([accepted, once(stranger, "data")])
  stranger.resetAndDestroy()
  await ended
  await passes(t, dial(t, Push, pull), pull)
})

t.test("small kernel buffers carry large messages both ways at once", async (t) => {
  const options = { sendBufferSize: 16384, receiveBufferSize: 65536, tcpKeepalive: 1 }
  const a = await serve(t, Dealer, options)
  const b = dial(t, Dealer, a, options)
  // Larger than the largest block that the addon keeps.
  const large = randomBytes(9 << 20)
  await Promise.all([a.send(large), b.send(large)])
  for (const [part] of await Promise.all([a.receive(), b.receive()])) t.ok(part.equals(large))
  t.match(a.stats, { handshakes: 1 }, "no frame was spoilt")
})

t.test("a socket for IPv6 reaches a server on IPv4", async (t) => {
  const pull = await serve(t, Pull)
  await passes(t, dial(t, Push, pull, { ipv6: true }), pull)
})
