// Whatever a file holds, it loads or is refused by name, and no error shows the key.
const { X509Certificate } = require("node:crypto")
const fc = require("fast-check")
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { checkProperty, corrupted } = require("../support/corrupt.js")
const { file, openssl, pkcs12, revocationList } = require("../support/openssl.js")
const pki = require("../support/pki.js")

const { cert, key } = pki.server
const { ca } = pki.client
const passphrase = "secret"
const crl = revocationList(pki.authority, [pki.mutualClient])
const raw = (pem) => new X509Certificate(pem).raw
const armoured = (label, der) =>
  corrupted(der).map((b) => `-----BEGIN ${label}-----${b.toString("base64")}-----END ${label}-----`)
const keyDer = openssl`pkcs8 -topk8 -nocrypt -in ${file(key)} -outform DER`
const crlDer = openssl`crl -in ${file(crl)} -outform DER`
const encrypted = openssl`ec -in ${file(key)} -aes128 -passout pass:secret`

const fragment = fc.constantFrom(
  ...["-----BEGIN ", "-----END ", "CERTIFICATE", "PRIVATE KEY", "-----", "\n", "\\n", " ", "\0"],
  ...["Proc-Type: 4,ENCRYPTED\nDEK-Info: A,00", "MIIB", "=", "\ufeff", cert, key],
)
const soup = fc.array(fragment, { maxLength: 30 }).map((parts) => parts.join(""))

const DAMAGED = {
  cert: [corrupted(cert + ca), corrupted(raw(cert)), armoured("CERTIFICATE", raw(cert))],
  key: [corrupted(key), corrupted(encrypted), corrupted(keyDer), armoured("PRIVATE KEY", keyDer)],
  ca: [corrupted(Buffer.from(ca, "utf16le")), corrupted(raw(ca)), armoured("CERTIFICATE", raw(ca))],
  crl: [corrupted(crl), corrupted(crlDer), armoured("X509 CRL", crlDer)],
  pfx: [corrupted(pkcs12(pki.server, passphrase, ["-noiter", "-nomac"]))],
}

function load(options) {
  try {
    new Credentials(options)
  } catch (error) {
    const named = /^ERR_/.test(error.code) && /tls\.|certificate/.test(error.message)
    if (!named || error.message.includes(key.split("\n")[2])) throw error
  }
}

for (const [name, arbitraries] of Object.entries(DAMAGED)) {
  t.test(`a damaged ${name}`, async (t) => {
    const rest = name === "pfx" ? { passphrase } : { cert, key, ca, passphrase }
    checkProperty(t, 200, fc.oneof(soup, ...arbitraries), (value) =>
      load({ ...rest, [name]: value }),
    )
  })
}

t.test("values of any type", async (t) => {
  const names = ["cert", "key", "ca", "pins", "psk", "ciphers", "ecdhCurve", "servername", "role"]
  const options = fc.dictionary(fc.constantFrom(...names), fc.anything({ maxDepth: 2 }), {
    maxKeys: 2,
  })
  checkProperty(t, 500, options, load)
})

t.test("long runs of one character are refused like short ones", async (t) => {
  for (const unit of ["-", " ", "\\", "A", "=", ".", "\n", "-----BEGIN A", "Proc-Type: "]) {
    const run = unit.repeat(8e6 / unit.length)
    for (const ca of [run, `-----BEGIN CERTIFICATE-----${run}!-----END CERTIFICATE-----`]) {
      t.throws(() => new Credentials({ ca }), { code: "ERR_ZMTLS_INVALID_CREDENTIALS" })
    }
  }
})
