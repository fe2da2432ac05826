// `updateTls` changes what it names, and nothing else.
const { X509Certificate } = require("node:crypto")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { CredentialsHolder } = require("../../dist/credentials/holder.js")
const {
  certify,
  datedList,
  file,
  openssl,
  pinOfKey,
  pkcs12,
  trustStore,
} = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, warned, writeFiles } = require("./holding.js")

const { ca } = pki.client
const other = createCertificate({ authority: true })
const [alice, bob] = ["alice", "bob"].map((name) => ({ ...pki.issue({ names: [name] }), ca }))
const stranger = { ...createCertificate({ issuer: other }), ca }
const renewed = pki.issue()
const shown = (server) => server.credentials().own.fingerprint
const fingerprintOf = ({ cert }) => new X509Certificate(cert).fingerprint256

const SETTINGS = {
  ca,
  crl: datedList(pki.authority, [bob]),
  pins: [pinOfKey(alice)],
  psk: { identity: "a", key: "k".repeat(32) },
  allow: { default: "deny", rules: [{ cn: "alice" }] },
  enforceExpiry: true,
  authorize: () => true,
  ciphers: "TLS_AES_128_GCM_SHA256",
  ecdhCurve: "X25519",
  requestCert: true,
  allowPartialTrustChain: true,
  chunkSize: 512,
}
const given = (server) =>
  Object.keys(SETTINGS).filter((name) => server.credentials().given.has(name))

for (const [name, value] of Object.entries(SETTINGS)) {
  t.test(`a change of ${name} keeps all else, and null removes it alone`, async (t) => {
    const server = hold(t, "server", { ...pki.server, ...SETTINGS })
    server.updateTls({ [name]: value })
    t.strictSame(given(server), Object.keys(SETTINGS))
    t.strictSame([server.judge(alice), server.judge(bob)], [OK, "CERT_REVOKED"])
    t.ok(server.credentials().allow)
    if (name === "ca") {
      t.throws(() => server.updateTls({ ca: null }), { message: "tls.crl has no effect on pins" })
    } else server.updateTls({ [name]: null })
    t.strictSame(
      given(server),
      Object.keys(SETTINGS).filter((one) => one !== name || one === "ca"),
    )
    t.strictSame([shown(server), takeCodes()], [fingerprintOf(pki.server), []])
  })
}

t.test("bad changes are refused by name, and the old settings stay", async (t) => {
  const server = hold(t, "server", { ...pki.server, ...SETTINGS })
  const before = server.credentials()
  for (const [changes, message] of [
    [{ allow: undefined }, "tls.allow is undefined in updateTls"],
    [Object.create({ crl: undefined }), "tls.crl is undefined in updateTls"],
    [{ alow: null }, 'no option "alow": did you mean allow?'],
    [null, "tls must be an object"],
    [{ pins: "x" }, "tls.pins must be an array"],
    [{ ca, caFile: file(ca) }, "both set"],
    [{ ...renewed, allow: { default: "deny", rules: [{}] } }, "tls.allow.rules[0] does not say"],
    [{ dangerouslySkipVerification: true }, "would switch off"],
    [{ crl: "junk" }, "tls.crl is neither PEM"],
    [{ key: renewed.key }, "does not match"],
    [{ key: null }, "comes without its key"],
    [{ cert: null, key: null }, "if it has one itself"],
  ]) {
    t.throws(() => server.updateTls(changes), { message })
    t.equal(server.credentials(), before)
  }
})

t.test("contents and a path take each other's place", async (t) => {
  const folder = emptyFolder(t)
  const server = hold(t, "server", pki.mutualServer)
  server.updateTls({ caFile: null })
  t.not(server.judge({ ca }), OK, "null for a path leaves what was given directly")
  server.updateTls(writeFiles(folder, { ca: other.cert }))
  t.strictSame([server.judge(stranger), server.judge(alice) === OK], [OK, false])
  server.updateTls({ ca })
  writeFiles(folder, { ca: `${other.cert}\n` })
  poll()
  t.strictSame([server.judge(stranger) === OK, server.judge(alice)], [false, OK])
  server.updateTls(writeFiles(folder, { allow: "[]" }))
  server.updateTls({ allow: null })
  t.equal(server.credentials().allow, undefined)
})

t.test("a certificate can be renewed for the key in use, however that was given", async (t) => {
  const { key } = pki.server
  const again = () => certify("localhost", { issuer: pki.authority, key })
  for (const own of [pki.server, { certFile: file(pki.server.cert), keyFile: file(key) }]) {
    const server = hold(t, "server", own)
    server.updateTls({ ca })
    const [first, second, third] = [again(), again(), again()]
    server.updateTls({ cert: first.cert })
    t.equal(shown(server), fingerprintOf(first))
    const folder = emptyFolder(t)
    server.updateTls(writeFiles(folder, { cert: second.cert }))
    writeFiles(folder, { cert: third.cert })
    poll()
    t.strictSame([shown(server), server.judge(alice), takeCodes()], [fingerprintOf(third), OK, []])
  }
})

t.test("pfx and a pair take each other's place, and a client can drop its own", async (t) => {
  const client = hold(t, "client", alice)
  client.updateTls({ pfx: pkcs12(renewed, "secret"), passphrase: "secret" })
  t.equal(shown(client), fingerprintOf(renewed))
  client.updateTls({ cert: bob.cert, key: bob.key, pfx: null })
  t.equal(shown(client), fingerprintOf(bob))
  client.updateTls({ cert: null, key: null })
  t.strictSame([shown(client), client.judge(pki.server)], [undefined, OK])
})

t.test("a passphrase is for the files that come with it", async (t) => {
  const key = openssl`pkcs8 -topk8 -in ${file(pki.server.key)} -passout pass:one`
  const server = hold(t, "server", { cert: pki.server.cert, keyFile: file(key), passphrase: "one" })
  server.updateTls({ caFile: file(trustStore(ca, "two")), passphrase: "two" })
  poll(12)
  t.strictSame([server.judge(alice), takeCodes()], [OK, []])
})

t.test("it starts from the variables, where the socket has no settings yet", async (t) => {
  process.env.ZEROMQ_TLS_CA = file(ca)
  const holder = new CredentialsHolder(() => {})
  t.teardown(() => (holder.close(), delete process.env.ZEROMQ_TLS_CA))
  holder.update(pki.server)
  t.ok(holder.current.given.has("ca"))
})

t.test("setTls points to it when it drops a restriction", async (t) => {
  hold(t, "server", { ...pki.mutualServer, allow: [] }).setTls(pki.mutualServer)
  warned(t, "ZMTLS_RESTRICTION_REMOVED", /removed tls.allow: .* use updateTls/)
})
