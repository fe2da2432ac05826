// Whom `tls.allow` lets in, on real sockets.
const { randomBytes } = require("node:crypto")
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const zmq = require("zeromq-tls")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { dial, nextFailure, serve, text, transports } = require("../support/sockets.js")

const { ca } = pki.client
const UNAUTHORIZED = { code: "ERR_ZMTLS_UNAUTHORIZED" }
const as = (name) => ({ tls: { ...pki.issue({ names: [name], usage: "client" }), ca } })
const allowing = (...names) => ({ ...pki.mutualServer, allow: names.map((cn) => ({ cn })) })

for (const [Server, Client] of [
  [zmq.Pull, zmq.Push],
  [zmq.Push, zmq.Pull],
  [zmq.Reply, zmq.Request],
  [zmq.Request, zmq.Reply],
  [zmq.Router, zmq.Dealer],
  [zmq.Dealer, zmq.Router],
  [zmq.Publisher, zmq.Subscriber],
  [zmq.Subscriber, zmq.Publisher],
  [zmq.XPublisher, zmq.XSubscriber],
  [zmq.XSubscriber, zmq.XPublisher],
  [zmq.Pair, zmq.Pair],
]) {
  t.test(`a ${Server.name} refuses a peer without a rule, and admits one with`, async (t) => {
    const server = await serve(t, Server, { tls: allowing("alice") })
    const refusal = nextFailure(server)
    await t.rejects(dial(t, Client, server, as("eve")).ready(), UNAUTHORIZED)
    t.match(await refusal, { error: { ...UNAUTHORIZED, message: 'cn "eve"' } })
    await dial(t, Client, server, as("alice")).ready()
    t.same(
      server.peers.map(({ certificate }) => certificate.subject),
      ["CN=alice"],
    )
  })
}

for (const [name, address] of Object.entries(transports)) {
  t.test(`over ${name}, nothing passes to or from a peer that is refused`, async (t) => {
    const asked = []
    const authorize = ({ certificate }) => asked.push(certificate.subject) && asked.length > 1
    const tls = { ...allowing("alice", "bob"), authorize }
    const server = await serve(t, zmq.Dealer, { tls }, address(t))
    nextFailure(server)
    const sent = server.send("secret")
    const options = { reconnectInterval: 600_000 }
    for (const stranger of ["eve", "bob"]) {
      const { tls } = as(stranger)
      const client = dial(t, zmq.Dealer, server, {
        ...options,
        tls: { ...tls, servername: "localhost" },
      })
      await client.send(stranger)
      const { message } = await client.ready().catch((error) => error)
      t.equal(
        message,
        "the peer refused us: its tls.allow or tls.authorize does not accept our identity",
      )
      client.close()
    }
    const alice = dial(t, zmq.Dealer, server, as("alice"))
    await Promise.all([sent, alice.send("alice")])
    t.same([text(await server.receive()), text(await alice.receive())], [["alice"], ["secret"]])
    t.same(asked, ["CN=bob", "CN=alice"], "authorize is asked only after a rule has matched")
  })
}

t.test("a client tells nothing to a server that its rules do not name", async (t) => {
  const server = await serve(t, zmq.Pull)
  const refusal = nextFailure(server)
  const client = dial(t, zmq.Push, server, { tls: { ca, allow: [{ dns: "db.internal" }] } })
  await client.send("secret")
  await t.rejects(client.ready(), { ...UNAUTHORIZED, message: 'dns "localhost"' })
  t.match(await refusal, { error: UNAUTHORIZED })
  t.match(server.stats, { handshakes: 0, messagesReceived: 0 })
  await client.setTls({ allow: [{ dns: "localhost" }] })
  t.same(text(await server.receive()), ["secret"])
})

t.test("pins and pre-shared keys match their rules", async (t) => {
  const key = randomBytes(32)
  const [known, other] = [zmq.createCertificate(), zmq.createCertificate()]
  const allow = [{ pin: known.pin }, { psk: "known" }]
  const tls = { ...pki.server, pins: [known.pin, other.pin], psk: () => key, allow }
  const server = await serve(t, zmq.Pull, { tls })
  nextFailure(server)
  const meet = (tls) => dial(t, zmq.Push, server, { tls }).ready()
  await t.resolves(meet({ ...known, ca }))
  await t.resolves(meet({ psk: { identity: "known", key } }))
  await t.rejects(meet({ ...other, ca }), UNAUTHORIZED)
  await t.rejects(meet({ psk: { identity: "other", key } }), UNAUTHORIZED)
})

t.test(
  "a changed file puts one peer out and lets another in, and a third loses nothing",
  async (t) => {
    const allowFile = path.join(emptyFolder(t), "allow.json")
    const write = (...names) =>
      fs.writeFileSync(allowFile, JSON.stringify(allowing(...names).allow))
    write("alice", "bob")
    const server = await serve(t, zmq.Pull, { tls: { ...pki.mutualServer, allowFile } })
    nextFailure(server)
    const [alice, bob, carol] = ["alice", "bob", "carol"].map((cn) =>
      dial(t, zmq.Push, server, as(cn)),
    )
    await Promise.all([alice.ready(), bob.ready(), t.rejects(carol.ready(), UNAUTHORIZED)])
    await server.setTls(pki.issue())

    const putOut = nextFailure(bob)
    await carol.send("carol")
    write("alice", "carol")
    t.match(await putOut, { error: UNAUTHORIZED })
    await bob.send("bob")
    t.same(text(await server.receive()), ["carol"])
    await alice.send("alice")
    t.same(text(await server.receive()), ["alice"])
    t.match(alice.stats, { handshakes: 1, lost: 0 })
  },
)
