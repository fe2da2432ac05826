// A revocation list in an odd place or form is applied or refused, and never passed over.
const { X509Certificate } = require("node:crypto")
const fs = require("node:fs")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { datedList, file, openssl, pkcs7 } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, warned, writeFiles } = require("./holding.js")

const INVALID = "ERR_ZMTLS_INVALID_CREDENTIALS"
const { ca } = pki.client
const { cert, key } = pki.server
const [alice, bob] = ["alice", "bob"].map((name) => ({ ...pki.issue({ names: [name] }), ca }))
const [empty, list] = [[], [bob]].map((revoked) => datedList(pki.authority, revoked))
const [emptyDer, der] = [empty, list].map((pem) => openssl`crl -in ${file(pem)} -outform DER`)
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))
const base64 = (bytes) => Buffer.from(bytes).toString("base64")
const lines = (bytes) => base64(bytes).replace(/.{1,64}/g, "$&\r\n")
const verdicts = (server) => [server.judge(alice), server.judge(bob)]

const FORMS = {
  DER: der,
  "DER and a line end": join(der, "\n"),
  "DER behind another list": join(emptyDer, der),
  "PKCS#7 as DER": pkcs7(ca, "DER", list),
  "one line of base64": `${base64(der)}\n`,
  "lines of base64 under a comment": `# the newest list\n${lines(der)}`,
  "base64 behind another list": lines(emptyDer) + lines(der),
  "base64 of its PEM": lines(list),
  "PEM with another label": list.replaceAll("X509 CRL", "CERTIFICATE REVOCATION LIST"),
}

for (const [form, stray] of Object.entries(FORMS)) {
  t.test(`a list as ${form} revokes, behind or between PEM blocks`, async (t) => {
    for (const trust of [
      { ca: join(ca, stray) },
      { caFile: file(join(ca, stray, ca)) },
      { ca, crl: join(empty, stray) },
    ]) {
      t.strictSame(verdicts(hold(t, "server", { cert, key, ...trust })), [OK, "CERT_REVOKED"])
    }
  })
}

t.test("one that is cut short, or that text hides, is refused", async (t) => {
  for (const stray of [der.subarray(0, -9), lines(der.subarray(0, -9)), join("# list\n", der)]) {
    for (const trust of [{ ca: join(ca, stray) }, { ca, crl: join(empty, stray) }]) {
      t.throws(() => hold(t, "server", { cert, key, ...trust }), {
        code: INVALID,
        message: "may be a damaged revocation list",
      })
    }
  }
})

t.test("a list as DER before PEM blocks is refused", async (t) => {
  t.throws(() => hold(t, "server", { cert, key, ca: join(der, ca) }), { code: INVALID })
})

t.test(
  "a certificate outside the blocks is not trusted, and other text is passed over",
  async (t) => {
    const stranger = { ...createCertificate(), ca }
    const { raw } = new X509Certificate(stranger.cert)
    const printed = openssl`x509 -in ${file(ca)} -text`
    for (const stray of [raw, lines(raw), printed, `# ${"MA".repeat(22)}\n`]) {
      const server = hold(t, "server", { cert, key, ca: join(ca, stray) })
      t.strictSame(
        [server.judge(alice), server.judge(stranger)],
        [OK, "DEPTH_ZERO_SELF_SIGNED_CERT"],
      )
    }
  },
)

t.test("a list beside our own certificate or key is refused, until crl has it too", async (t) => {
  for (const own of [
    { certFile: file(cert + list), key },
    { cert: join(cert, der), key },
    { cert: pkcs7(cert, "DER", list), key },
    { key: key + list, cert },
  ]) {
    t.throws(() => hold(t, "server", { ...own, ca, crl: empty }), {
      code: INVALID,
      message: new RegExp(`^tls.${Object.keys(own)[0]} .*holds a revocation list`),
    })
    t.strictSame(verdicts(hold(t, "server", { ...own, ca, crl: list })), [OK, "CERT_REVOKED"])
  }
})

t.test("a list that is added to certFile warns, and revokes if that is caFile too", async (t) => {
  const { certFile } = writeFiles(emptyFolder(t), { cert: cert + ca })
  hold(t, "server", { certFile, key, ca })
  const server = hold(t, "server", { certFile, key, caFile: certFile })
  fs.appendFileSync(certFile, list)
  poll()
  warned(t, "ZMTLS_RELOAD_FAILED", "holds a revocation list")
  poll(60)
  t.strictSame([verdicts(server), takeCodes()], [[OK, "CERT_REVOKED"], []])
})
