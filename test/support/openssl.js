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

/** Gives `{ cert, key }`, signed by `issuer` or by itself. */
function certify(name, { issuer, extensions = LOCAL, keyType = "ec", days = 2, flags = [] } = {}) {
  const key = String(openssl`genpkey -algorithm ${KEY_TYPES[keyType]}`)
  const request = file(openssl`req -new -key ${file(key)} -subj ${`/CN=${name}`}`)
  const signer = issuer
    ? ["-CA", file(issuer.cert), "-CAkey", file(issuer.key)]
    : ["-signkey", file(key)]
  const rest = ["-days", `${days}`, "-extfile", file(extensions), ...flags]
  return { cert: String(openssl`x509 -req -in ${request} ${signer} ${rest}`), key }
}

const createAuthority = (name, issuer) => certify(name, { issuer, extensions: AUTHORITY })

/** The revocation list of `issuer`, naming each `{ cert }` in `revoked`. */
function revocationList(issuer, revoked, flags = []) {
  const config = file(`[ca]\ndefault_ca=it\n[it]\ndatabase=${file("")}\nunique_subject=no\n`)
  const signer = ["-config", config, "-cert", file(issuer.cert), "-keyfile", file(issuer.key)]
  for (const { cert } of revoked) openssl`ca ${signer} -md sha256 -revoke ${file(cert)}`
  return String(openssl`ca ${signer} -md sha256 -gencrl -crldays 2 ${flags}`)
}

function pkcs12({ cert, key }, passphrase, flags = []) {
  const secret = `file:${file(Buffer.concat([Buffer.from(passphrase), Buffer.from("\n")]))}`
  return openssl`pkcs12 -export -in ${file(cert)} -inkey ${file(key)} -passout ${secret} ${flags}`
}

/** The pin of a key, worked out without the code under test. */
function pinOfKey({ key }) {
  const der = createPublicKey(key).export({ type: "spki", format: "der" })
  return `sha256/${createHash("sha256").update(der).digest("base64")}`
}

module.exports = { certify, createAuthority, file, openssl, pinOfKey, pkcs12, revocationList }
