// Renewals and new settings on whole sockets. test/credentials and test/session have each rule.
const { on, once } = require("node:events")
const fs = require("node:fs")
const net = require("node:net")
const t = require("tap")
const { Dealer, Router } = require("zeromq-tls")
const { certify, datedList, file, inHours } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { dial, nextEvent, nextFailure, serve, text, until } = require("../support/sockets.js")

const { ca } = pki.client
const issue = (subject, names) =>
  certify(subject, { issuer: pki.authority, extensions: `subjectAltName=${names}` })
const [alice, bob] = ["alice", "bob"].map((name) => pki.issue({ names: [name] }))

/** A TCP forwarder. After `hold` its present connections deliver nothing, until `cut` ends them. */
async function hop(t, to) {
  const sockets = []
  const server = net.createServer((near) => {
    const far = net.connect(Number(to.lastEndpoint.split(":").pop()), "127.0.0.1")
    near.pipe(far).pipe(near)
    for (const socket of [near, far]) sockets.push(socket.on("error", () => {}))
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  const cut = () => sockets.splice(0).forEach((socket) => socket.destroy())
  t.teardown(() => (server.close(), cut()))
  const hold = () => sockets.forEach((socket) => socket.unpipe())
  return { lastEndpoint: `tcp://127.0.0.1:${server.address().port}`, hold, cut }
}

/** Makes the change, and cuts the wire while a message each way is not acknowledged. */
async function cutAfter(t, change, link = {}) {
  const server = await serve(t, Router, { tls: pki.mutualServer, link })
  const wire = await hop(t, server)
  const client = dial(t, Dealer, wire, { tls: { ...alice, ca } })
  await client.send("hello")
  const [id] = await server.receive()
  await client.flush()
  if (change.server) await server.setTls(change.server)
  if (change.client) await client.setTls(change.client)
  wire.hold()
  await Promise.all([client.send("up"), server.send([id, "down"])])
  const lost = nextEvent(server, "lost")
  const lostByClient = nextEvent(client, "lost")
  wire.cut()
  return { server, client, id, lost, lostByClient }
}

const CHANGES = {
  "the server's certificate loses its subject": { server: issue("/", "critical,IP:127.0.0.1") },
  "the server's other names change": { server: issue("/CN=new", "DNS:new,IP:127.0.0.1") },
  "the client's certificate gains a name": { client: pki.issue({ names: ["alice", "more"] }) },
  "both renew": { server: pki.issue(), client: issue("/", "critical,DNS:alice") },
  "the server goes from ca to pins": { server: { ...pki.server, pins: { alice: [alice.pin] } } },
  "the server stops asking for certificates": { server: { ...pki.server, requestCert: false } },
  "the client goes from ca to pins": { client: { ...alice, pins: [pki.server.pin] } },
  "the client asks for another name": { client: { servername: "localhost" } },
  "the server has only a new name, which the client then asks for": {
    server: issue("/CN=new", "DNS:new"),
    client: { servername: "new" },
  },
  "the client's common name changes case": { client: issue("/CN=ALICE", "DNS:alice") },
}

for (const [name, change] of Object.entries(CHANGES)) {
  t.test(`a cut loses nothing after ${name}`, async (t) => {
    const { server, client, id, lost, lostByClient } = await cutAfter(t, change)
    const arrived = Promise.all([server.receive(), client.receive()])
    t.strictSame(await Promise.race([arrived, lost, lostByClient]), [
      [id, Buffer.from("up")],
      [Buffer.from("down")],
    ])
  })
}

t.test("a client that comes back under another name gets nothing of the old one", async (t) => {
  const { server, client, lost } = await cutAfter(t, { client: bob }, { resumeTimeout: 1000 })
  await nextEvent(server, "handshake", ({ peer }) => peer?.pin === bob.pin)
  t.equal(text((await lost).messages[0]).at(-1), "down")
  t.equal(client.stats.messagesReceived, 0)
})

t.test("a client that has become another identity is told so", async (t) => {
  const { lostByClient } = await cutAfter(t, { client: bob })
  const { reason } = await lostByClient
  t.match(reason.message, "another identity")
  t.notMatch(reason.message, "restarted")
})

t.test("a renewed server still refuses anonymous clients", async (t) => {
  const server = await serve(t, Router, { tls: pki.mutualServer })
  nextFailure(server)
  const renewed = pki.issue()
  await server.setTls(renewed)
  await t.rejects(dial(t, Dealer, server).ready(), { code: /CERTIFICATE_REQUIRED/ })
  t.equal((await dial(t, Dealer, server, { tls: pki.mutualClient }).ready()).pin, renewed.pin)
})

t.test("a list that is added to caFile cuts off the peer that it names", async (t) => {
  const caFile = file(ca)
  const server = await serve(t, Router, { tls: { ...pki.server, caFile } })
  const clients = [alice, bob].map((pair) => dial(t, Dealer, server, { tls: { ...pair, ca } }))
  await until(() => server.peers.length === 2)
  const told = [nextFailure(server, "CERT_REVOKED"), nextFailure(clients[1])]
  fs.appendFileSync(caFile, datedList(pki.authority, [bob]))
  await Promise.all(told)
  t.strictSame(
    server.peers.map(({ pin }) => pin),
    [alice.pin],
  )
})

t.test("a process warning tells of an expired file, and clients still get in", async (t) => {
  const paths = { certFile: file(pki.server.cert), keyFile: file(pki.server.key) }
  const server = await serve(t, Router, { tls: paths })
  const warnings = on(process, "warning")
  const expired = pki.issue({ notAfter: inHours(-1) })
  fs.writeFileSync(paths.certFile, expired.cert)
  fs.writeFileSync(paths.keyFile, expired.key)
  // The watch itself lets the process exit.
  const alive = setInterval(() => {}, 1000)
  t.teardown(() => clearInterval(alive))
  for await (const [{ code }] of warnings) if (code === "ZMTLS_RELOAD_FAILED") break
  t.equal((await dial(t, Dealer, server).ready()).pin, pki.server.pin)
})
