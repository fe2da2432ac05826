// Which rules are refused, and what becomes of them in setTls.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const pki = require("../support/pki.js")
const { hold, takeCodes, takeWarnings, warned } = require("./holding.js")

const { mutualServer, server } = pki
const { pin } = server
const psk = { identity: "alice", key: randomBytes(32) }
const invalid = (message) => ({ code: "ERR_ZMTLS_INVALID_OPTION", message })
const admits = (held, cn) =>
  held.credentials().allow.grantsFor({ names: [["CN", cn]] }) !== undefined

t.test("a bad rule throws, and names its place and field", async (t) => {
  const cn = "a"
  for (const [rule, message] of [
    [null, "[1] must be a rule"],
    ["alice", "[1] must be a rule"],
    [[{ cn }], "[1] must be a rule"],
    [{}, "[1] does not say whom it is for"],
    [{ send: [] }, "[1] does not say whom it is for"],
    [{ cn, subscibe: [] }, '[1] has no field "subscibe": did you mean subscribe?'],
    [{ cn, publish: [] }, '[1] has no field "publish": use send'],
    [JSON.parse('{ "cn": "a", "__proto__": { "send": [] } }'), '[1] has no field "__proto__"'],
    [{ cn, send: undefined }, "[1].send is undefined"],
    [{ cn: undefined, dns: "*.a.b" }, "[1].cn is undefined"],
    [{ cn, send: null }, "[1].send must be an array"],
    [{ cn, subscribe: "orders." }, "[1].subscribe must be an array"],
    [{ cn, subscribe: ["a", 1] }, "[1].subscribe[1] must be a prefix"],
    [{ cn, send: Array(1) }, "[1].send[0] must be a prefix"],
    [{ cn, send: ["\ud800"] }, "[1].send[0] must be a prefix"],
    [{ cn, routingId: "" }, "[1].routingId must be"],
    [{ cn, routingId: "é".repeat(128) }, "[1].routingId must be"],
    [{ cn, routingId: ["a"] }, "[1].routingId must be"],
    [{ cn: "" }, "[1].cn must be"],
    [{ cn: ["a"] }, "[1].cn must be"],
    [{ cn: "*" }, '[1].cn cannot hold a "*"'],
    [{ psk: "a*" }, '[1].psk cannot hold a "*"'],
    [{ psk: "a", cn }, "[1] has both psk and cn"],
    [{ pin: "sha256/abc" }, '[1].pin must be "sha256/"'],
    ...["*", "a*.b.c", "a.*.c", "*.*.c", "**.c"].map((dns) => [
      { dns },
      `[1].dns is "${dns}", but`,
    ]),
    ...["*.", "10.0.0.1", "a b", "a..b", "a:1"].map((dns) => [{ dns }, "[1].dns must be a host"]),
    ...["a://b*", "a://*/b", "a://b/**", "a:*"].map((uri) => [{ uri }, `[1].uri is "${uri}", but`]),
    ...["*", "example.org/*", "a://b c"].map((uri) => [{ uri }, "[1].uri must be a URI"]),
  ]) {
    const allow = [{ cn }, rule]
    t.throws(() => new Credentials({ ...mutualServer, allow }), invalid(`tls.allow${message}`))
  }
  const options = (more) => () => new Credentials({ ...mutualServer, ...more })
  t.throws(options({ allow: { cn } }), invalid("tls.allow must be an array of rules"))
  t.throws(options({ allow: null }), invalid("tls.allow must be an array of rules"))
  t.throws(options({ allow: [], allowFile: "x" }), invalid("both set"))
  t.throws(options({ enforceExpiry: "yes" }), invalid("true or false"))
})

t.test("what cannot be enforced is refused", async (t) => {
  const byName = [{ cn: "a" }, { dns: "a.b" }, { uri: "a://b" }].map((rule) => ({ allow: [rule] }))
  for (const more of [...byName, { enforceExpiry: true }]) {
    const refusal = invalid(/^tls\.(allow\[0\]\.\w+|enforceExpiry) .* no authority vouches/)
    t.throws(() => new Credentials({ ...server, pins: [pin], ...more }), refusal)
    t.throws(() => new Credentials({ psk, ...more }), refusal)
    t.throws(() => hold(t, "server", { ...server, ...more }), refusal)
    t.throws(() => hold(t, "server", { ...mutualServer, requestCert: false, ...more }), refusal)
    t.throws(() => hold(t, "server", server).setTls(more), refusal)
    t.throws(
      () => new Credentials({ dangerouslySkipVerification: true, ...more }),
      invalid("need verified peers"),
    )
    hold(t, "server", { ...mutualServer, pins: [pin], ...more })
    hold(t, "client", more)
  }
  const allow = [{ pin }]
  t.throws(() => hold(t, "server", { ...server, allow }), invalid("set tls.ca or tls.pins"))
  t.throws(() => new Credentials({ psk, allow }), invalid("tls.allow[0].pin"))
  hold(t, "server", { ...server, pins: [pin], allow })
})

t.test("rules that do less than they seem to are warned of", async (t) => {
  for (const name of ["allow", "allowFile"]) {
    hold(t, "server", { ...mutualServer, [name]: undefined })
    warned(
      t,
      "ZMTLS_ADMITS_ANYONE",
      RegExp(`^tls.${name} is undefined, [^.]*: give it a value[^.]*$`),
    )
  }
  hold(t, "server", { ...mutualServer, allow: [], allowFile: undefined })
  t.same(takeCodes(), [])
  hold(t, "server", { ...mutualServer, allow: [{ psk: "a" }] })
  warned(t, "ZMTLS_OPTION_IGNORED", "tls.allow[0].psk matches no peer")
  hold(t, "server", { ...mutualServer, allow: [{ cn: "a", subscribe: ["a.", "b.*"] }] })
  warned(t, "ZMTLS_OPTION_IGNORED", "tls.allow[0].subscribe[1] stands for itself")
})

t.test("setTls changes the rules alone, keeps them, or says that it drops them", async (t) => {
  const allow = [{ cn: "alice" }]
  const held = hold(t, "server", { ...mutualServer, allow, enforceExpiry: true })
  allow.push({ cn: "mallory" })
  for (const kept of [pki.issue(), { allow: undefined }, { enforceExpiry: undefined }]) {
    held.setTls(kept)
    t.same([admits(held, "alice"), admits(held, "mallory")], [true, false])
    t.equal(held.credentials().enforceExpiry, true)
  }
  held.setTls({ allow: [{ cn: "bob" }] })
  t.throws(() => held.setTls({ allow: [{ cn: "alice" }, {}] }), invalid("tls.allow[1]"))
  t.same([admits(held, "alice"), admits(held, "bob")], [false, true])
  t.equal(held.judge(pki.client), "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE")
  t.same(takeWarnings(), [])

  held.setTls(mutualServer)
  warned(t, "ZMTLS_RESTRICTION_REMOVED", "removed tls.allow, tls.enforceExpiry")
})
