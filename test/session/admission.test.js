// What the rules make of peers that real handshakes have verified.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { createCertificate } = require("../../dist/credentials/create.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { TlsContext } = require("../../dist/tls-context.js")
const { expiryOf, guardOf, recheck } = require("../../dist/session/session.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")

const { ca } = pki.client
const serving = (allow, more) => new Credentials({ ...pki.mutualServer, allow, ...more })
const holder = (commonName, ...names) => pki.issue({ commonName, names, usage: "client" })
const verified = (pair, own = serving()) => handshake({ ...pair, ca }, own).server.peer
const checkAllowed = (peer, own) => guardOf(peer, own).refusal()

t.test("a rule matches parsed fields, by all that it has", async (t) => {
  const full = holder("zoë", "a.workers.internal", "spiffe://example.org/billing/eu/1")
  const cases = [
    [full, { cn: "zoë" }, true],
    [full, { cn: "Zoë" }, false],
    [full, { cn: "zo" }, false],
    [full, { cn: "a.workers.internal" }, false],
    [full, { dns: "A.Workers.Internal." }, true],
    [full, { dns: "*.workers.internal" }, true],
    [full, { dns: "*.internal" }, false],
    [full, { dns: "*.a.workers.internal" }, false],
    [full, { uri: "spiffe://example.org/billing/eu/1" }, true],
    [full, { uri: "spiffe://example.org/billing/*" }, true],
    [full, { uri: "spiffe://example.org/*" }, true],
    [full, { uri: "spiffe://example.org/billing" }, false],
    [full, { uri: "spiffe://example.org/bill/*" }, false],
    [full, { uri: "spiffe://example.org/billing/eu/1/*" }, false],
    [full, { pin: full.pin.replace("/", "//") }, true],
    [full, { pin: pki.server.pin }, false],
    [full, { cn: "zoë", dns: "*.workers.internal", pin: full.pin }, true],
    [full, { cn: "zoë", dns: "*.others.internal" }, false],
    [full, { psk: "zoë" }, false],
    [holder("x, CN=alice"), { cn: "alice" }, false],
    [holder("a.workers.internal"), { dns: "*.workers.internal" }, false],
    [holder("x", "*.workers.internal"), { dns: "a.workers.internal" }, false],
    [holder("x", "a://b/c,DNS:db.internal"), { dns: "db.internal" }, false],
    [holder("x", "bücher.example"), { dns: "bücher.example" }, true],
    [holder("x", "a://b/c/"), { uri: "a://b/c/*" }, false],
    [holder("x", "a://b/c/../d"), { uri: "a://b/c/*" }, false],
    [holder("x", "a://b/c/%2E%2e/d"), { uri: "a://b/c/*" }, false],
  ]
  for (const [pair, rule, matches] of cases) {
    const own = serving([{ cn: "other" }, rule])
    const verdicts = [verified(pair, own), verified(pair)].map((peer) => !checkAllowed(peer, own))
    t.same(verdicts, [matches, matches], JSON.stringify(rule))
  }
})

t.test("a refusal says what the peer has, and is also that of a new judgement", async (t) => {
  const pair = holder("zoë", "a.internal")
  const [peer, own] = [verified(pair), serving([])]
  const message = `no rule of tls.allow matches the peer, which has cn "zo\\u00eb", dns "a.internal", pin "${pair.pin}"`
  for (const error of [checkAllowed(peer, own), recheck(own, peer, { role: "server" })]) {
    t.match(error, { kind: "auth", code: "ERR_ZMTLS_UNAUTHORIZED", message })
  }
  const guard = guardOf(peer, own)
  t.strictSame([guard.maySubscribe(""), guard.screen({})([Buffer.from("a")])], [false, false])
})

t.test("names that no authority vouched for count for nothing", async (t) => {
  const forged = createCertificate({ commonName: "admin" })
  const signed = holder("admin")
  const pinned = new Credentials({ ...pki.server, pins: [forged.pin, signed.pin] })
  const own = serving([{ cn: "admin" }])
  t.ok(checkAllowed(verified(forged, pinned), own))
  t.notOk(checkAllowed(verified(signed, pinned), own))
})

t.test("a pre-shared key matches by its identity, and an anonymous peer never", async (t) => {
  const psk = { identity: "zoë", key: randomBytes(32) }
  const { peer } = handshake({ psk }, { psk }).server
  t.notOk(checkAllowed(peer, serving([{ psk: "zoë" }], { psk })))
  t.match(checkAllowed(peer, serving([{ cn: "zoë" }], { psk })), { message: 'has psk "zo' })
  const stranger = handshake(pki.client, pki.server).server.peer
  t.match(checkAllowed(stranger, serving([{ psk: "zoë" }])), { message: "has no certificate" })
})

t.test("a client judges its server, also in a resumed session", async (t) => {
  const server = new Credentials(pki.server)
  const { ticket } = handshake(pki.client, server).client
  const judge = (dns) => {
    const own = new Credentials({ ca, allow: [{ dns }] })
    const { peer } = handshake(own, server, { ticket }).client
    return [peer.resumed, checkAllowed(peer, own)?.code]
  }
  t.strictSame(judge("localhost"), [true, undefined])
  t.strictSame(judge("db.internal"), [true, "ERR_ZMTLS_UNAUTHORIZED"])
})

t.test("a chain expires with the first of its certificates, by the present trust", async (t) => {
  const inHours = (hours) => new Date((Math.floor(Date.now() / 1000) + 3600 * hours) * 1000)
  const [soon, later] = [inHours(1), inHours(2)]
  const middle = pki.issue({ authority: true, notAfter: soon })
  const pair = createCertificate({ issuer: middle, notAfter: later })
  const pinned = new Credentials({ ...pki.server, pins: [pair.pin] })
  const peer = verified(pair, pinned)
  t.equal(expiryOf(peer, pinned), Infinity)
  t.equal(expiryOf(peer, serving()), soon.getTime() + 1000)
  t.equal(expiryOf(verified(pki.issue({ notAfter: later })), serving()), later.getTime() + 1000)
  t.equal(expiryOf(peer, serving(undefined, { ca: createCertificate().cert })), 0)
})

t.test("a session alone admits by the rules, and refuses what it cannot enforce", async (t) => {
  const asked = []
  const authorize = (peer) => asked.push(peer.certificate.subject) > 0
  const context = new TlsContext({ ...pki.mutualServer, allow: [{ cn: "alice" }], authorize })
  const meet = (name) => {
    const [client, server] = [new TlsContext({ ...holder(name), ca }).connect(), context.accept()]
    while (server.state === "handshaking") {
      server.decrypt(client.drain())
      client.decrypt(server.drain())
    }
    return server.state
  }
  t.equal(meet("alice"), "open")
  t.throws(() => meet("bob"), { code: "ERR_ZMTLS_UNAUTHORIZED", message: 'cn "bob"' })
  t.same(asked, ["CN=alice"])
  t.throws(() => new TlsContext({ ca, allow: [{ cn: "a", send: [] }] }), /allow\[0\]\.send cannot/)
  t.throws(() => new TlsContext({ ca, enforceExpiry: true }), /enforceExpiry cannot/)
})
