const { randomBytes } = require("node:crypto")
const { setImmediate: nextTurn } = require("node:timers/promises")
const t = require("tap")
const { TlsContext } = require("zeromq-tls/session")
const { datedList, file } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { hold, OK, takeCodes, warned } = require("./holding.js")

const ANYONE = "ZMTLS_ADMITS_ANYONE"
const IGNORED = "ZMTLS_OPTION_IGNORED"
const { ca } = pki.client
const pins = [pki.server.pin]
const psk = { identity: "alice", key: randomBytes(32) }
const ownFiles = { ZEROMQ_TLS_CERT: file(pki.server.cert), ZEROMQ_TLS_KEY: file(pki.server.key) }

function setVariables(t, variables = {}) {
  Object.assign(process.env, variables)
  t.teardown(() => Object.keys(variables).forEach((name) => delete process.env[name]))
}

const BLANKS = ["ca", "caFile", "crl", "crlFile", "pins", "psk", "authorize", "requestCert"]
const SIGNS = [
  ...BLANKS.map((name) => [`tls.${name} is undefined`, { [name]: undefined }]),
  ["tls.authorize sees no certificate", { authorize: () => true }],
  ["tls.allowPartialTrustChain has no tls.ca", { allowPartialTrustChain: true }],
  ["ZEROMQ_TLS_CA is empty", {}, { ZEROMQ_TLS_CA: "" }],
  ["ZEROMQ_TLS_CA does not apply", {}, { ZEROMQ_TLS_CA: file(ca) }],
  ['"ZEROMQ_TLS_CA_FILE" is not read', {}, { ZEROMQ_TLS_CA_FILE: file(ca) }],
]

for (const [sign, options, variables] of SIGNS) {
  t.test(`an open server warns where ${sign}, until either remedy is followed`, async (t) => {
    setVariables(t, variables)
    t.equal(hold(t, "server", { ...pki.server, ...options }).judge({ ca }), OK)
    warned(t, ANYONE, sign)
    for (const remedy of [{ requestCert: false }, { ca }]) {
      hold(t, "server", { ...pki.server, ...options, ...remedy })
      t.strictSame(takeCodes(), [])
    }
  })
}

t.test("an empty trust option is refused", async (t) => {
  for (const empty of [
    { ca: "" },
    { ca: [] },
    { ca: null },
    { caFile: "" },
    { caFile: file("") },
    { pins: [] },
    { pins: {} },
    { ca, crl: "" },
    { ca, crl: [] },
  ]) {
    const message = `tls.${Object.keys(empty).at(-1)}`
    t.throws(() => hold(t, "server", { ...pki.server, ...empty }), {
      code: /^ERR_ZMTLS_INVALID/,
      message,
    })
  }
})

t.test("a server from the environment warns of an empty ZEROMQ_TLS_CA", async (t) => {
  setVariables(t, { ...ownFiles, ZEROMQ_TLS_CA: "" })
  hold(t, "server")
  warned(t, ANYONE, "ZEROMQ_TLS_CA is empty")
  process.env.ZEROMQ_TLS_CA = file(ca)
  t.equal(hold(t, "server").judge({ ca }), "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE")
  t.strictSame(takeCodes(), [])
})

t.test("a variable that is not read is warned of", async (t) => {
  setVariables(t, { ...ownFiles, ZEROMQ_TLS_CA: file(ca), ZEROMQ_TLS_CRL: "crl.pem" })
  hold(t, "server")
  warned(t, IGNORED, '"ZEROMQ_TLS_CRL" is not read')
})

t.test("a client warns if its options override ZEROMQ_TLS_CA with Node's roots", async (t) => {
  setVariables(t, { ZEROMQ_TLS_CA: file(ca) })
  hold(t, "client", {})
  warned(t, IGNORED, "trusts Node's roots")
  hold(t, "client", { ca })
  t.strictSame(takeCodes(), [])
})

t.test("an option that can have no effect is warned of", async (t) => {
  for (const [role, options, message] of [
    ["client", { pins, servername: "db" }, "servername is not checked"],
    ["client", { psk, servername: "db" }, "servername is not checked"],
    ["client", { pins, allowPartialTrustChain: true }, "no effect without tls.ca"],
    ["server", { ...pki.mutualServer, role: "server", servername: "db" }, "no effect on a server"],
  ]) {
    hold(t, role, options)
    warned(t, IGNORED, message)
  }
  hold(t, "server", pki.mutualServer).setTls({ role: "client" })
  warned(t, IGNORED, "tls.role applies to new endpoints only")
})

for (const [message, options] of Object.entries({
  "tls.servername has no effect on a server": { ca, servername: "db" },
  "tls.pins keeps no client out": { pins, requestCert: false },
  "tls.crl keeps no client out": { ca, crl: datedList(pki.authority, []), requestCert: false },
})) {
  t.test(`a socket warns that ${message}, unless it is a client too`, async (t) => {
    const tls = { ...pki.server, ...options }
    hold(t, "server", tls)
    await nextTurn()
    warned(t, IGNORED, message)
    hold(t, "server", pki.server).setTls(tls)
    await nextTurn()
    warned(t, IGNORED, message)
    hold(t, "server", tls).assume("client")
    await nextTurn()
    t.strictSame(takeCodes(), [])
  })
}

t.test("a restriction that cannot be enforced is refused", async (t) => {
  const crl = datedList(pki.authority, [])
  for (const [options, message] of [
    [{ crl }, "tls.crl needs something to check clients against"],
    [{ requestCert: true }, "tls.requestCert needs something to check clients against"],
    [{ crl, pins }, "tls.crl has no effect on pins"],
    [{ ca, dangerouslySkipVerification: true }, "would switch off tls.ca"],
  ]) {
    t.throws(() => hold(t, "server", { ...pki.server, ...options }), { message })
  }
})

t.test("sound settings give no warning", async (t) => {
  for (const [role, options] of [
    ["server", pki.server],
    ["server", { ...pki.server, passphrase: undefined }],
    ["server", { ...pki.mutualServer, allowPartialTrustChain: true }],
    ["server", { ...pki.server, pins }],
    ["server", { psk }],
    ["client", {}],
    ["client", { ca, pins, servername: "db" }],
  ]) {
    hold(t, role, options)
    await nextTurn()
    t.strictSame(takeCodes(), [])
  }
})

t.test("a TlsContext warns too, once", async (t) => {
  const context = new TlsContext({ ...pki.server, ca: undefined })
  context.accept()
  context.accept()
  warned(t, ANYONE, "tls.ca is undefined")
})
