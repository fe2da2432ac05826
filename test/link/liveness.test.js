// Slow links, busy peers and restarts, under a virtual clock and with the default times.
const t = require("tap")
const { bareFrame, FrameKind, HEADER_SIZE } = require("../../dist/codec/frame.js")
const { Route } = require("../../dist/link/route.js")
const { codesOf, dropAll, linked } = require("../support/linked.js")

const SECOND = 1000
const KiB = 1024
const MiB = 1024 * KiB

/** Each way takes this many bytes a second, and shows nothing of a frame until it is whole. */
function narrow({ cable, clock }, rate) {
  const freeAt = { client: 0, server: 0 }
  const sizes = []
  cable.meddle = (frame, pass, to) => {
    if (frame.length > HEADER_SIZE) sizes.push(frame.length)
    freeAt[to] = Math.max(freeAt[to], clock.now) + (SECOND * frame.length) / rate
    pass(Buffer.from(frame), freeAt[to] - clock.now)
  }
  return sizes
}

for (const behindHop of [false, true]) {
  for (const sender of ["client", "server"]) {
    const where = `from the ${sender}${behindHop ? ", behind a hop" : ""}`
    t.test(`over 256 kbit/s nobody is doubted while 4 MB arrive ${where}`, async (t) => {
      const scene = linked({ behindHop, link: { idleTimeout: 20 * SECOND } })
      const { clock, client, server, cable } = scene
      const [from, to] = sender === "client" ? [client, server] : [server, client]
      let doubts = 0
      cable.route.onDoubt = () => doubts++
      for (const end of [from, to]) end.linkChanged = (link) => (doubts += link.doubtful)
      narrow(scene, 32_000)
      from.send(from.link, Buffer.alloc(4e6))
      t.ok(clock.run(130 * SECOND, () => to.link.inbox.length > 0))
      t.same([doubts, from.counts.restarts], [0, 0])
    })
  }
}

t.test("frames follow the speed of the link, down and up", async (t) => {
  const scene = linked()
  const { clock, client, server } = scene
  const largestAt = (rate) => {
    const sizes = narrow(scene, rate)
    for (const size of [256 * KiB, 2 * MiB]) {
      sizes.length = 0
      client.send(client.link, Buffer.alloc(size))
      clock.run(3600 * SECOND, () => client.link.outbox.length === 0)
      server.read()
    }
    return Math.max(...sizes)
  }
  const [slow, fast] = [largestAt(20_000), largestAt(1e9)]
  t.ok(slow > 20_000 && slow <= 25_000, `${slow} bytes take a quarter of the ping interval`)
  t.ok(fast > MiB - 8 * KiB, `${fast} bytes`)
})

t.test("a message that keeps starting again is counted, shrinks and warns once", async (t) => {
  const { clock, client, server, cable } = linked()
  const sizes = new Set()
  cable.meddle = (frame, pass) => {
    if (frame.length < 3 * KiB) return pass(frame)
    sizes.add(2 ** Math.round(Math.log2(frame.length)))
    if (client.link.state === "up") clock.after(0, () => client.link.state === "up" && cable.cut())
  }
  client.send(client.link, Buffer.alloc(64 * KiB - 1000))
  t.ok(clock.run(60 * SECOND, () => server.link.inbox.length > 0))
  t.same([...sizes], [64 * KiB, 16 * KiB, 4 * KiB])
  t.match(client.counts, { restarts: 3, resends: 3 })
  t.equal(client.warnings.length, 1)
  t.match(client.warnings[0], {
    code: "ZMTLS_RESTARTING",
    message: /a message has had to start again 3 times.*the connection broke/,
  })
})

t.test(
  "cuts with messages between them, or far apart, are counted without a warning",
  async (t) => {
    const { clock, client, server, cable } = linked()
    for (let i = 0; i < 5; i++) (client.send(client.link, "x"), clock.run(SECOND), cable.cut())
    for (let i = 0; i < 5; i++) (clock.run(70 * SECOND), cable.cut())
    t.same([client.counts.restarts, server.counts.restarts], [10, 10])
    t.same([client.warnings, server.warnings], [[], []])
  },
)

t.test("a trickle, as a damaged length swallows, is no sign of life", async (t) => {
  const { clock, client, cable } = linked()
  let [bytes, doubts] = [0, 0]
  Object.defineProperty(cable.route.wire, "motion", { get: () => ({ bytes, echoes: 0 }) })
  cable.route.onDoubt = () => doubts++
  cable.meddle = dropAll
  const runWith = (rate) => {
    for (let i = 0; i < 30; i++) ((bytes += rate), clock.run(SECOND))
    return [client.link.doubtful, doubts > 0]
  }
  t.same(runWith(1000), [false, false])
  t.same(runWith(30), [true, true])
})

/** The client is cut off, and shows the id of its last session over another connection. */
function calling({ clock, client, server, cable }) {
  const { id } = server.link.session
  const route = new Route({ address: "again", dialled: false, send() {} }, "server", "localhost")
  client.die()
  cable.cut()
  return (duration) => {
    for (let left = duration; left > 0; left -= SECOND) {
      server.dispatcher.dispatch(route, [], bareFrame(FrameKind.probe, id))
      clock.run(SECOND)
    }
    return codesOf(server.gone)
  }
}

t.test("a peer that shows its card is waited for, up to idleTimeout", async (t) => {
  const call = calling(linked())
  t.same(call(590 * SECOND), [])
  t.same(call(20 * SECOND), ["ERR_ZMTLS_PEER_TIMEOUT"])
})

t.test("a card does not help a peer that has to prove itself again", async (t) => {
  const scene = linked()
  const call = calling(scene)
  scene.server.link.challenge()
  t.same(call(31 * SECOND), ["ERR_ZMTLS_PEER_TIMEOUT"])
})

t.test("a server that greets and says no more is waited for, up to idleTimeout", async (t) => {
  const { clock, client, cable } = linked()
  cable.route.wire.isGreeted = true
  cable.meddle = dropAll
  cable.cut()
  clock.run(590 * SECOND)
  t.same(client.gone, [])
  clock.run(20 * SECOND)
  t.same(codesOf(client.gone), ["ERR_ZMTLS_PEER_TIMEOUT"])
})
