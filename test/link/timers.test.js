// Each timer of a link, under a virtual clock and with the default times.
const t = require("tap")
const { FrameKind, HEADER_SIZE, readHeader } = require("../../dist/codec/frame.js")
const { codedError } = require("../../dist/errors/index.js")
const { arrange, codesOf, dropAll, linked, passAll } = require("../support/linked.js")

const SECOND = 1000
const HOUR = 3600 * SECOND

/** Changes the first frame that `matches` so that its last record never ends. */
function spoilOnce(cable, matches, spoil = (frame) => frame.subarray(0, -1)) {
  cable.meddle = (frame, pass, to) => {
    if (frame.length === HEADER_SIZE || !matches(readHeader(frame), to)) return pass(frame)
    cable.meddle = passAll
    pass(spoil(Buffer.from(frame)))
  }
}

for (const behindHop of [false, true]) {
  t.test(`pings keep an idle link ${behindHop ? "behind a hop " : ""}alive, cheaply`, async (t) => {
    const { clock, client, server, cable } = linked({ behindHop })
    let frames = 0
    cable.meddle = (frame, pass) => (frames++, pass(frame))
    clock.run(HOUR)
    t.same([client.link.state, server.link.state, client.counts.handshakes], ["up", "up", 1])
    const each = frames / (HOUR / client.settings.pingInterval)
    t.ok(each >= 1.9 && each <= 8, `${each} frames in each pingInterval`)
  })
}

t.test("the loss of the very last frame is noticed long before the next ping", async (t) => {
  const { clock, client, server, cable } = linked()
  clock.run(SECOND)
  cable.meddle = () => (cable.meddle = passAll)
  client.send(client.link, "last")
  clock.run(500)
  t.same(server.read(), ["last"])
})

t.test("a stream that is stuck in a record of damaged length is started anew", async (t) => {
  const { clock, client, server, cable } = linked()
  spoilOnce(
    cable,
    () => true,
    (frame) => ((frame[HEADER_SIZE + 3] ^= 0x20), frame),
  )
  client.send(client.link, "stuck")
  clock.run(5 * SECOND)
  t.same(server.read(), [])
  clock.run(11 * SECOND)
  t.same(server.read(), ["stuck"])
  t.same([client.counts.resumes, client.gone], [1, []])
})

for (const [to, counter] of [
  ["server", 0],
  ["client", 0],
  ["server", 1],
  ["client", 1],
]) {
  t.test(`a handshake stuck in frame ${counter} to the ${to} is started anew`, async (t) => {
    const { clock, server, cable } = arrange()
    spoilOnce(cable, (header, way) => way === to && header.counter === counter)
    cable.client.send(cable.connect(), "through")
    clock.run(SECOND)
    t.same(server.read(), ["through"])
  })
}

t.test("a resuming handshake that stalls is given up in time to save the link", async (t) => {
  const { clock, client, server, cable } = linked()
  // Just the first record of the server's answer, so that nothing looks unfinished.
  const firstRecord = (frame) =>
    frame.subarray(0, HEADER_SIZE + 5 + frame.readUInt16BE(HEADER_SIZE + 3))
  spoilOnce(cable, ({ kind }, to) => to === "client" && kind === FrameKind.data, firstRecord)
  cable.cut()
  client.send(client.link, "saved")
  clock.run(4 * SECOND)
  t.same(server.read(), [])
  clock.run(2 * SECOND)
  t.same(server.read(), ["saved"])
  t.same([client.gone, client.failures], [[], []])
})

t.test("a handshake that gets no answer fails by name after handshakeInterval", async (t) => {
  const { clock, client, cable } = arrange()
  cable.meddle = dropAll
  cable.connect()
  clock.run(30 * SECOND - 10)
  t.same(client.failures, [])
  clock.run(20)
  t.same(codesOf(client.failures), ["ERR_TLS_HANDSHAKE_TIMEOUT"])
})

function forgottenAfter(t, { clock, client, server }, time, option) {
  clock.run(time - 200)
  t.same([client.gone, server.gone], [[], []])
  clock.run(5 * SECOND + 400)
  for (const { gone, dispatcher } of [client, server]) {
    t.same(codesOf(gone), ["ERR_ZMTLS_PEER_TIMEOUT"])
    t.match(gone[0].reason.message, option)
    t.equal(dispatcher.registry.links.size, 0)
  }
}

t.test("a direct peer that disconnects is forgotten after resumeTimeout", async (t) => {
  const scene = linked()
  scene.cable.meddle = dropAll
  scene.cable.cut()
  t.same([scene.client.link.state, scene.server.link.state], ["away", "away"])
  forgottenAfter(t, scene, 30 * SECOND, /resumeTimeout/)
})

t.test("a silent peer behind a hop is passed over, and forgotten after idleTimeout", async (t) => {
  const scene = linked({ behindHop: true })
  scene.cable.meddle = dropAll
  scene.clock.run(11 * SECOND)
  t.ok(scene.server.link.doubtful)
  forgottenAfter(t, scene, 589 * SECOND, /idleTimeout/)
})

t.test("a hop that is down for longer than resumeTimeout costs nothing", async (t) => {
  const { clock, client, server, cable, hop } = linked({ behindHop: true })
  cable.meddle = dropAll
  cable.cut()
  server.dispatcher.handleDown(hop.route, false)
  client.send(client.link, "patient")
  clock.run(300 * SECOND)
  cable.meddle = passAll
  clock.run(10 * SECOND)
  t.same([server.read(), client.gone, server.gone], [["patient"], [], []])
})

t.test("a direct peer is never forgotten while its connection is up", async (t) => {
  const { clock, client, server, cable } = linked()
  const queued = []
  cable.meddle = (frame, pass) => queued.push(() => pass(frame))
  client.send(client.link, "patient")
  clock.run(HOUR)
  cable.meddle = passAll
  for (const pass of queued) pass()
  clock.run(SECOND)
  t.same(server.read(), ["patient"])
  t.same([client.gone, server.gone, client.counts.handshakes], [[], [], 1])
})

t.test(
  "a link is forgotten once its client has begun another on the same connection",
  async (t) => {
    const { clock, client, server, cable } = linked()
    const old = server.link
    // The goodbye does not arrive.
    cable.meddle = dropAll
    client.link.dismiss(codedError("ERR_ZMTLS_CLOSED", "dismissed"))
    cable.meddle = passAll
    clock.run(40 * SECOND)
    t.same(
      server.gone.map(({ link }) => link === old),
      [true],
    )
    t.equal(server.link.state, "up")
  },
)

t.test("the pauses between failed sessions grow, up to two seconds", async (t) => {
  const { clock, cable } = arrange({ client: { random: () => 1 } })
  const opened = []
  cable.meddle = (frame) => {
    if (readHeader(frame).kind !== FrameKind.open) return
    opened.push(clock.now)
    clock.after(0, () => cable.cut())
  }
  cable.connect()
  clock.run(8 * SECOND)
  const pauses = opened.slice(1).map((time, i) => Math.round((time - opened[i]) / 100) * 100)
  t.same(pauses, [100, 200, 400, 800, 1600, 2000, 2000])
})
