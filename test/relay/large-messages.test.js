const { randomBytes } = require("node:crypto")
const { once } = require("node:events")
const net = require("node:net")
const t = require("tap")
const { Dealer, Relay } = require("../../dist")
const { bareFrame, FrameKind, readHeader } = require("../../dist/codec/frame.js")
const { MiB, newSession, portOf, rawPeer, strangeFrame } = require("../carrier/peers.js")
const { message } = require("../carrier/zmtp.js")
const { asServer } = require("../support/faults.js")
const { dial, transports, until } = require("../support/sockets.js")

async function openRelay(t, front, back, options) {
  const relay = new Relay(options)
  t.teardown(() => relay.terminate())
  await relay.frontEnd.bind(transports[front](t))
  await relay.backEnd.bind(transports[back](t))
  return relay
}

for (const [front, back] of [
  ["tcp", "inproc"],
  ["inproc", "tcp"],
]) {
  t.test(`frames pass whole between the two carriers: ${front} to ${back}`, async (t) => {
    const relay = await openRelay(t, front, back)
    const server = dial(t, Dealer, relay.backEnd, { tls: asServer })
    const client = dial(t, Dealer, relay.frontEnd)
    for (const size of [1000, 100_000, 9 * MiB]) {
      const body = randomBytes(size)
      for (const [from, to] of [
        [client, server],
        [server, client],
      ]) {
        for (let i = 0; i < 3; i++) await from.send(body)
        for (let i = 0; i < 3; i++) t.ok(body.equals((await to.receive())[0]), `${size} bytes`)
      }
    }
    t.equal(client.stats.handshakes, 1, "no frame was damaged")
  })
}

/** Forwards one connection, and can stop reading what comes back. */
async function openValve(t, target) {
  const far = net.connect(portOf(target), "127.0.0.1").on("error", () => {})
  const server = net.createServer((near) => {
    near.on("error", () => {}).pipe(far)
    far.on("data", (bytes) => near.write(bytes))
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  t.teardown(() => (far.destroy(), server.close()))
  return { far, lastEndpoint: `tcp://127.0.0.1:${server.address().port}` }
}

t.test("a sender has about 16 MiB of a long message under way", async (t) => {
  const relay = await openRelay(t, "tcp", "tcp")
  const server = dial(t, Dealer, relay.backEnd, { tls: asServer })
  const valve = await openValve(t, relay.frontEnd)
  const client = dial(t, Dealer, valve)
  await Promise.all([server.ready(), client.ready()])
  valve.far.pause()
  await server.send(Buffer.alloc(60 * MiB))
  const { fromServers } = relay.stats
  await until(() => fromServers.bytes >= 15 * MiB && fromServers.bytes >= server.stats.bytesSent)
  t.ok(fromServers.bytes <= 21 * MiB, `${fromServers.bytes} bytes`)
  valve.far.resume()
  t.equal((await client.receive())[0].length, 60 * MiB)
  t.equal(client.stats.handshakes, 1)
})

for (const way of ["to the client", "to the server"]) {
  t.test(`an admitted session that paces by frames alone loses none ${way}`, async (t) => {
    const relay = await openRelay(t, "ipc", "ipc", { serverTimeout: 1 })
    const server = await rawPeer(t, relay.backEnd).greet()
    await server.write(message("", bareFrame(FrameKind.announce, newSession())))
    await server.sync()
    const client = await rawPeer(t, relay.frontEnd).greet()
    const session = newSession()
    await client.write(message("", strangeFrame(session)))
    const [hop] = await server.next()
    await server.write(message(hop, "", strangeFrame(session, 2)))
    await client.next()

    const [from, to, envelope] =
      way === "to the client" ? [server, client, [hop]] : [client, server, []]
    to.socket.pause()
    const counters = Array.from({ length: 64 }, (_, i) => 3 + i)
    for (const counter of counters) {
      await from.write(message(...envelope, "", strangeFrame(session, counter, 1e6)))
    }
    await from.sync()
    to.socket.resume()
    const arrived = []
    while (arrived.length < counters.length) arrived.push(readHeader((await to.next()).at(-1)))
    t.same(
      arrived.map(({ counter }) => counter),
      counters,
    )
  })
}
