const { once } = require("node:events")
const { writeFileSync } = require("node:fs")
const net = require("node:net")
const { join } = require("node:path")
const t = require("tap")
const zeromq = require("zeromq")
const { createCertificate, Dealer, Pull, Push, Reply, Request, Router } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { emptyFolder, succeed } = require("../support/program.js")
const { dial, nextFailure, open, serve, text, until } = require("../support/sockets.js")

const DAY = 86_400_000

function collectWarnings(t) {
  const warnings = []
  const listener = (warning) => warnings.push(warning)
  process.on("warning", listener)
  t.teardown(() => process.off("warning", listener))
  return warnings
}

const expired = { notBefore: new Date(Date.now() - 2 * DAY), notAfter: new Date(Date.now() - DAY) }
const BAD_SERVERS = {
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: pki.issue({
    issuer: createCertificate({ authority: true, commonName: "other" }),
  }),
  CERT_HAS_EXPIRED: pki.issue(expired),
  ERR_TLS_CERT_ALTNAME_INVALID: pki.issue({ names: ["db.internal"] }),
}

for (const [code, tls] of Object.entries(BAD_SERVERS)) {
  t.test(`a server is refused with ${code}, as node:tls refuses it`, async (t) => {
    const reference = require("node:tls").createServer(tls)
    await once(reference.listen(0, "127.0.0.1"), "listening")
    t.teardown(() => reference.close())
    const options = { host: "127.0.0.1", port: reference.address().port, ...pki.client }
    const [theirs] = await once(require("node:tls").connect(options), "error")
    t.equal(theirs.code, code)

    const server = await serve(t, Pull, { tls })
    const told = nextFailure(server)
    const client = dial(t, Push, server)
    const event = nextFailure(client)
    await client.send("never")
    await t.rejects(client.ready(), { code })
    t.match(await event, { type: "handshake:error:auth", address: server.lastEndpoint })
    t.match(await told, { type: "handshake:error:auth", error: { code: /^ERR_SSL_.*ALERT/ } })
    t.equal(server.stats.messagesReceived, 0)
  })
}

t.test("the name to prove is the endpoint's, or tls.servername, or that of connect", async (t) => {
  const server = await serve(t, Pull, { tls: BAD_SERVERS.ERR_TLS_CERT_ALTNAME_INVALID })
  t.ok(await dial(t, Push, server, { tls: { ...pki.client, servername: "db.internal" } }).ready())
  const client = open(t, Push, { tls: { ...pki.client, servername: "other.internal" } })
  client.connect(server.lastEndpoint, { servername: "db.internal" })
  t.ok(await client.ready())
})

t.test("a refusal that nobody listens for is one warning, and a timeout's cause", async (t) => {
  const warnings = collectWarnings(t)
  const server = await serve(t, Reply, { tls: BAD_SERVERS.CERT_HAS_EXPIRED })
  nextFailure(server)
  const client = dial(t, Request, server, { receiveTimeout: 1, reconnectInterval: 5 })
  await client.send("anyone?")
  await until(() => client.stats.failures >= 3)
  await t.rejects(client.receive(), { code: "EAGAIN", cause: { code: "CERT_HAS_EXPIRED" } })
  t.same(
    warnings.map(({ code }) => code),
    ["ZMTLS_CERTIFICATE_NOT_VALID", "CERT_HAS_EXPIRED"],
  )
})

t.test("a refused client gets in once the server is mended, with its message", async (t) => {
  const server = await serve(t, Pull, { tls: BAD_SERVERS.CERT_HAS_EXPIRED })
  nextFailure(server)
  const client = dial(t, Push, server)
  await client.send("patient")
  await t.rejects(client.ready(), { code: "CERT_HAS_EXPIRED" })
  await server.setTls(pki.server)
  t.same(text(await server.receive()), ["patient"])
})

t.test("closing does not wait for a peer that refuses, and reports the loss", async (t) => {
  const server = await serve(t, Pull, { tls: pki.mutualServer })
  nextFailure(server)
  const client = dial(t, Push, server, { linger: -1 })
  nextFailure(client)
  const lost = new Promise((resolve) => client.events.on("lost", resolve))
  await client.send("unwanted")
  client.close()
  t.same((await lost).messages.map(text), [["unwanted"]])
})

const REFUSING = {
  "returns false": () => false,
  "resolves to false": async () => false,
  "returns something else than true": () => "yes",
  throws: () => {
    throw new Error("private reason")
  },
}

for (const [how, authorize] of Object.entries(REFUSING)) {
  for (const judge of ["server", "client"]) {
    t.test(`nothing passes either way if the ${judge}'s authorize ${how}`, async (t) => {
      const tls = { server: pki.mutualServer, client: pki.mutualClient }
      tls[judge] = { ...tls[judge], authorize }
      const server = await serve(t, Dealer, { tls: tls.server })
      const client = dial(t, Dealer, server, { tls: tls.client })
      const events = [nextFailure(server), nextFailure(client)]
      server.send("down").catch(() => {})
      await client.send("up")
      const [judged, refused] = await Promise.all(judge === "server" ? events : events.reverse())
      const expected = { type: "handshake:error:auth", error: { code: "ERR_ZMTLS_UNAUTHORIZED" } }
      t.match([judged, refused], [expected, expected])
      t.equal(judged.error.cause?.message, how === "throws" ? "private reason" : undefined)
      t.notMatch(refused.error.message, /private/)
      t.equal(server.stats.messagesReceived + client.stats.messagesReceived, 0)
      t.same([server.peers, client.peers], [[], []])
    })
  }
}

t.test("messages wait for a slow authorize, which sees certificate and routing id", async (t) => {
  let allow
  const asked = []
  const authorize = (peer) => {
    asked.push([peer.certificate.subject, String(peer.routingId)])
    return new Promise((resolve) => (allow = resolve))
  }
  const server = await serve(t, Router, { tls: { ...pki.mutualServer, authorize } })
  const client = dial(t, Dealer, server, { tls: pki.mutualClient, routingId: "ada" })
  await client.send("hi")
  await until(() => allow)
  t.equal(server.stats.messagesReceived, 0)
  allow(true)
  t.same(text(await server.receive()), ["ada", "hi"])
  t.same(asked, [["CN=client", "ada"]])
})

t.test("both ends are told of socket types that do not go together", async (t) => {
  const server = await serve(t, Reply)
  const client = dial(t, Push, server)
  const code = "ERR_ZMTLS_SOCKET_TYPE"
  await Promise.all([
    t.rejects(server.ready(), { code, message: /"PUSH".*REQ or DEALER/ }),
    t.rejects(client.ready(), { code }),
  ])
})

for (const role of ["client", "server"]) {
  t.test(`two ends that are both the ${role} are named as such`, async (t) => {
    const tls = { ...pki.mutualServer, role }
    const bound = await serve(t, Dealer, { tls })
    nextFailure(dial(t, Dealer, bound, { tls }))
    await t.rejects(bound.ready(), { code: "ERR_ZMTLS_SAME_ROLE", message: /tls\.role/ })
  })
}

t.test("a client names what it finds in place of a server", async (t) => {
  const { secretKey } = zeromq.curveKeyPair()
  const stock = async (Type, options) => {
    const socket = open(t, Type, options)
    await socket.bind("tcp://127.0.0.1:*")
    return socket
  }
  const echo = await stock(zeromq.Router)
  echo.receive().then(([id]) => echo.send([id, "pardon?"]))
  const greeter = net.createServer((socket) => socket.on("error", () => {}).end("220 hello\r\n"))
  await once(greeter.listen(0, "127.0.0.1"), "listening")
  t.teardown(() => greeter.close())

  const plain = "ERR_ZMTLS_PLAIN_PEER"
  const cases = [
    [await stock(zeromq.Pull), plain, /plain ZeroMQ "PULL"/],
    [await stock(zeromq.Publisher), plain, /plain ZeroMQ "PUB"/],
    [await stock(zeromq.Reply), plain, /plain ZeroMQ "REP"/],
    [echo, plain, /plain ZeroMQ/],
    [`tcp://127.0.0.1:${greeter.address().port}`, plain, /not ZeroMQ/],
    [
      await stock(zeromq.Router, { curveServer: true, curveSecretKey: secretKey }),
      "ERR_ZMTLS_MECHANISM",
      /"CURVE"/,
    ],
    [await stock(zeromq.Router, { plainServer: true }), "ERR_ZMTLS_MECHANISM", /"PLAIN"/],
  ]
  await Promise.all(
    cases.map(([to, code, message]) => t.rejects(dial(t, Dealer, to).ready(), { code, message })),
  )
  await t.rejects(dial(t, Dealer, await stock(zeromq.Router), { handshakeInterval: 100 }).ready(), {
    code: "ERR_TLS_HANDSHAKE_TIMEOUT",
    message: /plain ZeroMQ socket/,
  })
})

t.test("a server names a plain or CURVE client, and goes on serving", async (t) => {
  const server = await serve(t, Router)
  const plain = nextFailure(server, "ERR_ZMTLS_PLAIN_PEER")
  const curve = nextFailure(server, "ERR_ZMTLS_MECHANISM")
  const { publicKey, secretKey } = zeromq.curveKeyPair()
  const keys = { curveServerKey: publicKey, curvePublicKey: publicKey, curveSecretKey: secretKey }
  for (const options of [{}, keys]) {
    const stranger = open(t, zeromq.Request, options)
    stranger.connect(server.lastEndpoint)
    await stranger.send("hello")
  }
  t.match((await plain).error.message, /plain ZeroMQ/)
  t.match((await curve).error.message, /CURVE/)
  await dial(t, Dealer, server, { routingId: "real" }).send("hi")
  t.same(text(await server.receive()), ["real", "hi"])
})

t.test("a connection that closes before any greeting is named as such", async (t) => {
  const server = await serve(t, Router)
  const event = nextFailure(server, "ECONNRESET")
  net
    .connect(Number(server.lastEndpoint.split(":").pop()), "127.0.0.1")
    .end()
    .resume()
  t.match((await event).error.message, /port check/)
})

t.test("without a tls option the paths in the environment apply", async (t) => {
  const folder = emptyFolder(t)
  const env = {}
  const files = { CERT: pki.server.cert, KEY: pki.server.key, CA: pki.client.ca }
  for (const [name, contents] of Object.entries(files)) {
    writeFileSync((env[`ZEROMQ_TLS_${name}`] = join(folder, name)), contents)
  }
  const program = require.resolve("./programs/exchange.js")
  const { stdout } = await succeed(t, process.execPath, [program, "env"], { env })
  t.equal(stdout, "secret-question CN=localhost\n")
})

t.test("a wrong option throws at once, and names itself", async (t) => {
  t.throws(() => new Push({ tls: { certs: "x" } }), { message: /certs/ })
  t.throws(() => new Push({ link: { windows: 1 } }), { message: /link\.windows/ })
  t.throws(() => new Push({ link: { maxFrameSize: 1023 } }), { message: /maxFrameSize.*1024/ })
  t.throws(() => new Push({ link: { idleTimeout: 10 } }), { message: /pingInterval/ })
  t.throws(() => new Router({ link: { redeliver: true } }), { message: /redeliver.*ROUTER/ })
  t.throws(() => new Push({ lingr: 1 }), { message: /lingr/ })
  const push = open(t, Push, { tls: pki.client })
  t.throws(() => push.connect("inproc://x", { serverName: "x" }), { message: /serverName/ })
})
