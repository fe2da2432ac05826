const crypto = require("node:crypto")
const { once } = require("node:events")
const t = require("tap")
const { createCertificate } = require("../../dist/credentials/create.js")
const { admitted, refused, describePeer } = require("../support/access.js")
const pki = require("../support/pki.js")
const { createSession, decrypt, drain, encrypt, handshake } = require("../support/sessions.js")

for (const row of admitted) {
  t.test(`admits ${row.name}`, async (t) => {
    const { client, server } = handshake(row.client, row.server)
    t.error(client.error ?? server.error)
    t.equal(String(decrypt(server, encrypt(client, "ping"))), "ping")
    t.equal(String(decrypt(client, encrypt(server, "pong"))), "pong")
    client.destroy()
    server.destroy()
    t.strictSame(describePeer(client.peer), row.clientSees)
    t.strictSame(describePeer(server.peer), row.serverSees)
  })
}

for (const row of refused) {
  t.test(`refuses ${row.name}`, async (t) => {
    const client = createSession("client", row.client)
    const server = createSession("server", row.server)
    let delivered = 0
    while (client.pending > 0) {
      // A client is open before the server has judged it, and may send at once.
      const flight = client.state === "open" ? encrypt(client, "too early") : drain(client)
      delivered += decrypt(server, flight).length + decrypt(client, drain(server)).length
    }
    t.equal(delivered, 0)
    t.equal(server.peer, undefined)
    t.strictSame([client.state, server.state], ["failed", "failed"])
    t.strictSame({ ...client.error }, row.clientError)
    t.strictSame({ ...server.error }, row.serverError)
    t.match(client.error.message, /^server .+: \w/)
    t.match(server.error.message, /^(client|PSK identity) .+: \S/)
    // It reports a stale entry of the error queue as `opensslErrorStack`, or as its own failure.
    t.throws(() => crypto.createHash("sha256").copy({ outputLength: 1 }), {
      code: "ERR_OSSL_EVP_NOT_XOF_OR_INVALID_LENGTH",
    })
  })
}

t.test("a client shows its certificate only to a verified server", async (t) => {
  const client = createSession("client", pki.mutualClient, { servername: "db.internal" })
  const server = createSession("server", pki.mutualServer)
  decrypt(server, drain(client))
  decrypt(client, drain(server))
  t.ok(client.pending > 0 && client.pending < 32, "an alert, and no room for more")
  t.equal(
    client.error.message,
    'server certificate is for "localhost, 127.0.0.1, ::1", not "db.internal": connect by that name or set tls.servername',
  )
})

t.test("an unknown PSK identity gets the same answer as a wrong key", async (t) => {
  const psk = { identity: "known", key: crypto.randomBytes(32) }
  const [wrongKey, unknown] = ["known", "other"].map((identity) => {
    const server = createSession("server", { psk })
    const client = createSession("client", { psk: { identity, key: crypto.randomBytes(32) } })
    decrypt(server, drain(client))
    return { answer: drain(server), message: server.error.message }
  })
  t.strictSame(unknown.answer, wrongKey.answer)
  t.match(wrongKey.message, '"known" has another key')
  t.match(unknown.message, '"other" is not known')
})

t.test("text that a peer chose is escaped in errors", async (t) => {
  const psk = { identity: "\x1b[2J\nforged", key: crypto.randomBytes(32) }
  const { server } = handshake({ psk }, { psk: () => undefined })
  t.match(server.error.message, /^[ -~]+$/)
  const { cert, key } = createCertificate({ commonName: "\u202eevil" })
  t.match(handshake(pki.client, { cert, key }).client.error.message, /^[ -~]+$/)
})

t.test("dangerouslySkipVerification admits anyone as nobody, and warns", async (t) => {
  const warning = once(process, "warning")
  const { cert, key, pin } = createCertificate({ names: ["other"], notAfter: new Date(1e12) })
  const tls = { cert, key, dangerouslySkipVerification: true }
  const { client, server } = handshake(tls, { ...tls, requestCert: true })
  t.has(client.peer, { pin, identity: "anonymous" })
  t.has(server.peer, { pin, identity: "anonymous" })
  t.match((await warning)[0], { code: "ZMTLS_VERIFICATION_SKIPPED" })
})
