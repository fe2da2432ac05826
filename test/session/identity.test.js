// Who counts as the same peer. With the tokens of a link it "resumes". Without them it must be the
// "same" to take a routing id or the place in a Pair.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { isSamePeer, mayResume } = require("../../dist/session/session.js")
const { certify, pinOfKey } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")

const [SAME, RESUMES, OTHER] = ["is the same peer", "may only resume", "is another peer"]
const { ca } = pki.client

function issue(subject, names, key) {
  const extensions = names ? `subjectAltName=${names}` : "basicConstraints=CA:FALSE"
  return certify(subject, { issuer: pki.authority, extensions, key })
}

/** Each of the two `times` has our settings and those of the peer. */
function compare(role, ...times) {
  const [earlier, later] = times.map(([ours, theirs]) => {
    const own = new Credentials({ ...pki.server, ...ours })
    const sessions = role === "server" ? handshake({ ca, ...theirs }, own) : handshake(own, theirs)
    if (sessions[role].error) throw sessions[role].error
    return { own, peer: sessions[role].peer }
  })
  const args = [earlier.peer, later.peer, later.own]
  if (!mayResume(...args)) return isSamePeer(...args) ? "is the same, yet may not resume" : OTHER
  return isSamePeer(...args) ? SAME : RESUMES
}

const alice = issue("/O=acme/CN=alice", "DNS:alice.test")
const aliceAnew = issue("/O=acme/CN=alice", "DNS:alice.test")
const bob = issue("/O=acme/CN=bob", "DNS:bob.test")
const workload = (name) => issue("/O=SPIRE", `URI:spiffe://example.test/${name}`)
const pins = (...pairs) => pairs.map(pinOfKey)
const owners = { alice: pins(alice, aliceAnew), bob: pins(bob) }
const keys = { a: randomBytes(32), b: randomBytes(32) }
const psk = (identity) => ({ psk: { identity, key: keys[identity] } })
const lookup = { psk: (identity) => keys[identity] }
const renewal = (before, after, ours = { ca }) => [
  [ours, before],
  [ours, after],
]

// prettier-ignore
const CLIENTS = [
  ["with a new key", SAME, ...renewal(alice, aliceAnew)],
  ["that has lost its common name", SAME, ...renewal(alice, issue("/O=acme", "DNS:alice.test"))],
  ["whose names changed places", SAME, ...renewal(issue("/CN=a", "DNS:a,DNS:b"), issue("/CN=a", "DNS:b,DNS:a"))],
  ["with the same URI", SAME, ...renewal(workload("db"), workload("db"))],
  ["with one more name", RESUMES, ...renewal(alice, issue("/O=acme/CN=alice", "DNS:alice.test,DNS:more.test"))],
  ["with another address", RESUMES, ...renewal(issue("/CN=a", "DNS:a,IP:10.0.0.1"), issue("/CN=a", "DNS:a,IP:10.0.0.2"))],
  ["whose common name became a DNS name", RESUMES, ...renewal(issue("/CN=a.test"), issue("/O=acme", "DNS:a.test"))],
  ["with the same key and other names", RESUMES, ...renewal(alice, issue("/CN=z", "DNS:z", alice.key))],
  ["in another locality", RESUMES, ...renewal(issue("/L=Oslo/CN=a", "DNS:a"), issue("/L=Rome/CN=a", "DNS:a"))],
  ["with another unique identifier", RESUMES, ...renewal(...["1", "2"].map((id) => issue(`/O=SPIRE/x500UniqueIdentifier=${id}`, "URI:spiffe://example.test/db")))],
  ["whose common name changed case", RESUMES, ...renewal(alice, issue("/O=acme/CN=Alice", "DNS:alice.test"))],
  ["whose common name is another of its DNS names", RESUMES, ...renewal(issue("/CN=a", "DNS:a,DNS:b"), issue("/CN=B", "DNS:a,DNS:b"))],
  ["that dropped the DNS name that was its common name", RESUMES, ...renewal(issue("/CN=a", "DNS:a,DNS:b"), issue("/CN=b", "DNS:b"))],
  ["with another common name beside a shared DNS name", OTHER, ...renewal(issue("/CN=a", "DNS:pool"), issue("/CN=b", "DNS:pool"))],
  ["that trades its own common name for a shared one", OTHER, ...renewal(issue("/CN=a", "DNS:pool"), issue("/CN=pool", "DNS:pool"))],
  ["of another unit", OTHER, ...renewal(issue("/OU=x/CN=a", "DNS:a"), issue("/OU=y/CN=a", "DNS:a"))],
  ["with another serial number in its subject", OTHER, ...renewal(issue("/serialNumber=1", "DNS:a"), issue("/serialNumber=2", "DNS:a"))],
  ["in another locality, with only a subject to go by", OTHER, ...renewal(issue("/L=Oslo/CN=a"), issue("/L=Rome/CN=a"))],
  ["in another case, with only a subject to go by", OTHER, ...renewal(issue("/CN=a"), issue("/CN=A"))],
  ["with other names", OTHER, ...renewal(alice, bob)],
  ["with another URI", OTHER, ...renewal(workload("db"), workload("web"))],
  ["of another organization", OTHER, ...renewal(alice, issue("/O=rival/CN=alice", "DNS:alice.test"))],
  ["that shares one name of two", OTHER, ...renewal(issue("/O=acme", "DNS:pool,DNS:a"), issue("/O=acme", "DNS:pool,DNS:b"))],
  ["that shares only its organization", OTHER, ...renewal(issue("/O=acme/CN=a"), issue("/O=acme"))],
  ["with another key of its owner", SAME, ...renewal(alice, aliceAnew, { pins: owners })],
  ["with the key of another owner", OTHER, ...renewal(alice, bob, { pins: owners })],
  ["with the same names on another pinned key", OTHER, ...renewal(alice, aliceAnew, { pins: pins(alice, aliceAnew) })],
  ["after we went from ca to pins", SAME, [{ ca }, alice], [{ pins: pins(alice) }, alice]],
  ["after we went from pins to ca", SAME, [{ pins: pins(alice) }, alice], [{ ca }, aliceAnew]],
  ["after we renamed its owner", SAME, [{ pins: owners }, alice], [{ pins: { ada: owners.alice } }, aliceAnew]],
  ["with other names, after we went from pins to ca", OTHER, [{ pins: pins(alice) }, alice], [{ ca }, bob]],
  ["after we began to ask for certificates", RESUMES, [{}, alice], [{ ca }, alice]],
  ["after we stopped asking for certificates", RESUMES, [{ ca }, alice], [{ requestCert: false }, alice]],
  ["with the same PSK identity", SAME, ...renewal(psk("a"), psk("a"), lookup)],
  ["with another PSK identity", OTHER, ...renewal(psk("a"), psk("b"), lookup)],
  ["after we went from psk to ca", RESUMES, [lookup, psk("a")], [{ ca }, alice]],
  ["with a certificate in place of its PSK", OTHER, ...renewal(psk("a"), alice, { ca, ...lookup })],
]

const asking = (servername) => ({ ca, servername })
const ASKING = asking("alice.test")

// prettier-ignore
const SERVERS = [
  ["with a new key", SAME, ...renewal(alice, aliceAnew, ASKING)],
  ["that has lost its subject", SAME, ...renewal(alice, issue("/", "critical,DNS:alice.test"), ASKING)],
  ["that has nothing left but the name that we ask for", RESUMES, ...renewal(issue("/O=a", "DNS:db.a.test,DNS:x"), issue("/O=b", "DNS:*.a.test,DNS:y"), asking("db.a.test"))],
  ["that we now ask for by its other name", RESUMES, [asking("a"), issue("/O=a", "DNS:a,DNS:b")], [asking("b"), issue("/O=a", "DNS:b")]],
  ["that our settings now ask for by a new name", RESUMES, [ASKING, alice], [asking("bob.test"), bob]],
  ["that our settings no longer give a name", RESUMES, [ASKING, alice], [{ ca }, pki.server]],
  ["with another of our pins", SAME, ...renewal(alice, bob, { pins: pins(alice, bob) })],
  ["with the key of another owner", OTHER, ...renewal(alice, bob, { pins: owners })],
  ["after we went from ca to pins", SAME, [ASKING, alice], [{ pins: pins(aliceAnew) }, aliceAnew]],
  ["after we went from pins to ca", SAME, [{ pins: pins(alice) }, alice], [ASKING, aliceAnew]],
  ["after we went from psk to ca", RESUMES, [psk("a"), psk("a")], [ASKING, alice]],
]

for (const [role, peer, rows] of [
  ["server", "client", CLIENTS],
  ["client", "server", SERVERS],
]) {
  for (const [what, expected, then, now] of rows) {
    t.test(`a ${peer} ${what} ${expected}`, async (t) => {
      t.equal(compare(role, then, now), expected)
    })
  }
}

t.test("servers that the same settings ask for by two names are two peers", async (t) => {
  const own = new Credentials({ ca })
  const earlier = handshake(own, alice, { servername: "alice.test" }).client.peer
  const later = handshake(own, bob, { servername: "bob.test" }).client.peer
  t.equal(mayResume(earlier, later, own), false)
})
