const { randomUUID } = require("node:crypto")
const fs = require("node:fs")
const { join } = require("node:path")
const t = require("tap")
const zeromq = require("zeromq")
const { Pull, Push } = require("../../../dist")
const { wiringOf } = require("../../../dist/socket/wiring.js")
const pki = require("../../support/pki.js")
const { emptyFolder, start } = require("../../support/program.js")
const { dial, nextEvent, nextFailure, open, serve } = require("../../support/sockets.js")
const { transports, until } = require("../../support/sockets.js")
const { CARRIERS, onLinux, portOf, rawPeer, record, withIPv6 } = require("../peers.js")

/** A socket that binds every interface still admits loopback alone. */
const LOCAL_ONLY = { tcpAcceptFilter: "127.0.0.1" }

const server = (t, options) => open(t, Pull, { tls: pki.server, ...options })

/** The endpoint, without a port that the system chose, or the error. */
function outcomeOf(socket, address) {
  try {
    socket.bindSync(address)
    return socket.lastEndpoint.replace(/:[1-9]\d*$/, ":port")
  } catch ({ code, errno, address }) {
    return { code, errno, address, lastEndpoint: socket.lastEndpoint }
  }
}

function bindAlike(t, address, options) {
  const ours = server(t, options)
  const outcome = outcomeOf(ours, address)
  const isDirect = !wiringOf(ours).carrier.usesLibzmq
  ours.close()
  t.strictSame(outcome, outcomeOf(open(t, zeromq.Pull, options), address), address)
  return isDirect ? outcome : "libzmq"
}

t.test("a bind fails at once, with zeromq's error", async (t) => {
  const folder = emptyFolder(t)
  fs.writeFileSync(join(folder, "file"), "")
  const cases = [
    [(await serve(t, Pull)).lastEndpoint, "EADDRINUSE"],
    [`ipc://${folder}/missing/socket`, "ENOENT"],
    [`ipc://${folder}/file/socket`, "ENOTDIR"],
    [`ipc://${folder}`, "EADDRINUSE"],
    [`ipc://${folder}/${"x".repeat(108)}`, "ENAMETOOLONG"],
    ["tcp://[::1]:*", "ENODEV"],
  ]
  for (const [address, code] of cases) t.equal(bindAlike(t, address).code, code)
})

t.test("lastEndpoint names what a wildcard or a name stood for", onLinux, async (t) => {
  const path = join(emptyFolder(t), "socket")
  const abstract = `ipc://@${randomUUID()}`
  const cases = [
    ["tcp://127.0.0.1:*", "tcp://127.0.0.1:port"],
    ["tcp://127.0.0.1:0", "tcp://127.0.0.1:port"],
    ["tcp://*:*", "tcp://0.0.0.0:port"],
    ["tcp://lo:*", "tcp://127.0.0.1:port"],
    ["tcp://localhost:*", "tcp://127.0.0.1:port"],
    [`ipc://${path}`, `ipc://${path}`],
    [abstract, abstract],
  ]
  for (const [address, endpoint] of cases) t.equal(bindAlike(t, address, LOCAL_ONLY), endpoint)
})

t.test("with ipv6, lastEndpoint has zeromq's spelling", withIPv6, async (t) => {
  const cases = [
    ["tcp://[::1]:*", "tcp://[::1]:port"],
    ["tcp://::1:*", "tcp://[::1]:port"],
    ["tcp://[0:0:0:0:0:0:0:1]:*", "tcp://[::1]:port"],
    ["tcp://127.0.0.1:*", "tcp://[::ffff:127.0.0.1]:port"],
    ["tcp://*:*", "tcp://[::]:port"],
    ...(onLinux.skip ? [] : [["tcp://lo:*", "tcp://[::1]:port"]]),
  ]
  const options = { ipv6: true, tcpAcceptFilter: "::1" }
  for (const [address, endpoint] of cases) t.equal(bindAlike(t, address, options), endpoint)
})

t.test("with ipv6 a wildcard serves both families", withIPv6, async (t) => {
  const pull = server(t, { ipv6: true, ...LOCAL_ONLY })
  pull.tcpAcceptFilter = "::1"
  pull.bindSync("tcp://*:*")
  for (const [host, ipv6, seen] of [
    ["[::1]", true, "::1"],
    ["127.0.0.1", true, "::ffff:127.0.0.1"],
    ["127.0.0.1", false, "::ffff:127.0.0.1"],
  ]) {
    await dial(t, Push, `tcp://${host}:${portOf(pull)}`, { ipv6 }).send(host)
    t.equal((await pull.receiveFrom()).peer.remoteAddress, seen)
  }
})

t.test("unbind takes any spelling, ends its connections, and frees the port at once", async (t) => {
  const pull = await serve(t, Pull)
  const [address, port] = [pull.lastEndpoint, portOf(pull)]
  t.throws(() => pull.unbindSync("tcp://127.0.0.1:*"), { code: "ENOENT" })
  for (const spelling of [address, `tcp://localhost:${port}`]) {
    const peer = await rawPeer(t, address).greet()
    pull.unbindSync(spelling)
    t.throws(() => pull.unbindSync(address), { code: "ENOENT" })
    pull.bindSync(address)
    await peer.closed
  }
})

t.test("a new bind takes over the path of an old one", async (t) => {
  const address = transports.ipc(t)
  const first = await serve(t, Pull, {}, address)
  const second = await serve(t, Pull, {}, address)
  first.close()
  await dial(t, Push, address).send("to the second")
  t.equal(String(await second.receive()), "to the second")
})

for (const carrier of CARRIERS) {
  t.test(`tcpAcceptFilter admits only its subnets: ${carrier}`, onLinux, async (t) => {
    const admitted = async (...filters) => {
      const pull = server(t, { link: { carrier } })
      for (const filter of filters) pull.tcpAcceptFilter = filter
      pull.bindSync("tcp://127.0.0.1:*")
      const verdicts = ["127.0.0.1", "127.0.0.2", "127.0.1.1"].map((localAddress) =>
        rawPeer(t, pull, { localAddress })
          .take(1)
          .then(Boolean, () => false),
      )
      return Promise.all(verdicts)
    }
    t.same(await admitted("127.0.0.2"), [false, true, false])
    t.same(await admitted("127.0.0.0/24"), [true, true, false])
    t.same(await admitted("127.0.0.1", "127.0.1.0/24"), [true, false, true])
    t.same(await admitted("127.0.0.2", null), [true, true, true])
    t.same(await admitted("127.0.0.2/0"), [true, true, true])
    for (const filter of ["127.0.0.1/33", "127.0.0.1/", "::1"]) {
      t.throws(() => server(t, { link: { carrier }, tcpAcceptFilter: filter }), { code: "EINVAL" })
    }
  })

  t.test(`events give the endpoint that each peer came by: ${carrier}`, async (t) => {
    const pull = server(t, { tls: pki.mutualServer, link: { carrier } })
    const types = ["accept", "handshake", "peer:gone", "disconnect", "handshake:error:auth"]
    const events = record(pull, ...types)
    const addresses = ["tcp", "ipc", "tcp"].map((name) => {
      pull.bindSync(transports[name](t))
      return pull.lastEndpoint
    })
    for (const address of addresses) {
      const push = dial(t, Push, address, { tls: pki.mutualClient })
      await push.ready()
      push.close()
      const refused = dial(t, Push, address, { reconnectInterval: 60_000 })
      await Promise.all([nextFailure(refused), nextFailure(pull)])
      refused.close()
      await until(() => events.length === 7)
      t.same(new Set(events.map(({ type }) => type)), new Set(types))
      t.same([...new Set(events.splice(0).map((event) => event.address))], [address])
    }
  })
}

t.test("a connection that the filter turns away is an event that names it", async (t) => {
  const pull = await serve(t, Pull, { tcpAcceptFilter: "127.0.0.2" })
  const event = nextEvent(pull, "accept:error")
  await rawPeer(t, pull).closed
  t.match(await event, {
    address: pull.lastEndpoint,
    error: { code: "EACCES", message: /tcpAcceptFilter.*127\.0\.0\.1/ },
  })
})

t.test("at a wildcard, a connection's events give the address that it reached", async (t) => {
  const pull = await serve(t, Pull, LOCAL_ONLY, "tcp://*:*")
  const events = record(pull, "accept", "disconnect")
  ;(await rawPeer(t, pull).greet()).socket.end()
  await until(() => events.length === 2)
  const address = `tcp://127.0.0.1:${portOf(pull)}`
  t.strictSame(events, [
    { type: "accept", address },
    { type: "disconnect", address },
  ])
})

t.test("strangers who hold every descriptor give way to a client", onLinux, async (t) => {
  const limited = ["-c", 'ulimit -n 64 && exec "$@"', "sh", process.execPath]
  const env = { TLS: JSON.stringify(pki.server) }
  const program = join(__dirname, "../programs/scenes.js")
  const { prints } = start(t, "sh", [...limited, program, "sink"], { env })
  const [address] = await prints(/tcp:\S+(?=\n)/)
  const early = dial(t, Push, address)
  await early.ready()
  for (let i = 0; i < 60; i++) rawPeer(t, address)
  await prints(/accept:error EMFILE/)
  await dial(t, Push, address).send("late")
  await prints(/got late/)
  await early.send("early")
  await prints(/got early/)
  t.equal(early.stats.handshakes, 1)
})
