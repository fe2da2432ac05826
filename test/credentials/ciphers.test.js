const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { openssl } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")
const { hold, OK, takeCodes, takeWarnings, warned } = require("./holding.js")

const [AES128, AES256] = ["TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384"]
const { ca } = pki.client
const rsa = pki.issue({ keyType: "rsa" })
const agreed = (ciphers) => handshake({ ca }, { ...pki.server, ciphers }).client.peer.cipher

t.test("@SECLEVEL holds wherever it stands, for authorities and for pins", async (t) => {
  for (const ciphers of [
    `${AES256}:@SECLEVEL=3`,
    `@SECLEVEL=3,${AES256}`,
    `${AES256}@SECLEVEL=3`,
    "@SECLEVEL=3",
    "DEFAULT@SECLEVEL=3",
    "HIGH:!aNULL:@SECLEVEL=3",
  ]) {
    for (const trust of [{ ca }, { pins: [rsa.pin, pki.server.pin] }]) {
      for (const role of ["client", "server"]) {
        const judge = hold(t, role, { ...pki.server, ...trust, ciphers })
        const verdicts = [rsa, pki.server].map((pair) => judge.judge({ ...pair, ca }))
        t.strictSame(verdicts, ["ERR_SSL_EE_KEY_TOO_SMALL", OK], `${role}, ${ciphers}`)
      }
    }
  }
})

t.test("our own certificate must meet our level, which is named as the cause", async (t) => {
  t.throws(() => new Credentials({ ...rsa, ciphers: `${AES256}:@SECLEVEL=3` }), {
    message: /too weak for @SECLEVEL=3 in tls\.ciphers/,
  })
})

t.test("a suite that is struck out is not used", async (t) => {
  t.equal(agreed(`${AES128}:${AES256}`), AES128)
  t.equal(agreed(`${AES128}:${AES256}:!${AES128}`), AES256)
  t.equal(agreed(`-${AES128}:${AES128}:${AES256}`), AES256)
  t.equal(agreed(`DEFAULT:!${AES128}`), "TLS_CHACHA20_POLY1305_SHA256")
})

t.test("an entry that seems to restrict, and does not, is warned of", async (t) => {
  for (const [entry, message] of [
    ["!AES128", `write !${AES128}`],
    ["-AESGCM", `write !${AES128}`],
    ["!tls_aes_128_gcm_sha256", "write one of"],
    ["garbage", "names no cipher suite"],
    ["!garbage", "names no cipher suite"],
    ["HIGH:SUITEB192", "names no cipher suite"],
    ["AES_256_GCM_SHA384", `write ${AES256}`],
    ["!AES_128_GCM_SHA256", `write !${AES128}`],
    ["@SECLEVEL=1", "the lowest level is 2"],
  ]) {
    hold(t, "client", { ca, ciphers: `${AES128}:${AES256}:${entry}` })
    warned(t, "ZMTLS_OPTION_IGNORED", message)
  }
})

t.test("Node's own list, with its entries for TLS 1.2, passes in silence", async (t) => {
  const client = hold(t, "client", { ca, ciphers: require("node:tls").DEFAULT_CIPHERS })
  t.strictSame([client.judge(pki.server), takeCodes()], [OK, []])
})

t.test("every older suite that OpenSSL has passes in silence", async (t) => {
  const older = String(openssl`ciphers ALL:COMPLEMENTOFALL`).replace(/TLS_\w+:/g, "")
  hold(t, "client", { ca, ciphers: `${AES256}:EECDH+AESGCM:!kRSA:@STRENGTH:${older}` })
  t.strictSame(takeWarnings(), [])
})

t.test("a list that cannot be followed is refused", async (t) => {
  for (const [ciphers, code] of [
    [`${AES256}:@SECLEVEL=6`, "ERR_ZMTLS_INVALID_OPTION"],
    [`${AES256}:@seclevel=3`, "ERR_ZMTLS_INVALID_OPTION"],
    [`${AES256}:SUITEB192`, "ERR_ZMTLS_INVALID_OPTION"],
    ["garbage", "ERR_SSL_NO_CIPHER_MATCH"],
    [`${AES256}:TLS_AES_512`, "ERR_SSL_NO_CIPHER_MATCH"],
    [`${AES128}:@SECLEVEL=4`, "ERR_SSL_NO_CIPHER_MATCH"],
    [`${AES128}:!${AES128}`, "ERR_SSL_NO_CIPHER_MATCH"],
    ["ECDHE-RSA-AES128-GCM-SHA256", "ERR_SSL_NO_CIPHER_MATCH"],
  ]) {
    t.throws(() => new Credentials({ ca, ciphers }), { code, message: "tls.ciphers" }, ciphers)
  }
})
