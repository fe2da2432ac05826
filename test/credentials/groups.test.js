const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const pki = require("../support/pki.js")
const { hold, OK, takeCodes, warned } = require("./holding.js")

const { ca } = pki.client
const code = "ERR_ZMTLS_INVALID_OPTION"

t.test("groups that TLS 1.3 cannot use are refused at once", async (t) => {
  for (const ecdhCurve of ["secp256k1", "P-192", "brainpoolP256r1", "secp256k1:P-224"]) {
    const message = new RegExp(`^tls.ecdhCurve "${ecdhCurve}" .*TLS 1.3 cannot use it`)
    t.throws(() => new Credentials({ ecdhCurve }), { code, message })
  }
})

t.test("a level that rules out every group is named", async (t) => {
  const ciphers = "@SECLEVEL=4"
  t.throws(() => new Credentials({ ciphers, ecdhCurve: "X25519" }), { code, message: ciphers })
  t.doesNotThrow(() => new Credentials({ ciphers, ecdhCurve: "P-384" }))
})

t.test("one unusable group among others is warned of", async (t) => {
  t.equal(hold(t, "client", { ca, ecdhCurve: "secp256k1:X25519" }).judge(pki.server), OK)
  warned(t, "ZMTLS_OPTION_IGNORED", '"secp256k1" in tls.ecdhCurve')
})

t.test("usable groups pass in silence", async (t) => {
  for (const ecdhCurve of ["auto", "X25519", "X448:P-256:secp384r1:P-521:ffdhe2048"]) {
    const client = hold(t, "client", { ca, ecdhCurve })
    t.strictSame([client.judge(pki.server), takeCodes()], [OK, []])
  }
})
