const { join } = require("node:path")
const t = require("tap")
const zeromq = require("zeromq")
const { Pull, Push, Reply, Request } = require("../../../dist")
const { bareFrame, FrameKind } = require("../../../dist/codec/frame.js")
const { wiringOf } = require("../../../dist/socket/wiring.js")
const { actor, ask, watch } = require("../../support/faults.js")
const pki = require("../../support/pki.js")
const { start } = require("../../support/program.js")
const { dial, nextEvent, open, serve, transports, until } = require("../../support/sockets.js")
const { bareCarrier, CARRIERS, newSession, rawPeer } = require("../peers.js")
const { greeting, message } = require("../zmtp.js")

const link = { carrier: "libzmq" }

function play(t, scene) {
  const env = { TLS: JSON.stringify(pki.server), ZEROMQ_TLS_CARRIER: "libzmq" }
  return start(t, process.execPath, [join(__dirname, "../programs/scenes.js"), scene], { env })
}

for (const carrier of CARRIERS) {
  t.test(`a broker with a fixed routingId is heard after a restart: ${carrier}`, async (t) => {
    const server = bareCarrier(t, { carrier })
    server.bind("tcp://127.0.0.1:*")
    const identity = [
      ["Socket-Type", "DEALER"],
      ["Identity", "broker"],
    ]
    // The old connection stays open, as it does when the broker's machine has lost power.
    for (const life of ["first", "second"]) {
      const broker = await rawPeer(t, server).greet({}, identity)
      await broker.write(message("client", "", life))
      await until(() => server.heard.frames.length > 0)
      const { connection, envelope, frame } = server.heard.frames.pop()
      connection.send(envelope, frame)
      t.same((await broker.next()).map(String), ["client", "", life])
    }
  })
}

for (const draft of new Set([zeromq.capability.draft, false])) {
  t.test(`a dead server loses its turns ${draft ? "with" : "without"} draft APIs`, async (t) => {
    const before = zeromq.capability.draft
    t.teardown(() => (zeromq.capability.draft = before))
    zeromq.capability.draft = draft
    const doomed = await actor(t, "sink", { type: "Pull", socket: { tls: pki.server } })
    const survivor = await serve(t, Pull)
    // No ping can find it out.
    const push = dial(t, Push, doomed, { link: { ...link, pingInterval: 500_000 } })
    push.connect(survivor.lastEndpoint)
    await until(() => push.peers.length === 2)
    await doomed.kill()
    await until(() => push.peers.length === 1)
    for (let i = 0; i < 4; i++) await push.send(i)
    for (let i = 0; i < 4; i++) t.equal(String(await survivor.receive()), `${i}`)
  })
}

t.test("inproc peers that have closed leave no entries behind", async (t) => {
  const pull = await serve(t, Pull, {}, transports.inproc())
  const staying = dial(t, Push, pull)
  await staying.ready()
  // It has no answer, whose failure would show that its sender is gone.
  const reset = bareFrame(FrameKind.reset, newSession())
  for (let i = 0; i < 300; i++) {
    const { bytesReceived } = pull.stats
    const peer = open(t, zeromq.Dealer)
    peer.connect(pull.lastEndpoint)
    await peer.send(["", reset])
    await until(() => pull.stats.bytesReceived > bytesReceived)
    peer.close()
  }
  const { carrier, core } = wiringOf(pull)
  const [{ connections }] = carrier.bound.keys()
  t.ok(connections.size < 80, `${connections.size} connections`)
  t.ok(core.endpoints.routes.size < 80, `${core.endpoints.routes.size} routes`)
  await staying.send("still here")
  t.same([String(await pull.receive()), staying.stats.handshakes], ["still here", 1])
})

/** Each of them makes three events. */
async function portChecks(t, address, count, atOnce = 50) {
  let ended = 0
  const check = async () => {
    const peer = rawPeer(t, address)
    peer.socket.end(greeting({ mechanism: "NONE" }))
    await peer.closed
    ended++
  }
  while (ended < count) await Promise.all(Array.from({ length: atOnce }, check))
}

t.test("events that nobody reads hang neither the socket nor the process", async (t) => {
  const { prints, done } = play(t, "unread")
  const [address] = await prints(/tcp:\S+(?=\n)/)
  await portChecks(t, address, 1000)
  t.same(await ask(dial(t, Request, address), "alive?"), ["alive?"])
  t.equal((await done).status, 0)
})

t.test("nor do events that pile up while the event loop is blocked", async (t) => {
  const { child, prints, done } = play(t, "blocked monitor")
  const [address] = await prints(/tcp:\S+(?=\n)/)
  // libzmq's thread stops when its queue of events is full, and nothing tells when that is. To go
  // on too soon fails nothing.
  await portChecks(t, address, 600)
  const more = portChecks(t, address, 200, 200)
  await Promise.race([more, new Promise((resolve) => setTimeout(resolve, 300))])
  child.stdin.end()
  await more
  await dial(t, Push, address).send("alive")
  t.match(await done, { status: 0, stdout: /got alive/ })
})

t.test("connecting and redialling neither warn nor touch process.emitWarning", async (t) => {
  const touched = []
  const original = Object.getOwnPropertyDescriptor(process, "emitWarning")
  t.teardown(() => Object.defineProperty(process, "emitWarning", original))
  Object.defineProperty(process, "emitWarning", {
    get: () => (warning) => touched.push(warning),
    set() {
      touched.push("replaced")
    },
  })
  const servers = [await serve(t, Reply, { link }), await serve(t, Reply, { link })]
  const request = open(t, Request, { tls: pki.client, link })
  watch(request)
  for (const server of servers) request.connect(server.lastEndpoint)
  await until(() => request.peers.length === 2)
  const again = nextEvent(request, "connect")
  for (const connection of wiringOf(request).carrier.dialled.keys()) connection.redial()
  await again
  t.same(touched, [])
})
