const { randomBytes } = require("node:crypto")
const t = require("tap")
const api = require("zeromq-tls/session")
const pki = require("./support/pki.js")

const { TlsContext } = api

/** Runs a handshake up to the client's last flight, which it gives with `early` behind it. */
function begin(serverTls, early = "") {
  const client = new TlsContext(pki.mutualClient).connect()
  const server = new TlsContext({ ...pki.mutualServer, ...serverTls }).accept()
  server.decrypt(client.drain())
  client.decrypt(server.drain())
  return { client, server, flight: client.encrypt(early) }
}

t.test("one class is exported", async (t) => {
  t.strictSame(Object.keys(api), ["TlsContext"])
})

t.test("bytes go both ways until a clean close", async (t) => {
  const { client, server, flight } = begin({}, "hello world!")
  t.equal(String(server.decrypt(flight)), "hello world!")
  t.equal(server.peer.certificate.subject, "CN=client")
  const data = randomBytes(1e6)
  t.ok(client.decrypt(server.encrypt(data)).equals(data))
  server.decrypt(client.close())
  t.strictSame([client.state, server.state], ["closed", "closed"])
  t.throws(() => server.encrypt("late"), { code: "ERR_ZMTLS_NOT_OPEN" })
})

t.test("a ticket resumes", async (t) => {
  const [clients, servers] = [new TlsContext(pki.client), new TlsContext(pki.server)]
  let ticket
  for (const resumed of [false, true]) {
    const [client, server] = [clients.connect({ ticket }), servers.accept()]
    while (server.state === "handshaking") {
      server.decrypt(client.drain())
      client.decrypt(server.drain())
    }
    t.equal(client.peer.resumed, resumed)
    ticket = client.ticket
  }
})

t.test("a refusal throws on both sides", async (t) => {
  const client = new TlsContext(pki.client).connect({ servername: "db.internal" })
  const server = new TlsContext(pki.server).accept()
  server.decrypt(client.drain())
  t.throws(() => client.decrypt(server.drain()), { code: "ERR_TLS_CERT_ALTNAME_INVALID" })
  t.throws(() => client.encrypt("hello"), { code: "ERR_TLS_CERT_ALTNAME_INVALID" })
  t.throws(() => server.decrypt(client.drain()), { code: "ERR_SSL_SSLV3_ALERT_BAD_CERTIFICATE" })
})

t.test("authorize is asked once, before any plaintext", async (t) => {
  const asked = []
  const authorize = (peer) => asked.push(peer.certificate.subject) > 0
  const { client, server, flight } = begin({ authorize }, "one")
  t.equal(`${server.decrypt(flight)} ${server.decrypt(client.encrypt("two"))}`, "one two")
  t.strictSame(asked, ["CN=client"])
})

t.test("every answer of authorize but true refuses", async (t) => {
  const fail = () => JSON.parse("")
  for (const authorize of [() => false, () => "yes", fail, async () => true, async () => fail()]) {
    const { client, server, flight } = begin({ authorize }, "secret")
    const refusal = { kind: "auth", code: "ERR_ZMTLS_UNAUTHORIZED" }
    t.throws(() => server.decrypt(flight), refusal)
    t.throws(() => server.decrypt(client.encrypt("more")), refusal)
    t.throws(() => server.encrypt("reply"), refusal)
    t.has(server, { state: "failed", peer: undefined })
    client.decrypt(server.drain())
    t.equal(client.state, "closed")
  }
})

t.test("mistakes are named", async (t) => {
  const context = new TlsContext(pki.client)
  t.throws(() => context.accept(), /a TLS server needs tls\.cert/)
  t.throws(() => context.connect({ serverName: "a" }), /did you mean servername/)
  t.throws(() => context.connect({ ticket: {} }), /ticket of an earlier session/)
  t.throws(() => context.connect().decrypt("text"), /ciphertext must be a Buffer/)
  t.throws(() => context.connect().encrypt("early"), /the session is handshaking/)
  t.throws(() => new TlsContext({ ...pki.server, role: "server" }).connect(), /tls\.role/)
})

t.test("a session cannot deny by default, and says so", async (t) => {
  const allow = { default: "deny", rules: [{ cn: "client" }] }
  t.throws(() => new TlsContext({ ...pki.mutualServer, allow }), {
    code: "ERR_ZMTLS_INVALID_OPTION",
    message: "cannot be enforced by a session",
  })
})
