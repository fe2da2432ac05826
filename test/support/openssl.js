// Makes credentials with the `openssl` command, in a folder that goes when the process ends.
const { execFileSync } = require("node:child_process")
const { createHash, createPublicKey } = require("node:crypto")
const fs = require("node:fs")
const os = require("node:os")
const path = require("node:path")

const folder = fs.mkdtempSync(path.join(os.tmpdir(), "zmtls-openssl-"))
process.on("exit", () => fs.rmSync(folder, { recursive: true, force: true }))
let fileCount = 0

/** Writes a file and gives its path. */
function file(contents) {
  const name = path.join(folder, `file${++fileCount}`)
  fs.writeFileSync(name, contents)
  return name
}

/** A template tag. Its text is split at spaces, and each `${value}` is one argument or an array. */
function openssl(texts, ...values) {
  const args = texts.flatMap((text, i) => [text.match(/\S+/g) ?? [], values[i] ?? []].flat())
  return execFileSync("openssl", args, { cwd: folder, stdio: "pipe" })
}

const KEY_TYPES = {
  ec: ["EC", "-pkeyopt", "ec_paramgen_curve:P-256"],
  p384: ["EC", "-pkeyopt", "ec_paramgen_curve:P-384"],
  secp256k1: ["EC", "-pkeyopt", "ec_paramgen_curve:secp256k1"],
  rsa: ["RSA", "-pkeyopt", "rsa_keygen_bits:2048"],
  rsa1024: ["RSA", "-pkeyopt", "rsa_keygen_bits:1024"],
  ed25519: ["ED25519"],
}
const AUTHORITY = "basicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign,cRLSign"
const LOCAL = "subjectAltName=DNS:localhost,IP:127.0.0.1"

/** Gives `{ cert, key }`, signed by `issuer` or by itself. A `name` with a slash in front is a whole subject. */
function certify(name, options = {}) {
  const { issuer, extensions = LOCAL, keyType = "ec", days = 2, flags = [] } = options
  const key = options.key ?? String(openssl`genpkey -algorithm ${KEY_TYPES[keyType]}`)
  const subject = name.startsWith("/") ? name : `/CN=${name}`
  const request = file(openssl`req -new -key ${file(key)} -subj ${subject}`)
  const signer = issuer
    ? ["-CA", file(issuer.cert), "-CAkey", file(issuer.key)]
    : ["-signkey", file(key)]
  const rest = ["-days", `${days}`, "-extfile", file(extensions), ...flags]
  return { cert: String(openssl`x509 -req -in ${request} ${signer} ${rest}`), key }
}

const createAuthority = (name, issuer) => certify(name, { issuer, extensions: AUTHORITY })

/** `pair` with these authorities behind its certificate. */
const chained = (pair, ...above) => ({
  cert: [pair, ...above].map(({ cert }) => cert).join(""),
  key: pair.key,
})

/** The revocation list of `issuer`, naming each `{ cert, reason? }` in `revoked`. */
function revocationList(issuer, revoked, flags = [], settings = "") {
  const config = file(
    `[ca]\ndefault_ca=it\n[it]\ndatabase=${file("")}\nunique_subject=no\n${settings}`,
  )
  const signer = ["-config", config, "-cert", file(issuer.cert), "-keyfile", file(issuer.key)]
  for (const { cert, reason } of revoked) {
    openssl`ca ${signer} -md sha256 -revoke ${file(cert)} ${reason && ["-crl_reason", reason]}`
  }
  return String(openssl`ca ${signer} -md sha256 -gencrl -crldays 2 ${flags}`)
}

const started = Date.now()
const inHours = (hours) => new Date(started + hours * 3_600_000)

/** Marks a list as a delta to the full list with the number 1. */
const DELTA = "2.5.29.27=critical,ASN1:INTEGER:1"

/** As `revocationList`, valid `from` and `until` so many hours from now. */
function datedList(issuer, revoked, { from = -1, until = 24, number = "01", extension } = {}) {
  const stamp = (hours) =>
    inHours(hours)
      .toISOString()
      .replace(/[-:T]|\.\d+/g, "")
  const flags = ["-crl_lastupdate", stamp(from), "-crl_nextupdate", stamp(until)]
  const more = extension ? `crl_extensions=more\n[more]\n${extension}\n` : ""
  return revocationList(issuer, revoked, flags, `crlnumber=${file(number)}\n${more}`)
}

/** A PKCS#7 bundle of the certificates in `pem`, and of one revocation list. */
function pkcs7(pem, form, list) {
  const lists = list ? ["-in", file(list)] : ["-nocrl"]
  return openssl`crl2pkcs7 ${lists} -certfile ${file(pem)} -outform ${form}`
}

/** A PKCS#12 file without a key. */
const trustStore = (pem, passphrase, flags = []) =>
  openssl`pkcs12 -export -nokeys -in ${file(pem)} -passout ${`pass:${passphrase}`} ${flags}`

function pkcs12({ cert, key }, passphrase, flags = []) {
  const secret = `file:${file(Buffer.concat([Buffer.from(passphrase), Buffer.from("\n")]))}`
  return openssl`pkcs12 -export -in ${file(cert)} -inkey ${file(key)} -passout ${secret} ${flags}`
}

/** The pin of a key, worked out without the code under test. */
function pinOfKey({ key }) {
  const der = createPublicKey(key).export({ type: "spki", format: "der" })
  return `sha256/${createHash("sha256").update(der).digest("base64")}`
}

module.exports = {
  AUTHORITY,
  certify,
  chained,
  createAuthority,
  datedList,
  DELTA,
  file,
  inHours,
  LOCAL,
  openssl,
  pinOfKey,
  pkcs12,
  pkcs7,
  revocationList,
  trustStore,
}
