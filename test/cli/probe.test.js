const { randomBytes, X509Certificate } = require("node:crypto")
const path = require("node:path")
const t = require("tap")
const plain = require("zeromq")
const { createCertificate, Pull, Push, Router } = require("../../dist/index.js")
const { emptyFolder } = require("../support/program.js")
const { credentials, listen, open, refused, run } = require("./command.js")

const { issuer, server, client, caFile, save } = credentials(t)
const probe = (t, socket, ...flags) =>
  run(t, ["probe", socket.lastEndpoint, "--timeout=60000", ...flags])

t.test("it shows the chain, names, expiry, pin, cipher and socket type", async (t) => {
  const router = await listen(t, Router, { tls: server.tls })
  const { validTo } = new X509Certificate(server.tls.cert)
  const notAfter = new Date(validTo).toISOString()

  const { status, stdout, stderr } = await probe(t, router, ...client.flags)
  t.strictSame({ status, stderr }, { status: 0, stderr: "" })
  t.match(stdout, /is verified\n +socket type +ROUTER\n +cipher +TLS_/)
  for (const text of ['"localhost", "127.0.0.1", "::1"', notAfter, server.pin, issuer.pin]) {
    t.match(stdout, text)
  }

  const report = JSON.parse((await probe(t, router, ...client.flags, "--json")).stdout)
  t.has(report, { ok: true, verified: true, socketType: "ROUTER", pin: server.pin })
  t.has(report.chain, [
    { subject: "CN=localhost", names: ["DNS:localhost", "IP Address:127.0.0.1"], notAfter },
    { pin: issuer.pin },
  ])
})

t.test("it takes no message from a server in use", async (t) => {
  const push = await listen(t, Push, { tls: server.tls })
  const sent = push.send("work")
  t.match((await probe(t, push, ...client.flags)).stdout, /socket type +PUSH\n/)
  const pull = open(t, Pull, { tls: client.tls })
  pull.connect(push.lastEndpoint)
  t.equal(String(await pull.receive()), "work")
  await sent
})

t.test("a refusal gives its code and exit code 3", async (t) => {
  const router = await listen(t, Router, { tls: server.tls })
  // Unheard, each refusal would be a process warning.
  router.events.on("handshake:error:auth", () => {})
  const otherCa = save("other.pem", createCertificate({ authority: true }).cert)
  for (const [flags, text] of [
    [[...client.own, "--ca", otherCa], /--ca.*\[(UNABLE_TO_VERIFY_LEAF|SELF_SIGNED)/],
    [[...client.flags, "--servername", "db"], /--servername \[ERR_TLS_CERT_ALTNAME_INVALID\]/],
    [[...client.own, "--pin", client.pin], "[ERR_ZMTLS_PIN_MISMATCH]"],
  ]) {
    refused(t, await probe(t, router, ...flags), 3, text)
  }
  const { status, stdout } = await probe(t, router, "--ca", caFile, "--json")
  t.equal(status, 3)
  t.has(JSON.parse(stdout), { ok: false, code: "ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED" })
})

t.test("a plain ZeroMQ server is a refusal, not a silence", async (t) => {
  refused(t, await probe(t, await listen(t, plain.Pull), "--ca", caFile), 3, /plain/)
})

t.test("an unverified server is called so, and its text is escaped", async (t) => {
  const { cert, key } = createCertificate({ commonName: "evil\u202e" })
  const router = await listen(t, Router, { tls: { cert, key } })
  const text = await probe(t, router, "--dangerously-skip-verification")
  const json = await probe(t, router, "--dangerously-skip-verification", "--json")
  t.match(text.stdout, /is NOT verified[^]*CN=evil\\u202e/)
  t.has(JSON.parse(json.stdout), { verified: false, chain: [{ subject: "CN=evil\u202e" }] })
  t.match(text.stdout + json.stdout, /^[\n -~]+$/)
})

t.test("a server with a pre-shared key has an identity and no chain", async (t) => {
  const psk = { identity: "alice", key: randomBytes(32) }
  const router = await listen(t, Router, { tls: { psk } })
  const flags = ["--psk-identity", "alice", "--psk-file", save("psk", psk.key), "--json"]
  const { pskIdentity, pin, chain } = JSON.parse((await probe(t, router, ...flags)).stdout)
  t.strictSame({ pskIdentity, pin, chain }, { pskIdentity: "alice", pin: null, chain: [] })
})

t.test("silence gives exit code 4, and wrong input 1 or 2", async (t) => {
  const nobody = `ipc://${path.join(emptyFolder(t), "nobody")}`
  refused(t, await run(t, ["probe", nobody, "--timeout", "100"]), 4, nobody)
  refused(t, await run(t, ["probe", nobody, "--ca", "absent"]), 1, '--ca "absent" does not exist')
  refused(t, await run(t, ["probe", nobody, "--timeout", "soon"]), 2, '"soon"')
  refused(t, await run(t, ["probe", nobody, "--json", "--pin", "a"]), 2, "--pin must be")
  refused(t, await run(t, ["probe"]), 2, "ENDPOINT is missing")
})
