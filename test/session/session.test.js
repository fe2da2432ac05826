const { randomBytes } = require("node:crypto")
const t = require("tap")
const pki = require("../support/pki.js")
const { succeed } = require("../support/program.js")
const sessions = require("../support/sessions.js")

const { createSession, decrypt, drain, encrypt, handshake, settle } = sessions
const RECORD = 16384
const OVERHEAD = 22
const KEY_UPDATE = OVERHEAD + 5
const NOTHING = Buffer.alloc(0)

const open = (...options) => handshake(pki.client, pki.server, ...options)

t.test("a client speaks first, and the sides agree on AES-128-GCM", async (t) => {
  const client = createSession("client", pki.client)
  const server = createSession("server", pki.server)
  t.ok(client.pending > 0)
  t.has(server, { state: "handshaking", pending: 0, peer: undefined })
  t.throws(() => encrypt(client, "early"), { code: "ERR_ZMTLS_NOT_OPEN" })
  settle(client, server)
  for (const session of [client, server]) {
    t.has(session, { state: "open", peer: { cipher: "TLS_AES_128_GCM_SHA256", resumed: false } })
  }
})

t.test("want-read: input that arrives byte by byte gives the same result", async (t) => {
  const client = createSession("client", pki.mutualClient)
  const server = createSession("server", pki.mutualServer)
  const trickle = (to, bytes) => Buffer.concat([...bytes].map((b) => decrypt(to, Buffer.of(b))))
  while (client.pending > 0) {
    trickle(server, drain(client))
    trickle(client, drain(server))
  }
  const data = randomBytes(RECORD + 1)
  t.strictSame(trickle(server, encrypt(client, data)), data)
  t.equal(decrypt(server, NOTHING).length, 0)
  t.equal(server.state, "open")
})

t.test("plaintextBound adds only what is held of an incomplete record", async (t) => {
  const { client, server } = open()
  const bytes = encrypt(client, Buffer.alloc(RECORD + 100))
  let fed = 0
  for (const [upTo, held] of [
    [3, 3],
    [1000, 1000],
    [RECORD + OVERHEAD, 0],
    [RECORD + OVERHEAD + 7, 7],
    [bytes.length, 0],
  ]) {
    decrypt(server, bytes.subarray(fed, (fed = upTo)))
    t.equal(server.plaintextBound(10), 10 + held)
  }
})

t.test("too little room is refused before any input is taken", async (t) => {
  const { client, server } = open()
  const bytes = encrypt(client, "kept")
  t.throws(() => server.decrypt(bytes, 0, Buffer.alloc(bytes.length), 1), RangeError)
  t.equal(String(decrypt(server, bytes)), "kept")
})

t.test("offsets are honoured, and nothing outside them is touched", async (t) => {
  const { client, server } = open()
  const frame = Buffer.alloc(100, "#")
  const size = client.encrypt(Buffer.from("..hello.."), 2, 7, frame, 10)
  t.equal(size, 5 + OVERHEAD)
  t.match(frame.toString("latin1"), /^#{10}[^]{27}#{63}$/)
  const out = Buffer.alloc(3 + size, "#")
  t.equal(server.decrypt(frame.subarray(0, 10 + size), 10, out, 3), 5)
  t.equal(String(out), `###hello${"#".repeat(OVERHEAD)}`)
})

t.test("ciphertext that does not fit stays pending, and leaves first", async (t) => {
  const { client, server } = open()
  const data = randomBytes(5 * RECORD)
  const out = Buffer.alloc(1000)
  const received = []
  const deliver = (size) => received.push(decrypt(server, out.subarray(0, size)))
  deliver(client.encrypt(data, 0, 2 * RECORD, out, 0))
  t.equal(client.pending, 2 * (RECORD + OVERHEAD) - out.length)
  deliver(client.encrypt(data, 2 * RECORD, data.length, out, 0))
  while (client.pending > 0) deliver(client.drain(out, 0))
  t.ok(Buffer.concat(received).equals(data))
})

t.test("ciphertext that nobody drains stops further encrypting", async (t) => {
  const { client, server } = open()
  const data = Buffer.alloc(2 ** 20)
  for (let i = 0; i < 16; i++) client.encrypt(data, 0, data.length, NOTHING, 0)
  t.throws(() => client.encrypt(data, 0, 1, NOTHING, 0), { code: "ENOBUFS" })
  t.equal(decrypt(server, drain(client)).length, 16 * data.length)
  t.equal(String(decrypt(server, encrypt(client, "again"))), "again")
})

t.test("clean close: data before close_notify arrives, and nothing after it", async (t) => {
  const { client, server } = open()
  const last = encrypt(client, "last")
  client.close()
  client.close()
  t.has(client, { state: "closed", pending: OVERHEAD + 2 })
  t.equal(String(decrypt(server, Buffer.concat([last, drain(client), last]))), "last")
  t.has(server, { state: "closed", error: undefined, pending: 0 })
  t.equal(encrypt(server, "late").length, 0)
  server.close()
  t.equal(server.pending, OVERHEAD + 2)
})

t.test("a session that opens and closes in one call still names its peer", async (t) => {
  const client = createSession("client", pki.mutualClient)
  const server = createSession("server", pki.mutualServer)
  decrypt(server, drain(client))
  decrypt(client, drain(server))
  const flight = encrypt(client, "all")
  client.close()
  t.equal(String(decrypt(server, Buffer.concat([flight, drain(client)]))), "all")
  t.equal(server.state, "closed")
  t.equal(server.peer.certificate.subject, "CN=client")
})

t.test("close_notify inside the handshake is a failure, not a clean close", async (t) => {
  const client = createSession("client", pki.client)
  decrypt(client, Buffer.of(21, 3, 3, 0, 2, 1, 0))
  t.has(client, { state: "failed", error: { kind: "other", code: "ECONNRESET" } })
})

t.test("close() inside the handshake ends it", async (t) => {
  const server = createSession("server", pki.server)
  server.close()
  decrypt(server, drain(createSession("client", pki.client)))
  t.has(server, { state: "closed", pending: 0, peer: undefined })
})

t.test("protocol failure: a damaged, repeated or missing record ends the session", async (t) => {
  const damage = {
    damaged: ([first, second]) => [first, second.map((byte, i) => (i === 9 ? ~byte : byte))],
    repeated: ([first]) => [first, first],
    missing: ([first, , third]) => [first, third],
  }
  for (const [name, spoil] of Object.entries(damage)) {
    const { client, server } = open()
    const records = ["one", "two", "three"].map((text) => encrypt(client, text))
    t.equal(String(decrypt(server, Buffer.concat(spoil(records)))), "one", name)
    t.has(server.error, { kind: "protocol", code: "ERR_SSL_DECRYPTION_FAILED_OR_BAD_RECORD_MAC" })
    t.equal(decrypt(server, records[1]).length, 0)
    settle(client, server)
    t.has(client.error, { kind: "protocol", code: "ERR_SSL_SSLV3_ALERT_BAD_RECORD_MAC" })
  }
})

t.test("junk is named at once, in either role", async (t) => {
  for (const role of ["client", "server"]) {
    for (const junk of ["hello world!", "GET / HTTP/1.1\r\n", "\xff\0\0\0\0\0\0\0\x01\x7f"]) {
      const session = createSession(role, pki.mutualServer)
      decrypt(session, Buffer.from(junk, "latin1"))
      t.has(session.error, { kind: "protocol", code: "ERR_SSL_WRONG_VERSION_NUMBER" }, junk)
    }
  }
})

t.test("an oversized record and an unknown alert have names", async (t) => {
  const { server } = open()
  decrypt(server, Buffer.of(23, 3, 3, 255, 255))
  t.has(server.error, { kind: "protocol", code: "ERR_SSL_PACKET_LENGTH_TOO_LONG" })
  const client = createSession("client", pki.client)
  decrypt(client, Buffer.of(21, 3, 3, 0, 2, 2, 200))
  t.has(client.error, { kind: "protocol", code: "ERR_ZMTLS_ALERT" })
})

t.test("two clients are told to check their roles", async (t) => {
  const [one, other] = [0, 1].map(() => createSession("client", pki.client))
  decrypt(one, drain(other))
  t.match(one.error, { code: "ERR_SSL_UNEXPECTED_MESSAGE", message: /tls\.role/ })
})

t.test("destroy() can be repeated, and later calls do nothing", async (t) => {
  const { client, server } = open()
  const bytes = encrypt(server, "late")
  client.destroy()
  client.destroy()
  client.close()
  t.equal(decrypt(client, bytes).length + encrypt(client, "late").length, 0)
  t.has(client, { state: "closed", pending: 0 })
  t.equal(client.peer.certificate.subject, "CN=localhost")
})

t.test("a psk function may destroy the session that asks", async (t) => {
  const psk = { identity: "a", key: randomBytes(32) }
  const server = createSession("server", { psk: () => (server.close(), server.destroy(), psk.key) })
  decrypt(server, drain(createSession("client", { psk })))
  t.has(server, { state: "closed", pending: 0, peer: undefined })
})

t.test("keys are updated after the set number of records", async (t) => {
  const { client, server } = open({ recordsPerKey: 3 }, { recordsPerKey: 1 })
  const data = randomBytes(100 * RECORD)
  for (const [from, to, updates] of [
    [client, server, 33],
    [server, client, 99],
  ]) {
    const bytes = encrypt(from, data)
    t.equal(bytes.length, 100 * (RECORD + OVERHEAD) + updates * KEY_UPDATE)
    t.ok(decrypt(to, bytes).equals(data))
  }
})

t.test("a handshake may be as large as the limit, and no larger", async (t) => {
  // Ed25519 signatures have one size, so each handshake has too.
  const names = Array.from({ length: 1500 }, (_, i) => `host${i}.example.test`)
  const big = {
    ...pki.issue({ keyType: "ed25519", names: ["localhost", ...names] }),
    ...pki.client,
  }
  const sizes = { client: 0, server: 0 }
  const probe = { client: createSession("client", big), server: createSession("server", big) }
  for (const [from, to] of [
    ["client", "server"],
    ["server", "client"],
    ["client", "server"],
  ]) {
    sizes[to] += probe[from].pending
    decrypt(probe[to], drain(probe[from]))
  }
  const limit = (role, less) => ({ maxHandshakeSize: sizes[role] - less })
  const fitting = handshake(big, big, limit("client", 0), limit("server", 0))
  t.strictSame([fitting.client.state, fitting.server.state], ["open", "open"])
  t.equal(decrypt(fitting.server, encrypt(fitting.client, Buffer.alloc(1e6))).length, 1e6)

  for (const less of [1, 20_000]) {
    const first = handshake(big, big, limit("client", less))
    const second = handshake(big, big, {}, limit("server", less))
    for (const [strict, other] of [
      [first.client, first.server],
      [second.server, second.client],
    ]) {
      t.has(strict, { peer: undefined, error: { code: "ERR_ZMTLS_HANDSHAKE_TOO_LARGE" } })
      t.match(other.error.message, /maxHandshakeSize/)
    }
  }
})

t.test("the default limit of a handshake is 128 KiB", async (t) => {
  const withNames = (count) => {
    const names = Array.from({ length: count }, (_, i) => `${i}.`.padEnd(62, "x"))
    return handshake(pki.client, pki.issue({ names: ["localhost", ...names] })).client
  }
  t.equal(withNames(1980).state, "open")
  t.match(withNames(2048).error.message, /above maxHandshakeSize \(131072 bytes\)/)
})

t.test("NODE_DEBUG traces counts and chunks, and no contents", async (t) => {
  const script = `
    const pki = require("../support/pki.js")
    const { handshake, encrypt, decrypt } = require("../support/sessions.js")
    const { client, server } = handshake({ ...pki.client, chunkSize: 100 }, pki.server)
    decrypt(server, encrypt(client, "secret".repeat(500)))`
  const trace = async (NODE_DEBUG) =>
    (await succeed(t, process.execPath, ["-e", script], { cwd: __dirname, env: { NODE_DEBUG } }))
      .stderr
  const text = await trace("zeromq-tls")
  t.match(text, "client session 1: 3000 bytes into SSL")
  t.match(text, "client session 1: 3022 bytes out of the BIO (31 chunks, 0 bytes pending)")
  t.match(text, "server session 2: 3022 bytes into the BIO, 3000 out of SSL (3 chunks")
  t.notMatch(text, /secret/)
  t.equal(await trace(""), "")
})

t.test("a frame decrypted onto itself gives the same plaintext", async (t) => {
  const { client, server } = open()
  for (const size of [1, 1000, RECORD, RECORD + 1, 300_000]) {
    const plain = randomBytes(size)
    // The first 26 bytes of the frame are free, so as many of a record may be held over.
    for (const early of [0, 1, 5, 23]) {
      const bytes = Buffer.concat([encrypt(client, plain), encrypt(client, plain)])
      const before = decrypt(server, bytes.subarray(0, early))
      const frame = Buffer.concat([Buffer.alloc(26), bytes.subarray(early)])
      const rest = frame.subarray(0, server.decrypt(frame, 26, frame, 0))
      t.ok(Buffer.concat([before, rest]).equals(Buffer.concat([plain, plain])), `${size}, ${early}`)
    }
  }
})
