const { X509Certificate } = require("node:crypto")
const t = require("tap")
const { createCertificate } = require("../../dist/credentials/create.js")
const { pinOf } = require("../../dist/pki/pin.js")
const { createAuthority, file, openssl, pinOfKey } = require("../support/openssl.js")
const { handshake } = require("../support/sessions.js")

const DAY = 86_400_000
const parsed = (options) => new X509Certificate(createCertificate(options).cert)

function verify({ cert }, authority, purpose) {
  const [own, ca] = [file(cert), file(authority.cert)]
  return String(
    openssl`verify -x509_strict -auth_level 2 -purpose ${purpose} -CAfile ${ca} -untrusted ${own} ${own}`,
  )
}

t.test("by default it is for localhost, is its own ca, and can sign nothing", async (t) => {
  const made = createCertificate()
  const { cert, key } = made
  for (const purpose of ["sslserver", "sslclient"]) t.match(verify(made, made, purpose), /: OK/)
  for (const servername of ["localhost", "127.0.0.1", "::1"]) {
    t.equal(handshake({ ca: cert, servername }, { cert, key }).client.state, "open")
  }
  t.equal(new X509Certificate(cert).ca, false)
})

for (const keyType of ["ec", "rsa", "ed25519"]) {
  t.test(`a chain of ${keyType} keys passes strict verification`, async (t) => {
    const root = createCertificate({ authority: true, keyType })
    const issuer = createCertificate({ authority: true, issuer: root, keyType })
    const made = createCertificate({ issuer, keyType, usage: "server" })
    t.match(verify(made, root, "sslserver"), /: OK/)
    t.throws(() => verify(made, root, "sslclient"), /purpose/)
    t.equal(made.cert.match(/BEGIN/g).length, 2, "the intermediate follows, and the root does not")
    const certificate = new X509Certificate(made.cert)
    t.equal(certificate.publicKey.asymmetricKeyType, keyType)
    t.equal(made.pin, pinOfKey(made))
    t.equal(pinOf(certificate), made.pin)
  })
}

t.test("an authority from the openssl command can issue, with an encrypted key", async (t) => {
  const root = createAuthority("root")
  const key = openssl`pkey -in ${file(root.key)} -aes256 -passout pass:secret`
  const made = createCertificate({ issuer: { ...root, key, passphrase: "secret" } })
  t.match(verify(made, root, "sslserver"), /: OK/)
})

t.test("names", async (t) => {
  t.has(parsed({ names: ["DB.internal", "*.db.internal", "bücher.example", "10.0.0.5"] }), {
    subject: "CN=db.internal",
    subjectAltName:
      "DNS:db.internal, DNS:*.db.internal, DNS:xn--bcher-kva.example, IP Address:10.0.0.5",
  })
  t.has(parsed({ commonName: "Zoë", usage: "client" }), {
    subject: "CN=Zoë",
    subjectAltName: undefined,
  })
  t.equal(parsed({ names: [`${"a".repeat(60)}.example`] }).subject, "CN=zeromq-tls peer")
})

t.test("dates", async (t) => {
  const notBefore = new Date("2049-12-31T00:00:00Z")
  const { validFrom, validTo } = parsed({ notBefore, days: 2 })
  t.strictSame([Date.parse(validFrom), Date.parse(validTo)], [+notBefore, +notBefore + 2 * DAY])
  const daysLeft = (options) => Math.round((Date.parse(parsed(options).validTo) - Date.now()) / DAY)
  t.strictSame([daysLeft({}), daysLeft({ authority: true })], [365, 3650])
})

t.test("mistakes are named", async (t) => {
  const authority = createCertificate({ authority: true })
  for (const [options, message] of [
    [{ name: "db" }, /did you mean names/],
    [{ names: "db" }, /must be an array/],
    [{ names: ["a,IP:10.0.0.1"] }, /neither a DNS name nor an IP address/],
    [{ names: ["10.0.0.256"] }, /neither/],
    [{ names: [""] }, /neither/],
    [{ commonName: "x".repeat(65) }, /1 to 64 characters/],
    [{ days: 0 }, /above 0/],
    [{ days: Infinity }, /beyond the year 9999/],
    [{ days: 1, notAfter: new Date() }, /both set/],
    [{ notAfter: new Date(NaN) }, /must be a Date/],
    [{ notBefore: new Date(2e12), notAfter: new Date(1e12) }, /lies before/],
    [{ keyType: "dsa" }, /one of ec, rsa, ed25519/],
    [{ issuer: createCertificate() }, /not an authority/],
    [{ issuer: { ...authority, key: createCertificate().key } }, /does not match/],
    [{ issuer: { cert: authority.cert } }, /must be { cert, key }/],
  ]) {
    t.throws(() => createCertificate(options), { message, code: /^ERR_/ })
  }
})

t.test("a URI becomes a name of that kind, and keeps its case", async (t) => {
  const names = ["spiffe://example.test/DB", "urn:example:db", "db.internal"]
  t.equal(
    new X509Certificate(createCertificate({ names }).cert).subjectAltName,
    "URI:spiffe://example.test/DB, URI:urn:example:db, DNS:db.internal",
  )
  t.throws(() => createCertificate({ names: ["tcp://db:5555"] }), { message: "nor a URI" })
})
