// Bundles and stores, their passphrases, and the commands that our errors give.
const { randomBytes } = require("node:crypto")
const fs = require("node:fs")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { file, openssl, pkcs12, pkcs7, trustStore } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")

const INVALID = "ERR_ZMTLS_INVALID_CREDENTIALS"
const { cert, key } = pki.server
const second = createCertificate({ authority: true })
const both = pki.authority.cert + second.cert
const SERVERS = [pki.server, createCertificate({ issuer: second }), createCertificate()]
const passphrase = "secret"
const trusted = (tls) => SERVERS.map((server) => handshake(tls, server).client.state === "open")
const shown = (tls) => handshake(pki.client, tls).client.peer?.pin

function failureOf(tls) {
  try {
    new Credentials(tls)
  } catch (error) {
    return error
  }
}

const BUNDLES = {
  "PKCS#7 as PEM": { ca: pkcs7(both, "PEM") },
  "PKCS#7 as DER": { caFile: file(pkcs7(both, "DER")) },
  "PKCS#7 labelled as a certificate": {
    ca: String(pkcs7(both, "PEM")).replaceAll("PKCS7", "CERTIFICATE"),
  },
  "PKCS#7 beside a certificate": { ca: pkcs7(second.cert, "PEM") + pki.authority.cert },
  "PKCS#12 with a passphrase": { ca: trustStore(both, passphrase), passphrase },
  "PKCS#12 without one": { ca: trustStore(both, "") },
  "PKCS#12 without one, where the key has one": { ca: trustStore(both, ""), passphrase },
  "PKCS#12 without a checksum or cipher": {
    ca: trustStore(both, "", ["-nomac", "-certpbe", "NONE"]),
  },
}

for (const [name, tls] of Object.entries(BUNDLES)) {
  t.test(`${name} as ca trusts all its authorities, and no other`, async (t) => {
    t.strictSame(trusted(tls), [true, true, false])
  })
}

t.test("PKCS#7 as cert gives the whole chain", async (t) => {
  const own = pki.issue({ issuer: pki.issue({ authority: true }) })
  t.equal(shown({ cert: pkcs7(own.cert, "DER"), key: own.key }), own.pin)
})

t.test("a Java key store is named, with the command that converts it", async (t) => {
  for (const magic of ["feedfeed", "cececece"]) {
    const store = Buffer.concat([Buffer.from(`${magic}00000002`, "hex"), randomBytes(64)])
    for (const tls of [
      { ca: store },
      { caFile: file(store) },
      { pfx: store },
      { cert: store, key },
      { cert, key: store },
    ]) {
      t.match(failureOf(tls), { code: INVALID, message: /\(JKS\).*`keytool -importkeystore / })
    }
  }
})

const LEGACY = ["-provider", "legacy", "-provider", "default"]
const encrypt = (...flags) => openssl`pkcs8 -topk8 -in ${file(key)} -passout pass:secret ${flags}`
const ENCRYPTED = {
  "a PKCS#8 key": { cert, key: encrypt() },
  "a PKCS#8 key as DER": { cert, key: encrypt("-outform", "DER") },
  "a traditional key": { cert, key: openssl`ec -in ${file(key)} -aes128 -passout pass:secret` },
  "a pfx": { pfx: pkcs12(pki.server, passphrase) },
  "a pfx without a checksum": { pfx: pkcs12(pki.server, passphrase, ["-nomac"]) },
  "a trust store": { ca: trustStore(both, passphrase) },
}

/** Takes three bytes off the end of its DER. */
function shortened(bytes) {
  const [, head, body, foot] = /^(.*\n\n|-.*?\n)([^-]+)(-+END.*)$/s.exec(bytes) ?? []
  if (!head) return bytes.subarray(0, -3)
  return `${head}${Buffer.from(body, "base64").subarray(0, -3).toString("base64")}\n${foot}`
}

for (const [name, tls] of Object.entries(ENCRYPTED)) {
  t.test(`the passphrase of ${name} is blamed only if it is wrong or missing`, async (t) => {
    t.equal(failureOf({ ...tls, passphrase }), undefined)
    t.match(failureOf(tls), { code: "ERR_MISSING_PASSPHRASE" })
    t.match(failureOf({ ...tls, passphrase: "wrong" }), { code: "ERR_OSSL_BAD_DECRYPT" })
    const [option, bytes] = Object.entries(tls).at(-1)
    const { code, message } = failureOf({ ...tls, [option]: shortened(bytes), passphrase })
    t.equal(code, INVALID)
    t.notMatch(message, "passphrase")
  })
}

/** Runs the command in the error that `tls` gives, and returns the path of what it made. */
function convert(t, tls, input, flags = []) {
  const { code, message } = failureOf({ ...tls, passphrase })
  t.equal(code, INVALID)
  t.notMatch(message, "passphrase")
  const output = file("")
  const words = /`openssl (.*)`/.exec(message)[1].split(" ")
  openssl`${words.map((word) => ({ FILE: input, "NEW.pem": output })[word] ?? word)} ${flags}`
  return { output, option: /give that as tls\.(\w+)/.exec(message)?.[1] }
}

const TYPED = ["-passin", "pass:secret"]

t.test("the command for a pfx under RC2 makes a file that works as it says", async (t) => {
  const pfxFile = file(pkcs12(pki.server, passphrase, ["-legacy"]))
  const { output, option } = convert(t, { pfxFile }, pfxFile, TYPED)
  t.equal(shown({ [option]: output }), pki.server.pin)
})

t.test("the command for a trust store under RC2 makes a file that works as it says", async (t) => {
  const caFile = file(trustStore(both, passphrase, ["-legacy"]))
  const { output, option } = convert(t, { caFile }, caFile, TYPED)
  t.strictSame(trusted({ [option]: output }), [true, true, false])
})

t.test("the command for a key under an old cipher makes one that works", async (t) => {
  for (const old of [
    encrypt("-v1", "PBE-MD5-DES", ...LEGACY),
    openssl`ec -in ${file(key)} -des -passout pass:secret ${LEGACY}`,
  ]) {
    const keyFile = file(old)
    const { output } = convert(t, { cert, keyFile }, keyFile, [...TYPED, "-passout", "pass:secret"])
    t.equal(shown({ cert, keyFile: output, passphrase }), pki.server.pin)
  }
})

t.test("the command for a TRUSTED CERTIFICATE makes one that works", async (t) => {
  const caFile = file(openssl`x509 -in ${file(second.cert)} -addtrust serverAuth -trustout`)
  t.match(failureOf({ caFile }).message, "drops its trust and reject marks")
  const { output } = convert(t, { caFile }, caFile)
  t.strictSame(trusted({ ca: fs.readFileSync(output) }), [false, true, false])
})
