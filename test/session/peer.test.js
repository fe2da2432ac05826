const { randomBytes } = require("node:crypto")
const t = require("tap")
const { createCertificate } = require("../../dist/credentials/create.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { recheck } = require("../../dist/session/session.js")
const { revocationList } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")

const { ca } = pki.client
const otherAuthority = createCertificate({ authority: true })
const psk = { identity: "alice", key: randomBytes(32) }

const clientAs = (holder, serverTls) =>
  handshake({ ...holder, ca }, { ...pki.server, ...serverTls }).server.peer.identity

t.test("with ca, the identity is the names, whatever the key, order or authority", async (t) => {
  const tls = { ca: [ca, otherAuthority.cert] }
  const named = (commonName, names, issuer = pki.authority) =>
    clientAs(pki.issue({ commonName, names, issuer }), tls)
  const alice = named("alice", ["a.test", "10.0.0.1"])
  t.equal(named("alice", ["10.0.0.1", "a.test"], otherAuthority), alice)
  t.not(named("bob", ["a.test", "10.0.0.1"]), alice)
  t.not(named("alice", ["b.test", "10.0.0.1"]), alice)
  t.not(named("alice", ["a.test"]), alice)
})

t.test("a pinned client cannot pass for another by copying its names", async (t) => {
  const [alice, copy, renewed] = [0, 1, 2].map(() => pki.issue({ commonName: "alice" }))
  const listed = { pins: [alice.pin, copy.pin] }
  t.not(clientAs(copy, listed), clientAs(alice, listed))
  t.equal(clientAs(alice, listed), clientAs(alice, { pins: [alice.pin] }))

  const owned = { pins: { alice: [alice.pin, renewed.pin], mallory: [copy.pin] } }
  t.equal(clientAs(renewed, owned), clientAs(alice, { pins: { alice: [alice.pin] } }))
  t.not(clientAs(copy, owned), clientAs(alice, owned))
})

t.test("a server may change between the keys that its client pins", async (t) => {
  const [old, next] = [pki.issue(), pki.issue({ names: ["other"] })]
  const seen = (pins, server) => handshake({ pins }, server).client.peer.identity
  t.equal(seen([old.pin, next.pin], next), seen([old.pin], old))
  const owned = { east: [old.pin], west: [next.pin] }
  t.not(seen(owned, next), seen(owned, old))
})

t.test("PSK identities, certificates and anonymous clients are told apart", async (t) => {
  const byPsk = (identity) => clientAs({ psk: { ...psk, identity } }, { psk: () => psk.key })
  const anonymous = clientAs({}, {})
  const alice = clientAs(pki.issue({ commonName: "alice" }), { ca })
  t.equal(byPsk("alice"), byPsk("alice"))
  t.equal(clientAs(pki.mutualClient, {}), anonymous)
  t.equal(new Set([anonymous, alice, ...["alice", anonymous, alice].map(byPsk)]).size, 5)
})

t.test("recheck judges a certificate by the new credentials", async (t) => {
  const { client, server } = handshake(pki.mutualClient, pki.mutualServer)
  client.destroy()
  server.destroy()
  const ofClient = (tls) =>
    recheck(new Credentials({ ...pki.server, ...tls }), server.peer, { role: "server" })?.code
  t.equal(ofClient({ ca: [otherAuthority.cert, ca] }), undefined)
  t.equal(ofClient({ pins: [server.peer.pin] }), undefined)
  t.equal(ofClient({}), undefined)
  t.equal(ofClient({ ca: otherAuthority.cert }), "UNABLE_TO_VERIFY_LEAF_SIGNATURE")
  t.equal(ofClient({ ca, crl: revocationList(pki.authority, [pki.mutualClient]) }), "CERT_REVOKED")
  t.equal(ofClient({ ca, pins: [otherAuthority.pin] }), "ERR_ZMTLS_PIN_MISMATCH")
  t.equal(ofClient({ psk }), "ERR_ZMTLS_PSK_REQUIRED")

  const ofServer = (tls, servername) =>
    recheck(new Credentials(tls), client.peer, { role: "client", servername })?.code
  t.equal(ofServer({ ca }, "[::1]"), undefined)
  t.equal(ofServer({ ca }, "db.internal"), "ERR_TLS_CERT_ALTNAME_INVALID")
  t.equal(ofServer({}, "localhost"), "UNABLE_TO_VERIFY_LEAF_SIGNATURE")
})

t.test("recheck refuses an anonymous client once clients must be known", async (t) => {
  const { peer } = handshake(pki.client, pki.server).server
  const code = (tls) => recheck(new Credentials(tls), peer, { role: "server" })?.code
  t.equal(code(pki.issue()), undefined)
  t.equal(code(pki.mutualServer), "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE")
  t.equal(code({ ...pki.server, psk }), "ERR_ZMTLS_PSK_REQUIRED")
})

t.test("recheck refuses a pre-shared key that was changed or withdrawn", async (t) => {
  const sessions = handshake({ psk }, { psk })
  for (const role of ["client", "server"]) {
    const code = (tls) => recheck(new Credentials(tls), sessions[role].peer, { role })?.code
    t.equal(code({ psk: { ...psk } }), undefined)
    t.equal(code({ psk: { ...psk, key: randomBytes(32) } }), "ERR_ZMTLS_PSK_REFUSED")
    t.equal(code({ psk: { ...psk, identity: "bob" } }), "ERR_ZMTLS_PSK_REFUSED")
    t.equal(code(pki.mutualServer), "ERR_ZMTLS_PSK_REFUSED")
  }
})
