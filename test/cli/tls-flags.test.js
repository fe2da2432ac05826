const { X509Certificate } = require("node:crypto")
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { createCertificate, Router } = require("zeromq-tls")
const { datedList, trustStore } = require("../support/openssl.js")
const { emptyFolder } = require("../support/program.js")
const { nextFailure } = require("../support/sockets.js")
const { credentials, listen, refused, run, serve } = require("./command.js")

const { issuer, caFile, server, save } = credentials(t)

async function probe(t, tls, ...flags) {
  const router = await listen(t, Router, { tls })
  nextFailure(router)
  return run(t, ["probe", router.lastEndpoint, "--timeout=60000", ...flags])
}

const passed = (t, result, what) => t.has(result, { status: 0, stderr: "" }, what)
const own = { cert: server.tls.cert, key: server.tls.key }

t.test("cert makes a certificate for a URI, which --servername then checks", async (t) => {
  const id = "spiffe://example.test/ns/a,b"
  const dir = emptyFolder(t)
  passed(t, await run(t, ["cert", id, "--dir", dir]))
  const stem = path.join(dir, "spiffe_example.test_ns_a,b")
  const tls = { certFile: `${stem}.pem`, keyFile: `${stem}-key.pem` }
  t.match(new X509Certificate(fs.readFileSync(tls.certFile)).subjectAltName, /^URI:"?spiffe:/)
  const trust = ["--ca", path.join(dir, "ca.pem")]
  passed(t, await probe(t, tls, ...trust, "--servername", id))
  refused(t, await probe(t, tls, ...trust), 3, `is for "${id}", not "127.0.0.1": set --servername`)
})

t.test("--allow-partial-trust-chain is advised, and admits no sibling", async (t) => {
  const [mine, sibling] = [1, 2].map(() => createCertificate({ issuer, authority: true }))
  const [ours, theirs] = [mine, sibling].map((issuer) => createCertificate({ issuer }))
  const trust = ["--ca", save("mine.pem", mine.cert)]
  const flag = "--allow-partial-trust-chain"
  refused(t, await probe(t, ours, ...trust), 3, `set ${flag}`)
  passed(t, await probe(t, ours, ...trust, flag))
  refused(t, await probe(t, theirs, ...trust, flag), 3, "UNABLE_TO_GET_ISSUER_CERT_LOCALLY")
})

t.test("--passphrase-file is read however an editor saved it", async (t) => {
  const secret = "sécret "
  const flags = ["--ca", save("store.p12", trustStore(issuer.cert, secret)), "--passphrase-file"]
  const utf16 = Buffer.from(`\ufeff${secret}\r\n`, "utf16le")
  for (const [form, contents] of Object.entries({
    "without a line end": secret,
    "CRLF and a second line": `${secret}\r\nmore`,
    "a byte-order mark": `\ufeff${secret}\n`,
    "UTF-16LE": utf16,
    "UTF-16BE": Buffer.from(utf16).swap16(),
    "Latin-1": Buffer.from(`${secret}\n`, "latin1"),
  })) {
    passed(t, await probe(t, own, ...flags, save("passphrase", contents)), form)
  }
  const wrong = await probe(t, own, ...flags, save("passphrase", secret.trim()))
  t.match(wrong.stderr, "--passphrase-file does not open")
  const empty = await probe(t, own, ...flags, save("passphrase", ""))
  t.match(empty.stderr, "--passphrase-file is empty")
})

t.test("--crl refuses the server that it names", async (t) => {
  const crl = save("crl.pem", datedList(issuer, [own]))
  refused(t, await probe(t, own, "--ca", caFile, "--crl", crl), 3, "CERT_REVOKED")
})

t.test("an empty flag is refused, and not taken for one that was left out", async (t) => {
  for (const flag of ["--ca", "--crl", "--pin", "--servername", "--psk-file", "--psk-identity"]) {
    const { status, stderr } = await run(t, ["probe", "inproc://unused", `${flag}=`])
    t.not(status, 0)
    t.match(stderr, flag)
  }
})

t.test("a tunnel that only listens warns of --servername", async (t) => {
  const ends = ["--plain-bind", "tcp://127.0.0.1:*", "--tls-bind", "tcp://127.0.0.1:*"]
  const tunnel = await serve(t, ["tunnel", "pull", ...ends, ...server.flags, "--servername", "db"])
  t.match((await tunnel.stop("SIGTERM")).stderr, "--servername has no effect on a server")
})
