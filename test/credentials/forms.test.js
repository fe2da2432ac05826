// Credentials as people hold them give the same peer as clean ones.
const { X509Certificate } = require("node:crypto")
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const {
  certify,
  createAuthority,
  file,
  openssl,
  pkcs12,
  revocationList,
} = require("../support/openssl.js")
const { handshake } = require("../support/sessions.js")

const root = createAuthority("root")
const middle = createAuthority("middle", root)
const own = certify("own", { issuer: middle })
const revoked = certify("revoked", { issuer: root })
const clean = {
  cert: own.cert + middle.cert,
  key: own.key,
  ca: createAuthority("unrelated").cert + root.cert,
  crl: revocationList(middle, []) + revocationList(root, [revoked]),
}
const ACCENTED = "pässwörd é"

/** Both sides use `tls`, so each of its options is put to work. */
function expectSame(t, tls, name) {
  const { client, server } = handshake(tls, tls)
  const seen = [client, server].map(({ peer }) => peer?.chain.map(({ subject }) => subject).join())
  t.strictSame(seen, Array(2).fill("CN=own,CN=middle,CN=root"), name)
}

const utf16 = (text) => Buffer.from(text, "utf16le")
const base64 = (text) => Buffer.from(text).toString("base64")
const TEXT_FORMS = {
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "a byte-order mark on each joined file": (text) => text.replaceAll("-----BEGIN", "\ufeff$&"),
  "UTF-16": (text) => utf16(`\ufeff${text}`),
  "UTF-16, big-endian": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 without a mark": utf16,
  "UTF-16 that was read as UTF-8": (text) => String(utf16(`\ufeff${text}`)),
  "backslash-n from an env file": (text) => `"${text.replaceAll("\n", "\\n")}"`,
  "JSON, escaped twice": (text) => JSON.stringify(JSON.stringify(text.replaceAll("\n", "\r\n"))),
  "YAML indentation": (text) => `tls: |\n${text.replace(/^/gm, "    ")}`,
  "lines folded into spaces": (text) => text.replaceAll("\n", " "),
  "no line breaks": (text) => text.replaceAll("\n", ""),
  "no-break spaces from a web page": (text) => text.replaceAll(" ", "\xa0"),
  "blank lines and trailing spaces": (text) => text.replaceAll("\n", " \t\n\n"),
  "a comment that begins like DER": (text) => `0: für den Server\n${text}`,
  "base64 of the whole file": base64,
  "a view into a larger array": (text) => new Uint8Array(Buffer.from(`##${text}`)).subarray(2),
}

for (const [name, convert] of Object.entries(TEXT_FORMS)) {
  t.test(name, async (t) => {
    const given = Object.entries(clean).map(([option, text]) => [option, convert(text)])
    const tls = Object.fromEntries(given)
    expectSame(t, tls, "as contents")
    const paths = given.map(([option, contents]) => [`${option}File`, file(contents)])
    expectSame(t, Object.fromEntries(paths), "as files")
    t.equal(handshake(tls, revoked).client.error.code, "CERT_REVOKED")
  })
}

t.test("DER", async (t) => {
  const der = ({ cert }) => new X509Certificate(cert).raw
  const crl = [middle, root].map(
    (issuer) => openssl`crl -in ${file(revocationList(issuer, []))} -outform DER`,
  )
  const tls = { cert: [der(own), der(middle)], ca: der(root), crl }
  const key = file(own.key)
  expectSame(t, { ...tls, key: openssl`ec -in ${key} -outform DER` }, "SEC 1")
  expectSame(t, { ...tls, key: openssl`pkcs8 -topk8 -nocrypt -in ${key} -outform DER` }, "PKCS#8")
  const encrypted = openssl`pkcs8 -topk8 -passout pass:secret -in ${key} -outform DER`
  expectSame(t, { ...tls, key: encrypted, passphrase: "secret" }, "encrypted")
  expectSame(t, { ...clean, ca: base64(der(root)) }, "in base64, without markers")
  const joined = { cert: Buffer.concat(tls.cert), ca: Buffer.concat([der(revoked), der(root)]) }
  expectSame(t, { ...clean, ...joined }, "several, joined")
})

t.test("a chain in any order", async (t) => {
  for (const order of [
    [middle, own],
    [root, middle, own],
    [own, root, middle, own],
  ]) {
    expectSame(t, { ...clean, cert: order.map(({ cert }) => cert.trim()).join("") })
  }
})

t.test("key and certificates in one file, with bag attributes", async (t) => {
  const both = openssl`pkcs12 -in ${file(pkcs12(clean, "x"))} -passin pass:x -nodes`
  t.match(String(both), "Bag Attributes")
  const { ca } = clean
  expectSame(t, { ca, cert: both, key: both })
  expectSame(t, { ca, certFile: file(both) })
  expectSame(t, { ca, key: both })
})

t.test("a key after its curve's parameters", async (t) => {
  const key = `${openssl`ecparam -name prime256v1`}${openssl`ec -in ${file(own.key)}`}`
  expectSame(t, { ...clean, key })
})

t.test("PKCS#12", async (t) => {
  const { ca } = clean
  expectSame(t, { ca, pfx: pkcs12(clean, "") }, "without a passphrase")
  expectSame(t, { ca, pfxFile: file(pkcs12(clean, "x")), passphrase: "x" }, "as a file")
  expectSame(t, { ca, pfx: base64(pkcs12(clean, "x")), passphrase: "x" }, "in base64")
  const old = ["-keypbe", "PBE-SHA1-3DES", "-certpbe", "PBE-SHA1-3DES", "-macalg", "sha1"]
  expectSame(t, { ca, pfx: pkcs12(clean, ACCENTED, old), passphrase: ACCENTED }, "with 3DES")
})

t.test("an accented passphrase, however it was typed", async (t) => {
  for (const typed of [ACCENTED, ACCENTED.normalize("NFD"), Buffer.from(ACCENTED, "latin1")]) {
    const secret = `file:${file(typed)}`
    const modern = openssl`pkey -in ${file(own.key)} -aes256 -passout ${secret}`
    const traditional = String(openssl`ec -in ${file(own.key)} -des3 -passout ${secret}`)
    for (const key of [modern, traditional, traditional.replaceAll("\n", " ")]) {
      expectSame(t, { ...clean, key, passphrase: ACCENTED })
    }
    expectSame(t, { ca: clean.ca, pfx: pkcs12(clean, typed), passphrase: ACCENTED })
  }
})

t.test("the classic recipe, with its certificate as ca", async (t) => {
  const keyFile = file(openssl`genrsa -des3 -passout pass:secret 2048`)
  const request = file(openssl`req -new -key ${keyFile} -passin pass:secret -subj /CN=localhost`)
  const certFile = file(openssl`x509 -req -in ${request} -signkey ${keyFile} -passin pass:secret`)
  const tls = { certFile, keyFile, passphrase: "secret", caFile: certFile }
  const { client, server } = handshake(tls, tls)
  t.equal(client.peer.certificate.subject, "CN=localhost")
  t.equal(server.peer.certificate.subject, "CN=localhost")
})

t.test("the caller's buffers are neither changed nor kept", async (t) => {
  const tls = Object.fromEntries(
    Object.entries(clean).map(([name, text]) => [name, Buffer.from(text)]),
  )
  const credentials = new Credentials(tls)
  t.equal(String(tls.key), clean.key)
  for (const buffer of Object.values(tls)) buffer.fill(0)
  expectSame(t, credentials)
})
