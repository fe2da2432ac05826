const { join } = require("node:path")
const t = require("tap")
const zeromq = require("zeromq")
const { Context, Pull, Push, Relay } = require("../../dist")
const { wiringOf } = require("../../dist/socket/wiring.js")
const { asServer, stockProxy } = require("../support/faults.js")
const pki = require("../support/pki.js")
const { run } = require("../support/program.js")
const { dial, nextFailure, open, serve, transports } = require("../support/sockets.js")
const { bareCarrier, CARRIERS, portOf, rawPeer, rawServer, vacantPort } = require("./peers.js")
const { message } = require("./zmtp.js")

const ANY = "tcp://127.0.0.1:*"
const TLS = JSON.stringify({ ...pki.server, ...pki.client, requestCert: false })
const usesLibzmq = (socket) => wiringOf(socket).carrier.usesLibzmq

function play(t, args, { env, flags = [] } = {}) {
  const program = join(__dirname, "programs/scenes.js")
  return run(t, process.execPath, [...flags, program, ...args], { env: { TLS, ...env } })
}

t.test("libzmq serves what direct cannot, and peers meet either way", async (t) => {
  for (const [address, options, expected] of [
    [ANY, {}, false],
    [transports.ipc(t), {}, false],
    [transports.inproc(), {}, true],
    [ANY, { link: { carrier: "libzmq" } }, true],
    [ANY, { heartbeatInterval: 1000 }, false],
  ]) {
    const pull = await serve(t, Pull, options, address)
    const push = dial(t, Push, pull, options)
    await push.send(address)
    t.equal(String(await pull.receive()), address)
    t.same([pull, push].map(usesLibzmq), [expected, expected])
  }
})

t.test("each endpoint of one socket has its own carrier", async (t) => {
  const pull = await serve(t, Pull)
  const direct = dial(t, Push, pull)
  t.equal(usesLibzmq(pull), false, "its libzmq socket is made on first need")
  await pull.bind(transports.inproc())
  await Promise.all([direct.send("tcp"), dial(t, Push, pull).send("inproc")])
  t.same([String(await pull.receive()), String(await pull.receive())].sort(), ["inproc", "tcp"])
})

t.test("ZEROMQ_TLS_CARRIER sets the default, and a wrong name is refused", async (t) => {
  t.teardown(() => delete process.env.ZEROMQ_TLS_CARRIER)
  process.env.ZEROMQ_TLS_CARRIER = "libzmq"
  t.equal(usesLibzmq(await serve(t, Pull)), true)
  t.equal(usesLibzmq(await serve(t, Pull, { link: { carrier: "auto" } })), false)
  process.env.ZEROMQ_TLS_CARRIER = "direct"
  const code = "ERR_ZMTLS_INVALID_OPTION"
  t.throws(() => new Pull(), { code, message: /^ZEROMQ_TLS_CARRIER must be .*got "direct"/ })
  t.throws(() => new Relay(), { code, message: /^ZEROMQ_TLS_CARRIER/ })
  t.throws(() => new Pull({ link: { carrier: 1 } }), { code, message: /^link\.carrier/ })
})

t.test("a connection is tested with the options that it was made with", async (t) => {
  const secondAfterUnsetting = async (name) => {
    const [carrier, server] = [bareCarrier(t), await rawServer(t)]
    carrier.options.set("reconnectInterval", -1)
    carrier.options.set("heartbeatTimeout", 600_000)
    carrier.options.set(name, 1)
    const connection = carrier.connect(server.lastEndpoint)
    carrier.options.set(name, 0)
    await server.accept()
    carrier.test(connection, 600_000)
    return server.accept()
  }
  const impatient = await secondAfterUnsetting("handshakeInterval")
  await t.rejects(impatient.take(64), /ended/, "direct hangs up on a late greeting")
  const beating = await (await secondAfterUnsetting("heartbeatInterval")).greet()
  t.has(
    [await beating.next(), await beating.next()].find(({ name }) => name),
    { name: "PING" },
  )
})

t.test("a socket follows its context's ipv6, blocky and maxSockets", async (t) => {
  const context = new Context({ ipv6: true, blocky: false, maxSockets: 2 })
  const [first, second] = [new Pull({ context }), new Pull({ context, ipv6: false })]
  t.same([first.ipv6, second.ipv6, first.linger], [true, false, 0])
  t.throws(() => new Pull({ context }), { code: "EMFILE", message: /maxSockets/ })
  for (const socket of [first, second]) socket.close()
  t.throws(() => new Pull({ context, misspelt: 1 }), TypeError)
  t.equal([open(t, Pull, { context }), open(t, Pull, { context })].length, 2, "none is left over")
  t.throws(() => new Pull({ context: {} }), TypeError)
})

t.test("an option of one socket is not another's", async (t) => {
  const options = { backlog: 7, ipv6: true, tcpKeepaliveIdle: 9, rate: 5, heartbeatTimeout: 3 }
  const read = (socket) => Object.fromEntries(Object.keys(options).map((n) => [n, socket[n]]))
  t.strictSame(read(open(t, Pull, options)), options)
  t.strictSame(read(open(t, Pull)), read(open(t, zeromq.Pull)))
})

t.test("peers and refusals have the other end's address and port", async (t) => {
  const asked = []
  const authorize = ({ remoteAddress, remotePort }) => asked.push({ remoteAddress, remotePort }) > 0
  const pull = await serve(t, Pull, { tls: { ...pki.mutualServer, authorize } })
  const atServer = { remoteAddress: "127.0.0.1", remotePort: portOf(pull) }
  t.has(await dial(t, Push, pull, { tls: pki.mutualClient }).ready(), atServer)
  t.match(asked, [{ remoteAddress: "127.0.0.1", remotePort: Number }])
  t.has(pull.peers[0], asked[0])
  t.not(asked[0].remotePort, portOf(pull))

  const junk = nextFailure(pull, "ERR_ZMTLS_PLAIN_PEER")
  const stranger = await rawPeer(t, pull).greet()
  await stranger.write(message("", "junk"))
  const atStranger = { remoteAddress: "127.0.0.1", remotePort: stranger.socket.localPort }
  t.has(await junk, atStranger)
  t.has((await junk).error, atStranger)

  const refused = nextFailure(pull)
  await t.rejects(dial(t, Push, pull).ready(), atServer)
  t.match(await refused, { type: "handshake:error:auth", remoteAddress: "127.0.0.1" })
})

t.test("behind a hop the address is the hop's, and on a path there is none", async (t) => {
  const proxy = await stockProxy(t)
  const pull = dial(t, Pull, proxy.back, { tls: asServer })
  t.equal((await dial(t, Push, proxy).ready()).remotePort, portOf(proxy))
  t.equal((await pull.ready()).remotePort, portOf(proxy.back))
  const local = await dial(t, Push, await serve(t, Pull, {}, transports.ipc(t))).ready()
  t.strictSame([local.remoteAddress, local.remotePort], [undefined, undefined])
})

for (const carrier of CARRIERS) {
  t.test(`a port out of range is refused, and not taken for another: ${carrier}`, async (t) => {
    // Modulo 65,536 each of these is a port of this test's own.
    const port = portOf(await vacantPort(t))
    const above = port + 65_536
    const spellings = [above, `0${above}`, `${above}x`, `${above} `, `+${above}`, port - 65_536]
    for (const spelling of [...spellings, port + 2 ** 32]) {
      for (const method of ["bindSync", "connect"]) {
        const tls = method === "connect" ? pki.client : pki.server
        const socket = open(t, Push, { tls, link: { carrier } })
        t.throws(() => socket[method](`tcp://127.0.0.1:${spelling}`), { code: "EINVAL" })
        socket.close()
      }
    }
  })

  t.test(`sockets let the process exit in every idle state: ${carrier}`, async (t) => {
    const addresses = [(await rawServer(t)).lastEndpoint, await vacantPort(t)]
    const result = await play(t, ["idle", ...addresses], { env: { ZEROMQ_TLS_CARRIER: carrier } })
    t.has(result, { status: 0, stdout: "idle\n", stderr: "" })
  })
}

t.test("terminating busy workers closes their sockets, and harms no other", async (t) => {
  t.has(await play(t, ["terminate workers"]), { status: 0, stdout: "unharmed\n", stderr: "" })
})

t.test(
  "after a bulk transfer, memory that the host frees goes back to the system",
  { skip: /libasan/.test(process.env.LD_PRELOAD) && "the sanitizer keeps freed memory" },
  async (t) => {
    const flags = ["--expose-gc", "--no-concurrent-array-buffer-sweeping"]
    const { stdout } = await play(t, ["free after bulk"], { flags })
    t.ok(parseInt(stdout) < 64, `of 192 MiB ${parseInt(stdout)} stayed`)
  },
)
