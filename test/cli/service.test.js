// A tunnel as a service: its rules, signals, log and status port.
const { randomBytes, X509Certificate } = require("node:crypto")
const { once } = require("node:events")
const fs = require("node:fs")
const net = require("node:net")
const t = require("tap")
const plain = require("zeromq")
const secure = require("../../dist/index.js")
const { datedList } = require("../support/openssl.js")
const { succeed } = require("../support/program.js")
const { nextEvent, nextFailure } = require("../support/sockets.js")
const {
  ANY_PORT,
  credentials,
  listen,
  open,
  refused,
  run,
  scrape,
  serve,
  serveJson,
} = require("./command.js")

t.setTimeout(300_000)

const { issuer, server, client, caFile, holder, save } = credentials(t)
const ENDS = ["tunnel", "pull", "--plain-bind", ANY_PORT, "--tls-bind", ANY_PORT]
const STATUS = ["--status", "127.0.0.1:*"]
const UNAUTHORIZED = { code: "ERR_ZMTLS_UNAUTHORIZED" }
const endOf = ({ cert }) => Date.parse(new X509Certificate(cert).validTo) / 1000

async function tunnelWith(t, flags, options, start = serveJson) {
  const tunnel = await start(t, [...ENDS, ...flags], options)
  const program = open(t, plain.Pull)
  program.connect(tunnel.endpoints.plain)
  function dial(tls) {
    const socket = open(t, secure.Push, { tls })
    socket.connect(tunnel.endpoints.TLS)
    return socket
  }
  return { ...tunnel, dial, receive: async () => String(await program.receive()) }
}

t.test("each --allow flag lets in its peers, and no others", async (t) => {
  const flags = "--allow-cn alice --allow-cn bob --allow-dns *.workers.internal --allow-uri a://b/*"
  const { dial, stop } = await tunnelWith(t, [...server.flags, ...flags.split(" ")], {}, serve)
  for (const names of [["alice"], ["bob"], ["x", "a.workers.internal"], ["x", "a://b/c"]]) {
    await t.resolves(dial(holder(...names)).ready())
  }
  await t.rejects(dial(holder("eve", "a://c/b")).ready(), UNAUTHORIZED)
  t.match((await stop("SIGTERM")).stderr, 'the --allow flags matches the peer, which has cn "eve"')
})

t.test("ZEROMQ_TLS_ALLOW applies although there are flags, and not to a probe", async (t) => {
  const env = { ZEROMQ_TLS_ALLOW: save("variable.json", '[{ "cn": "alice" }]') }
  const { dial, endpoints } = await tunnelWith(t, server.flags, { env })
  await t.rejects(dial(holder("eve")).ready(), UNAUTHORIZED)
  const probe = ["probe", endpoints.TLS, "--timeout=60000", ...client.flags]
  t.has(await run(t, probe, { env }), { status: 0, stderr: "" })
})

for (const signal of ["SIGHUP", "SIGUSR1"]) {
  t.test(`${signal} reloads the files, and a bad one changes nothing`, async (t) => {
    const rules = save("rules.json", '[{ "cn": "alice" }]')
    const tunnel = await tunnelWith(t, [...server.flags, ...STATUS, "--allow-file", rules])
    const alice = tunnel.dial(client.tls)
    await alice.ready()
    save("rules.json", '[{ "cn": "alice" }, { "cn": "bob" }]')
    tunnel.child.kill(signal)
    await tunnel.logs({ event: "reloaded" })
    await t.resolves(tunnel.dial(holder("bob")).ready())

    save("rules.json", '[{ "cn": "eve" },]')
    tunnel.child.kill(signal)
    await tunnel.prints(/the reload failed, .*--allow-file .*spare comma.*"ZMTLS_RELOAD_FAILED"/)
    await t.rejects(tunnel.dial(holder("eve")).ready(), UNAUTHORIZED)
    await alice.send("still here")
    t.equal(await tunnel.receive(), "still here")
    t.equal(alice.stats.handshakes, 1)
    t.ok((await scrape(tunnel)).reload_failures_total >= 1)
    const { status, stderr } = await tunnel.stop("SIGTERM")
    t.equal(status, 0)
    t.notMatch(stderr, /debugger|inspector/i)
  })
}

t.test("a reload reads a pre-shared key again, but no pipe", async (t) => {
  const [first, second] = [randomBytes(32), randomBytes(32)]
  const as = (key) => ({ psk: { identity: "alice", key } })
  const flags = (file) => ["--psk-identity", "alice", "--psk-file", file]
  const fromFile = await tunnelWith(t, flags(save("psk", first)))
  const old = fromFile.dial(as(first))
  await old.ready()
  const putOut = nextFailure(old)
  save("psk", second)
  fromFile.child.kill("SIGHUP")
  t.match(await putOut, { error: { code: "ERR_ZMTLS_PSK_REFUSED" } })
  t.has(await fromFile.logs({ event: "refusal" }), { peer: "alice", verified: false })
  await t.resolves(fromFile.dial(as(second)).ready())

  const pipe = `${caFile}.pipe`
  await succeed(t, "mkfifo", [pipe])
  const [fromPipe] = await Promise.all([
    tunnelWith(t, flags(pipe)),
    fs.promises.writeFile(pipe, first),
  ])
  fromPipe.child.kill("SIGHUP")
  await fromPipe.logs({ event: "reloaded" })
  await t.resolves(fromPipe.dial(as(first)).ready())
})

t.test("the JSON log names each peer and its address, in plain ASCII", async (t) => {
  const mallory = holder("mallory")
  const crl = save("list.pem", datedList(issuer, [mallory]))
  const tunnel = await tunnelWith(t, [...server.flags, "--crl", crl, "--allow-cn", "alice"])
  const where = { remoteAddress: "127.0.0.1", remotePort: Number, endpoint: tunnel.endpoints.TLS }
  await tunnel.dial(client.tls).ready()
  const alice = { peer: "CN=alice", names: ["DNS:alice"], pin: client.pin }
  t.match(await tunnel.logs({ event: "handshake" }), { level: "info", ...alice, ...where })

  const odd = secure.createCertificate({ issuer, commonName: "e\u202eve" })
  for (const [tls, code, more] of [
    [mallory, "CERT_REVOKED", { peer: "CN=mallory", verified: false }],
    [{ ...odd, caFile }, UNAUTHORIZED.code, { peer: "CN=e\u202eve", pin: odd.pin, verified: true }],
    [{ caFile }, "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE", {}],
    [{ caFile }, "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE", {}],
  ]) {
    const socket = tunnel.dial(tls)
    await t.rejects(socket.ready())
    socket.close()
    t.match(await tunnel.logs({ event: "refusal", code }), { level: "error", ...more, ...where })
  }
  const { stdout, stderr } = await tunnel.stop("SIGTERM")
  t.notMatch(stdout + stderr, /[^\n -~]/)
  const lines = (stdout + stderr)
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line))
  t.ok(lines.every(({ time, event, message }) => Date.parse(time) > 0 && event && message))
  t.ok(lines.filter(({ code }) => /DID_NOT_RETURN/.test(code)).length >= 2, "also a repeat")
})

t.test("a send grant judges a request and not its envelope, and a denial is told", async (t) => {
  const rules = ["--allow-file", save("grants.json", '[{ "cn": "alice", "send": ["get."] }]')]
  const tunnel = await serveJson(t, [...ENDS.with(1, "rep"), ...server.flags, ...STATUS, ...rules])
  const [program, alice] = [open(t, plain.Reply), open(t, secure.Dealer, { tls: client.tls })]
  const told = nextEvent(alice, "denied")
  program.connect(tunnel.endpoints.plain)
  alice.connect(tunnel.endpoints.TLS)
  for (const parts of [["get.", "", "delete"], ["get."], ["get.", ""], ["hop", "", "get.a"]]) {
    await alice.send(parts)
  }
  t.equal(String(await program.receive()), "get.a")
  t.match(await told, { error: { code: "ERR_ZMTLS_DENIED" } })
  t.match(await tunnel.logs({ event: "denial" }), {
    message: "its send grant in --allow-file",
    code: "ERR_ZMTLS_DENIED",
    local: true,
    peer: "CN=alice",
    remoteAddress: "127.0.0.1",
  })
  t.has(await scrape(tunnel), { denials_total: 3 })
})

t.test("a send grant judges a reply in the same way", async (t) => {
  const rules = ["--allow-file", save("grants.json", '[{ "dns": "localhost", "send": ["ok"] }]')]
  const router = await listen(t, secure.Router, { tls: server.tls })
  nextEvent(router, "denied")
  const ends = ["--plain-bind", ANY_PORT, "--tls-connect", router.lastEndpoint]
  const { endpoints } = await serve(t, ["tunnel", "req", ...ends, ...client.flags, ...rules])
  const program = open(t, plain.Request)
  program.connect(endpoints.plain)
  await program.send("question")
  const envelope = (await router.receive()).slice(0, -1)
  for (const answer of ["no", "ok"]) await router.send([...envelope, answer])
  t.equal(String(await program.receive()), "ok")
})

t.test("--enforce-expiry puts a peer out when its certificate ends", async (t) => {
  const tunnel = await tunnelWith(t, [...server.flags, "--enforce-expiry"])
  // A loaded machine may need longer to get one in before it ends.
  for (let life = 2000; ; life *= 2) {
    const brief = secure.createCertificate({ issuer, notAfter: new Date(Date.now() + life) })
    const socket = tunnel.dial({ ...brief, caFile })
    const { error } = await nextFailure(socket)
    t.equal(error.code, "ERR_SSL_SSLV3_ALERT_CERTIFICATE_EXPIRED")
    if (socket.stats.handshakes > 0) break
  }
  t.has(await tunnel.logs({ event: "refusal" }), { code: "CERT_HAS_EXPIRED", peer: "CN=localhost" })
})

t.test("a failure to start is JSON too", async (t) => {
  const { status, stderr } = await run(t, [...ENDS, "--log-format", "json", "--cert", "absent"])
  t.equal(status, 1)
  t.match(JSON.parse(stderr), {
    level: "error",
    event: "failed",
    code: "ENOENT",
    message: "--cert",
  })
})

t.test("/metrics counts, follows a renewal, and holds nothing that a peer chose", async (t) => {
  const own = ["--cert", save("own.pem", server.tls.cert + server.tls.key), "--ca", caFile]
  const crl = ["--crl", save("list.pem", datedList(issuer, [], { until: 5 }))]
  const tunnel = await tunnelWith(t, [...own, ...crl, ...STATUS, "--allow-cn", "alice"])
  const [alice, eve] = [tunnel.dial(client.tls), tunnel.dial(holder("mallory"))]
  await t.rejects(eve.ready())
  eve.close()
  for (let count = 0; count < 3; count++) await alice.send(Buffer.alloc(10_000))
  await alice.flush()
  const samples = await scrape(tunnel)
  t.has(samples, {
    peers: 1,
    handshakes_total: 1,
    lost_messages_total: 0,
    'messages_total{direction="received"}': 3,
    'messages_total{direction="sent"}': 0,
    certificate_expiry_timestamp_seconds: endOf(server.tls),
  })
  t.ok(samples['bytes_total{direction="received"}'] > 30_000)
  t.ok(samples['refusals_total{code="ERR_ZMTLS_UNAUTHORIZED"}'] >= 1)
  t.equal(Math.round((samples.crl_expiry_timestamp_seconds - Date.now() / 1000) / 3600), 5)
  t.notMatch(Object.keys(samples).join(), /alice|mallory/)

  const renewed = secure.createCertificate({ issuer, days: 3 })
  save("own.pem", renewed.cert + renewed.key)
  tunnel.child.kill("SIGHUP")
  await tunnel.logs({ event: "reloaded" })
  t.has(await scrape(tunnel), { certificate_expiry_timestamp_seconds: endOf(renewed) })
})

t.test("/healthz is 200 until the stop, which an idle scraper does not hold up", async (t) => {
  const tunnel = await serveJson(t, [...ENDS, ...server.flags, ...STATUS])
  const { status: url } = tunnel.endpoints
  async function get(path, options) {
    const response = await fetch(url + path, options)
    return `${response.status} ${await response.text()}`.trim()
  }
  t.equal(await get("/healthz?from=monitor"), "200 ok")
  t.equal(await get("/metrics", { method: "HEAD" }), "200")
  t.match(await get("/metrics", { method: "POST" }), /^405/)
  t.match(await get("/"), /^404/)
  const [junk, idle] = [0, 1].map(() => net.connect(new URL(url).port, "127.0.0.1"))
  idle.on("error", () => {})
  t.teardown(() => idle.destroy())
  t.match(String(await once(junk.end("junk\r\n\r\n"), "data")), "400 Bad Request")

  // No program takes this message, so the tunnel waits before it gives up.
  const push = open(t, secure.Push, { tls: client.tls })
  push.connect(tunnel.endpoints.TLS)
  await push.send("stuck")
  await push.flush()
  tunnel.child.kill("SIGTERM")
  let health
  do health = await get("/healthz")
  while (health === "200 ok")
  t.equal(health, "503 stopping")
  tunnel.child.kill("SIGHUP")
  t.has(await tunnel.logs({ event: "lost" }), { count: 1, code: "ERR_ZMTLS_CLOSED" })
  t.has(await tunnel.done, { status: 0 })
})

t.test("a status port that is taken is named", async (t) => {
  const taken = net.createServer().listen(0, "127.0.0.1")
  t.teardown(() => taken.close())
  await once(taken, "listening")
  const flags = [...server.flags, "--status", `127.0.0.1:${taken.address().port}`]
  refused(t, await run(t, [...ENDS, ...flags]), 1, /cannot bind --status .* already in use/)
})

for (const [flags, status, text] of [
  [["--status", "9555"], 2, "--status must be HOST:PORT"],
  [["--status", "127.0.0.1:99999"], 2, "--status must be HOST:PORT"],
  [["--log-format", "xml"], 2, "--log-format must be text or json"],
  [["--allow-cn", "a", "--allow-file", "b"], 2, "--allow-cn and --allow-file do not go together"],
  [[...server.flags, "--allow-dns", "a*.b"], 2, '--allow-dns is "a*.b", but'],
  [[...server.flags, "--allow-dns", "a.b,c.d"], 2, "--allow-dns must be a host name"],
  [[...server.flags, "--allow-cn", "*"], 2, '--allow-cn cannot hold a "*"'],
  [[...server.flags, "--allow-uri", "a"], 2, "--allow-uri must be a URI"],
  [[...server.flags, "--pin", "a"], 2, "--pin must be"],
  [[...server.flags, "--servername", "a:1 b"], 2, "--servername must be"],
  [[...server.flags, "--dangerously-skip-verification"], 2, "would switch off --ca"],
  [[...server.own, ...STATUS, "--allow-cn", "a"], 2, /^zeromq-tls: --allow-cn matches .*set --ca/],
  [[...server.own, "--enforce-expiry"], 2, /^zeromq-tls: --enforce-expiry has no dates to go by/],
  [[], 1, /^zeromq-tls: a TLS server needs/],
  [[...server.flags, "--allow-file", "absent"], 1, '--allow-file "absent" does not exist'],
  [[...server.flags, "--allow-file", save("star.json", '[{ "cn": "*" }]')], 1, "[0].cn cannot"],
  [["--psk-identity", "a", "--psk-file", save("short", "a")], 1, "--psk-file has 1 bytes"],
]) {
  t.test(`wrong input: ${text}`, async (t) => {
    refused(t, await run(t, [...ENDS, ...flags]), status, text)
  })
}

t.test("a grant that a tunnel cannot apply is told once, also after a reload", async (t) => {
  const rules = ["--allow-file", save("idle.json", '[{ "cn": "alice", "subscribe": ["o."] }]')]
  const tunnel = await serve(t, [...ENDS.with(1, "sub"), ...server.flags, ...rules])
  tunnel.child.kill("SIGHUP")
  await tunnel.prints(/^reloaded$/m)
  const { stderr } = await tunnel.stop("SIGTERM")
  t.match(stderr, /^.*--allow-file ".*"\[0\]\.subscribe has no effect .* a pub tunnel sends.*\n$/)
})
