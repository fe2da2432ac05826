// What `setTls` keeps and what it replaces.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { datedList, file, openssl, pkcs12, trustStore } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, warned, writeFiles } = require("./holding.js")

const { ca } = pki.client
const REMOVED = "ZMTLS_RESTRICTION_REMOVED"
const NO_CERTIFICATE = "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE"
const other = createCertificate({ authority: true })
const [alice, bob] = ["alice", "bob"].map((name) => pki.issue({ names: [name] }))
const stranger = createCertificate({ issuer: other })
const renewed = pki.issue()
const as = (pair) => ({ ...pair, ca })
const crl = datedList(pki.authority, [bob])
const psk = { identity: "alice", key: randomBytes(32) }
const authorize = ({ pin }) => pin === alice.pin
const [AES, CHACHA] = ["TLS_AES_128_GCM_SHA256", "TLS_CHACHA20_POLY1305_SHA256"]

/** A server's restriction, a client that it keeps out with that code, and one that it admits. */
const RESTRICTIONS = {
  ca: [{ ca }, { ca }, NO_CERTIFICATE],
  caFile: [{ caFile: file(ca) }, as(stranger), "UNABLE_TO_VERIFY_LEAF_SIGNATURE"],
  crl: [{ ca, crl }, as(bob), "CERT_REVOKED"],
  crlFile: [{ ca, crlFile: file(crl) }, as(bob), "CERT_REVOKED"],
  pins: [{ ca, pins: [alice.pin] }, as(bob), "ERR_ZMTLS_PIN_MISMATCH"],
  psk: [{ psk }, { ca }, "ERR_ZMTLS_PSK_REQUIRED", { psk }],
  authorize: [{ ca, authorize }, as(bob), "ERR_ZMTLS_UNAUTHORIZED"],
  ciphers: [{ ciphers: AES }, { ca, ciphers: CHACHA }, "ERR_SSL_NO_SHARED_CIPHER"],
  ecdhCurve: [{ ecdhCurve: "P-384" }, { ca, ecdhCurve: "X25519" }, "ERR_SSL_NO_SUITABLE_KEY_SHARE"],
}

const RENEWALS = [
  renewed,
  { certFile: file(renewed.cert), keyFile: file(renewed.key) },
  { pfx: pkcs12(renewed, "secret"), passphrase: "secret" },
  { ...renewed, ca: undefined, authorize: undefined, ciphers: undefined },
]

for (const [name, [settings, outsider, code, insider = as(alice)]] of Object.entries(
  RESTRICTIONS,
)) {
  t.test(`a renewal keeps ${name}`, async (t) => {
    for (const renewal of RENEWALS) {
      const server = hold(t, "server", { ...pki.server, ...settings })
      server.setTls(renewal)
      t.equal(server.shows(pki.server, renewed), renewed.pin)
      t.strictSame([server.judge(outsider), server.judge(insider)], [code, OK])
      if (!("ca" in renewal)) t.strictSame(takeCodes(), [])
    }
  })

  t.test(`a call that names what to trust warns if it drops ${name}, and only then`, async (t) => {
    const server = hold(t, "server", { ...pki.server, ...settings })
    server.setTls({ ...renewed, ...settings })
    t.strictSame(takeCodes(), [])
    server.setTls({ ...renewed, ...(/^ca/.test(name) ? { pins: [bob.pin] } : { ca }) })
    warned(t, REMOVED, `removed tls.${name.replace("File", "")}:`)
    t.equal(server.judge(as(bob)), OK)
  })
}

t.test("a new ca takes the old one's place", async (t) => {
  const server = hold(t, "server", pki.mutualServer)
  server.setTls({ ...pki.server, ca: other.cert })
  t.equal(server.judge(as(stranger)), OK)
  t.equal(server.judge(as(alice)), "UNABLE_TO_VERIFY_LEAF_SIGNATURE")
  t.strictSame(takeCodes(), [])
})

t.test("requestCert: false opens a server in silence, unless authorize goes too", async (t) => {
  const server = hold(t, "server", { ...pki.mutualServer, crl })
  server.setTls({ ...pki.server, requestCert: false })
  t.strictSame([server.judge({ ca }), takeCodes()], [OK, []])
  hold(t, "server", { ...pki.mutualServer, authorize }).setTls({ ...renewed, requestCert: false })
  warned(t, REMOVED, "removed tls.authorize:")
})

t.test("a client keeps ca and servername at a renewal, and warns if it loses one", async (t) => {
  const client = hold(t, "client", { ...as(bob), servername: "alice" })
  client.setTls(renewed)
  t.strictSame(
    [client.judge(alice), client.judge(pki.server)],
    [OK, "ERR_TLS_CERT_ALTNAME_INVALID"],
  )
  t.strictSame(takeCodes(), [])
  client.setTls(as(renewed))
  warned(t, REMOVED, "removed tls.servername:")
  t.equal(client.judge(pki.server), OK)
})

t.test("a client warns if a call that names what to trust drops its certificate", async (t) => {
  const client = hold(t, "client", as(bob))
  client.setTls({ ca })
  warned(t, REMOVED, "removed tls.cert:")
  client.setTls({ ca })
  t.strictSame(takeCodes(), [])
})

t.test("a server that a call would leave without a certificate is told why", async (t) => {
  const server = hold(t, "server", pki.mutualServer)
  for (const call of [{ allowPartialTrustChain: true }, { ca }, { crl }, { authorize }]) {
    const code = "ERR_ZMTLS_MISSING_CREDENTIALS"
    t.throws(() => server.setTls(call), { code, message: "replaces all settings" })
  }
  t.equal(server.judge(as(alice)), OK)
})

t.test("a call that names neither certificate nor trust keeps both", async (t) => {
  const server = hold(t, "server", pki.mutualServer)
  server.setTls({})
  server.setTls({ ciphers: CHACHA })
  t.equal(server.shows(pki.server), pki.server.pin)
  t.equal(server.judge({ ca }), NO_CERTIFICATE)
  t.equal(server.judge({ ...as(alice), ciphers: AES }), "ERR_SSL_NO_SHARED_CIPHER")
})

t.test("after a renewal the kept files are still watched, and the replaced ones not", async (t) => {
  const folder = emptyFolder(t)
  const server = hold(t, "server", writeFiles(folder, pki.mutualServer))
  server.setTls(renewed)
  writeFiles(folder, { ...alice, ca: other.cert })
  poll()
  t.equal(server.judge(as(stranger)), OK)
  t.equal(server.shows(renewed, alice), renewed.pin)
})

t.test("a new key's passphrase does not replace that of a kept trust store", async (t) => {
  const folder = emptyFolder(t)
  const paths = writeFiles(folder, { ca: trustStore(ca, "store") })
  const server = hold(t, "server", { ...pki.server, ...paths, passphrase: "store" })
  const key = openssl`pkey -in ${file(renewed.key)} -aes256 -passout pass:key`
  server.setTls({ cert: renewed.cert, key, passphrase: "key" })
  writeFiles(folder, { ca: trustStore(other.cert, "store") })
  poll()
  t.strictSame([server.judge(as(stranger)), takeCodes()], [OK, []])
})

t.test("what the caller does to its pins afterwards admits nobody", async (t) => {
  const pins = [alice.pin]
  const server = hold(t, "server", { ...pki.server, pins })
  pins.push(bob.pin)
  server.setTls(renewed)
  t.equal(server.judge(as(bob)), "ERR_ZMTLS_PIN_MISMATCH")
})

t.test("a caller may wipe what it gave beside a watched file", async (t) => {
  for (const [watched, given] of [
    ["cert", "key"],
    ["key", "cert"],
  ]) {
    const buffer = Buffer.from(pki.server[given])
    const folder = emptyFolder(t)
    const write = () => writeFiles(folder, { [watched]: pki.server[watched] })
    hold(t, "server", { ...write(), [given]: given === "cert" ? [buffer] : buffer })
    buffer.fill(0)
    write()
    poll(20)
    t.strictSame(takeCodes(), [], given)
  }
})
