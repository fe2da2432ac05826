// Revocation lists that name one certificate twice.
const { X509Certificate } = require("node:crypto")
const t = require("tap")
const { createAuthority, DELTA, file, openssl } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { hold, OK } = require("./holding.js")

const root = createAuthority("root")
const bob = { ...pki.issue({ issuer: root }), ...pki.client }
const serial = new X509Certificate(bob.cert).serialNumber

/** `openssl ca` wants each serial number once, and takes the same in small letters for another. */
function list(reasons, number, extension = "") {
  const spellings = [serial, serial.toLowerCase()]
  const rows = reasons.map(
    (reason, i) => `R\t491231000000Z\t250101000000Z,${reason}\t${spellings[i]}\tunknown\t/CN=bob\n`,
  )
  const config = file(
    `[ca]\ndefault_ca=it\n[it]\ndatabase=${file(rows.join(""))}\nunique_subject=no\n` +
      `crlnumber=${file(number)}\ncrl_extensions=more\n[more]\n${extension}\n`,
  )
  const signer = ["-config", config, "-cert", file(root.cert), "-keyfile", file(root.key)]
  return String(openssl`ca ${signer} -md sha256 -gencrl -crldays 2`)
}

t.test("the gravest entry counts, in either order", async (t) => {
  const [HOLD, LOST, REMOVE] = ["certificateHold", "keyCompromise", "removeFromCRL"]
  for (const [full, delta, expected] of [
    [[HOLD, HOLD], [REMOVE], OK],
    [[HOLD, LOST], [REMOVE], "CERT_REVOKED"],
    [[LOST, HOLD], [REMOVE], "CERT_REVOKED"],
    [[], [REMOVE, LOST], "CERT_REVOKED"],
    [[], [LOST, REMOVE], "CERT_REVOKED"],
    [[HOLD], [REMOVE, HOLD], "CERT_REVOKED"],
  ]) {
    const crl = list(full, "01") + list(delta, "02", DELTA)
    const server = hold(t, "server", { ...pki.server, ca: root.cert, crl })
    t.equal(server.judge(bob), expected, `${full}, then ${delta}`)
  }
})
