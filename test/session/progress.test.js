// Records that no ordinary peer sends. node:tls does the handshake and logs its traffic secret,
// and the test then writes the server's records itself, as RFC 8446 sections 5.2 and 7 describe.
const { createCipheriv, createHmac } = require("node:crypto")
const t = require("tap")
const { ALPN, nodePeer, pump } = require("../support/node-tls.js")
const pki = require("../support/pki.js")
const { createSession, decrypt, drain, encrypt } = require("../support/sessions.js")

const [ALERT, HANDSHAKE, DATA] = [21, 22, 23]
const KEY_UPDATE = Buffer.of(24, 0, 0, 1, 1)
const TICKET = Buffer.of(4, 0, 0, 14, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 7, 0, 0)

function expand(secret, label, size) {
  const name = Buffer.from(`tls13 ${label}`)
  const info = Buffer.of(0, size, name.length, ...name, 0, 1)
  return createHmac("sha256", secret).update(info).digest().subarray(0, size)
}

/** Gives an open client, and `send(type, bytes)`, which gives the plaintext that it delivered. */
async function openClient(t) {
  const client = createSession("client", { ...pki.client, ciphers: "TLS_AES_128_GCM_SHA256" })
  let secret
  let sequence = 0
  const { wire } = nodePeer(t, "client", { ...pki.server, ...ALPN }, (line) => {
    const [name, , hex] = String(line).trim().split(" ")
    if (name === "SERVER_TRAFFIC_SECRET_0") secret = Buffer.from(hex, "hex")
  })
  await pump(client, wire, () => client.state === "open")

  function send(type, bytes) {
    const inner = Buffer.concat([Buffer.from(bytes), Buffer.of(type)])
    const header = Buffer.of(DATA, 3, 3, (inner.length + 16) >> 8, inner.length + 16)
    const nonce = expand(secret, "iv", 12)
    nonce.writeInt32BE(nonce.readInt32BE(8) ^ sequence++, 8)
    const cipher = createCipheriv("aes-128-gcm", expand(secret, "key", 16), nonce).setAAD(header)
    const record = [header, cipher.update(inner), cipher.final(), cipher.getAuthTag()]
    if (bytes === KEY_UPDATE) [secret, sequence] = [expand(secret, "traffic upd", 32), 0]
    return String(decrypt(client, Buffer.concat(record)))
  }
  return { client, send }
}

const IDLE = {
  "key updates": [HANDSHAKE, KEY_UPDATE],
  tickets: [HANDSHAKE, TICKET],
  "empty records": [DATA, ""],
}

for (const [name, record] of Object.entries(IDLE)) {
  t.test(`${name} are taken between data, and refused in a long run`, async (t) => {
    const { client, send } = await openClient(t)
    for (let round = 0; round < 5; round++) {
      for (let i = 0; i < 30; i++) send(...record)
      t.equal(send(DATA, "data"), "data")
    }
    drain(client)
    for (let i = 0; i < 65; i++) send(...record)
    t.has(client, { state: "failed", error: { kind: "protocol", code: "ERR_ZMTLS_NO_PROGRESS" } })
    t.ok(client.pending > 0, "an alert waits")
  })
}

t.test("answers to key updates cannot pile up without bound", async (t) => {
  for (const draining of [true, false]) {
    const { client, send } = await openClient(t)
    for (let i = 0; i < 1100; i++) {
      send(HANDSHAKE, KEY_UPDATE)
      send(DATA, "x")
      if (draining) drain(client)
    }
    t.equal(client.error?.code, draining ? undefined : "ERR_ZMTLS_NO_PROGRESS")
    t.ok(client.pending < 28_000)
  }
})

t.test("many tickets in one record count one by one", async (t) => {
  const { client, send } = await openClient(t)
  send(HANDSHAKE, Buffer.concat(Array(100).fill(TICKET)))
  t.equal(client.error.code, "ERR_ZMTLS_NO_PROGRESS")
})

t.test("warnings in a long run are refused", async (t) => {
  const { client, send } = await openClient(t)
  for (let i = 0; i < 65; i++) send(ALERT, Buffer.of(1, 90))
  t.has(client, { state: "failed", error: { kind: "protocol" } })
})

t.test("half a ticket makes a write fail by name instead of losing it", async (t) => {
  const { client, send } = await openClient(t)
  send(HANDSHAKE, TICKET.subarray(0, 9))
  encrypt(client, "hello")
  t.has(client, { state: "failed", error: { code: "ERR_ZMTLS_NO_PROGRESS" } })
})
