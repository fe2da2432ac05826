const { randomBytes } = require("node:crypto")
const { setTimeout } = require("node:timers/promises")
const { inspect } = require("node:util")
const t = require("tap")
const { createCertificate } = require("../../dist/credentials/create.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { revocationList } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { decrypt, encrypt, handshake } = require("../support/sessions.js")

const { ca } = pki.client
const mutualServer = new Credentials(pki.mutualServer)
const ticketOf = (client, server) => handshake(client, server).client.ticket
const subjects = ({ chain }) => chain.map(({ subject }) => subject)

t.test("a resumed session keeps both identities and chains, time after time", async (t) => {
  const issuer = pki.issue({ authority: true, commonName: "middle" })
  const clientTls = { ...pki.issue({ issuer, commonName: "client" }), ca }
  const serverTls = new Credentials({ ...pki.issue({ issuer }), ca })
  const first = handshake(clientTls, serverTls)
  let last = first
  for (let round = 0; round < 3; round++) {
    last = handshake(clientTls, serverTls, { ticket: last.client.ticket })
    for (const role of ["client", "server"]) {
      t.strictSame({ ...last[role].peer }, { ...first[role].peer, resumed: true })
      t.strictSame(subjects(last[role].peer), subjects(first[role].peer))
      t.equal(last[role].peer.chain.length, 3)
    }
  }
  t.equal(String(decrypt(last.server, encrypt(last.client, "hello"))), "hello")
})

t.test("a ticket works after its session failed and was destroyed", async (t) => {
  const server = new Credentials(pki.server)
  const { client } = handshake(pki.client, server)
  decrypt(client, Buffer.from("junk, all of it"))
  t.equal(client.state, "failed")
  client.destroy()
  t.equal(handshake(pki.client, server, { ticket: client.ticket }).server.peer.resumed, true)
  t.equal(inspect(client.ticket, { showHidden: true }), "Ticket {}")
})

t.test("a client judges the server of its ticket by today's settings", async (t) => {
  const ticket = ticketOf(pki.mutualClient, mutualServer)
  const other = createCertificate({ authority: true })
  const code = (tls) =>
    handshake({ ...pki.mutualClient, ...tls }, mutualServer, { ticket }).client.error?.code
  t.equal(code({}), undefined)
  t.equal(code({ ca: other.cert }), "UNABLE_TO_VERIFY_LEAF_SIGNATURE")
  t.equal(code({ crl: revocationList(pki.authority, [pki.server]) }), "CERT_REVOKED")
  t.equal(code({ pins: [other.pin] }), "ERR_ZMTLS_PIN_MISMATCH")
  t.equal(code({ servername: "db.internal" }), "ERR_TLS_CERT_ALTNAME_INVALID")
})

t.test("a server judges the client of a ticket by today's settings", async (t) => {
  const ticket = ticketOf(pki.mutualClient, mutualServer)
  const crl = revocationList(pki.authority, [pki.mutualClient])
  const { server } = handshake(pki.mutualClient, { ...pki.mutualServer, crl }, { ticket })
  t.has(server, { peer: undefined, error: { code: "CERT_REVOKED" } })

  const anonymous = { ticket: ticketOf(pki.client, pki.server) }
  t.equal(handshake(pki.client, mutualServer, anonymous).server.state, "failed")
})

t.test("a ticket does not outlast either certificate", async (t) => {
  let notAfter, brief, briefServer, ofClient, ofServer
  // On a busy machine the certificate may expire before the tickets are out.
  for (let lifetime = 2000; !(ofClient && ofServer) && lifetime < 60_000; lifetime *= 2) {
    notAfter = new Date(Date.now() + lifetime)
    brief = { ...pki.issue({ notAfter }), ca }
    briefServer = new Credentials(brief)
    ofClient = ticketOf(brief, mutualServer)
    ofServer = ticketOf(brief, briefServer)
  }
  t.ok(ofClient && ofServer)
  await setTimeout(notAfter - Date.now() + 1000)
  t.equal(
    handshake(brief, mutualServer, { ticket: ofClient }).server.error.code,
    "CERT_HAS_EXPIRED",
  )
  t.equal(handshake(brief, briefServer, { ticket: ofServer }).client.error.code, "CERT_HAS_EXPIRED")
})

t.test("a client with a new certificate shows it instead of resuming", async (t) => {
  const ticket = ticketOf(pki.mutualClient, mutualServer)
  const renewed = pki.issue()
  const { server } = handshake({ ...renewed, ca }, mutualServer, { ticket })
  t.has(server.peer, { resumed: false, pin: renewed.pin })
})

t.test("a server that also takes pre-shared keys resumes its other clients", async (t) => {
  const psk = { identity: "alice", key: randomBytes(32) }
  const asked = []
  const lookup = (identity) => (asked.push(identity), psk.key)
  const both = new Credentials({ ...pki.mutualServer, psk: lookup })
  const ticket = ticketOf(pki.mutualClient, both)
  const { server } = handshake(pki.mutualClient, both, { ticket })
  t.has(server.peer, { resumed: true, pskIdentity: undefined })
  t.strictSame(asked, [])

  const byKey = handshake({ ...pki.mutualClient, psk }, both, { ticket })
  t.has(byKey.server.peer, { resumed: false, pskIdentity: "alice", pin: undefined })
  t.equal(byKey.client.ticket, undefined)
})

t.test("a client whose certificate would not fit one record gets no ticket", async (t) => {
  for (const count of [400, 1500]) {
    const names = Array.from({ length: count }, (_, i) => `${i}.`.padEnd(62, "x"))
    const { client, server } = handshake({ ...pki.issue({ names }), ca }, mutualServer)
    t.strictSame([client.state, server.state, client.ticket], ["open", "open", undefined])
  }
})
