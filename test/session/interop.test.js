// Sessions against other programs' TLS: node:tls in this process, and Python's ssl over pipes.
const { randomBytes, X509Certificate } = require("node:crypto")
const { once } = require("node:events")
const { spawn } = require("node:child_process")
const path = require("node:path")
const t = require("tap")
const { refused } = require("../support/access.js")
const { ALPN, nodePeer, pump } = require("../support/node-tls.js")
const { file } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { createSession, decrypt, drain, encrypt, handshake } = require("../support/sessions.js")

const OURS = { client: pki.mutualClient, server: pki.mutualServer }
const THEIRS = { client: pki.mutualServer, server: pki.mutualClient }

async function expectEcho(t, session, wire, onOpen) {
  await pump(session, wire, () => session.state === "open")
  t.equal(session.state, "open", session.error?.message)
  await onOpen?.()
  const data = randomBytes(100_000)
  wire.write(encrypt(session, data))
  t.ok((await pump(session, wire, (echo) => echo.length >= data.length)).equals(data))
}

const echoing = (outcome) => async () => (await outcome).pipe(await outcome)

for (const role of ["client", "server"]) {
  for (const chunkSize of [1, 1024, 16384]) {
    t.test(`as ${role} of node:tls, in chunks of ${chunkSize}, with key updates`, async (t) => {
      const session = createSession(role, { ...OURS[role], chunkSize }, { recordsPerKey: 2 })
      const { wire, outcome } = nodePeer(t, role, { ...THEIRS[role], ...ALPN })
      await expectEcho(t, session, wire, echoing(outcome))
      const socket = await outcome
      t.has(socket, { authorized: true, alpnProtocol: "zmtls/1" })
      t.equal(socket.getProtocol(), "TLSv1.3")
      t.ok(session.peer.certificate.raw.equals(new X509Certificate(THEIRS[role].cert).raw))

      const ended = once(socket, "end")
      session.close()
      wire.write(drain(session))
      await ended
    })
  }

  t.test(`as ${role} of node:tls, with a pre-shared key`, async (t) => {
    const psk = { identity: "alice", key: randomBytes(32) }
    const session = createSession(role, { psk })
    const { wire, outcome } = nodePeer(t, role, {
      ...ALPN,
      ciphers: "TLS_AES_128_GCM_SHA256",
      pskCallback: () => (role === "client" ? psk.key : { psk: psk.key, identity: psk.identity }),
      checkServerIdentity() {},
    })
    await expectEcho(t, session, wire, echoing(outcome))
    t.equal(session.peer.pskIdentity, "alice")
  })

  const unfit = [
    ["no ALPN", {}, /NO_APPLICATION_PROTOCOL$/],
    ["another protocol", { ALPNProtocols: ["h2"] }, /NO_APPLICATION_PROTOCOL$/],
    ["TLS 1.2", { ...ALPN, maxVersion: "TLSv1.2" }, /UNSUPPORTED_PROTOCOL$|PROTOCOL_VERSION$/],
  ]
  for (const [name, options, code] of unfit) {
    t.test(`as ${role}, a peer with ${name} is refused`, async (t) => {
      const session = createSession(role, OURS[role])
      const { wire, outcome } = nodePeer(t, role, { ...THEIRS[role], ...options })
      await pump(session, wire, () => false)
      t.match(session.error, { kind: "protocol", code })
      t.equal(session.peer, undefined)
      t.type(await outcome, Error)
    })
  }

  t.test(`as ${role} of Python's ssl.MemoryBIO`, async (t) => {
    const { cert, key, ca } = THEIRS[role]
    const script = path.join(__dirname, "echo.py")
    const python = spawn("python3", [script, role, file(cert + key), file(ca)], {
      stdio: ["pipe", "pipe", "inherit"],
    })
    t.teardown(() => python.kill())
    const exited = once(python, "exit")
    const wire = python.stdout
    wire.write = (bytes) => python.stdin.write(bytes)
    const session = createSession(role, OURS[role], { recordsPerKey: 2 })
    await expectEcho(t, session, wire)
    session.close()
    python.stdin.end(drain(session))
    t.strictSame(await exited, [0, null])
  })
}

t.test("a client refuses a server's certificate with the code of node:tls", async (t) => {
  const comparable = refused.filter(
    ({ client, clientError }) => !client.servername && !/^ERR_(SSL|ZMTLS)_/.test(clientError.code),
  )
  t.ok(comparable.length > 20)
  for (const { name, client, server, clientError } of comparable) {
    const { wire, outcome } = nodePeer(t, "server", { ca: client.ca, crl: client.crl, ...ALPN })
    void pump(createSession("server", server), wire, () => false)
    t.equal((await outcome).code, clientError.code, name)
  }
})

t.test("node:tls works straight after each kind of failure of ours", async (t) => {
  const session = createSession("server", pki.mutualServer)
  const { wire, outcome } = nodePeer(t, "server", { ...pki.mutualClient, ...ALPN })
  let failures = 0
  wire.on("data", () => {
    const { client, server } = refused[failures++ % refused.length]
    handshake(client, server)
    decrypt(createSession("server", pki.server), Buffer.from("junk, all of it"))
    t.throws(() => createSession("server", { pfx: Buffer.of(0x30, 3, 2, 1, 3) }))
  })
  await expectEcho(t, session, wire, echoing(outcome))
  t.ok(failures > 2)
})

const [major, minor] = process.versions.openssl.split(".").map(Number)
const skip = major === 3 && minor < 5 && "this OpenSSL has no ML-KEM"

t.test("the key exchange is post-quantum by default", { skip }, async (t) => {
  const client = createSession("client", pki.client)
  const server = createSession("server", pki.server)
  decrypt(server, drain(client))
  // The ServerHello's key_share: extension 51 of 1,124 bytes, for group 0x11ec.
  t.ok(drain(server).includes(Buffer.from("0033046411ec", "hex")))
})
