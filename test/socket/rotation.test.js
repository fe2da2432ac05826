const { renameSync, writeFileSync } = require("node:fs")
const { join } = require("node:path")
const t = require("tap")
const { createCertificate, Dealer, Router } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const {
  dial,
  nextEvent,
  nextFailure,
  open,
  serve,
  tapWire,
  until,
} = require("../support/sockets.js")

/** Echoes, and notes the last number from each routing id. */
function echo(router) {
  const last = {}
  ;(async () => {
    for await (const [id, number] of router) {
      last[id] = Number(number)
      if (!router.closed) await router.send([id, number])
    }
  })()
  return last
}

/** Keeps 200 numbered messages under way, and notes any echo that is out of line. */
function load(dealer) {
  const run = { echoed: 0, wrong: [] }
  let sent = 0
  for (; sent < 200; sent++) dealer.send(sent)
  ;(async () => {
    for await (const [number] of dealer) {
      if (Number(number) !== run.echoed++) run.wrong.push(String(number))
      if (!dealer.closed) await dealer.send(sent++)
    }
  })()
  run.more = (target = run.echoed + 2000) => until(() => run.echoed >= target)
  return run
}

t.test("rotating the certificate and then the authority under load loses nothing", async (t) => {
  const next = createCertificate({ authority: true })
  const [oldCa, both] = [pki.authority.cert, [pki.authority.cert, next.cert]]
  const person = (commonName, issuer) => pki.issue({ commonName, usage: "client", issuer })
  const ada = person("ada", pki.authority)
  const eve = person("eve", pki.authority)

  const server = await serve(t, Router, { tls: { ...pki.server, ca: oldCa } })
  const last = echo(server)
  const wire = await tapWire(t, server)
  const client = dial(t, Dealer, wire, { tls: { ...ada, ca: oldCa }, routingId: "ada" })
  const revoked = dial(t, Dealer, server, { tls: { ...eve, ca: both }, routingId: "eve" })
  const [run, revokedRun] = [load(client), load(revoked)]
  await Promise.all([run.more(), revokedRun.more()])

  const renewed = pki.issue()
  await server.setTls({ ...renewed, ca: oldCa })
  await run.more()
  t.equal(client.stats.handshakes, 1, "a session outlives its certificate's replacement")
  wire.cut()
  await nextEvent(client, "handshake", ({ peer }) => peer.pin === renewed.pin)
  await run.more()

  const final = pki.issue({ issuer: next })
  const adaAnew = person("ada", next)
  const steps = [
    [client, { ...ada, ca: both }],
    [server, { ...final, ca: both }],
    [client, { ...adaAnew, ca: next.cert }],
  ]
  for (const [socket, tls] of steps) {
    await socket.setTls(tls)
    await run.more()
  }

  const told = [nextFailure(server), nextFailure(revoked)]
  await server.setTls({ ...final, ca: next.cert })
  const received = () => server.peers.filter(({ routingId }) => String(routingId) === "eve")
  t.same(received(), [], "the client of the old authority is cut off")
  t.match(await Promise.all(told), [{ type: /auth/ }, { type: /auth/ }])
  await run.more()
  const lastOfEve = last.eve
  await run.more()
  t.equal(last.eve, lastOfEve)

  t.same(run.wrong, [])
  t.match(client.stats, { lost: 0, failures: 0 })
  t.equal((await client.ready()).pin, final.pin)
  t.same(
    server.peers.map(({ pin }) => pin),
    [adaAnew.pin],
  )
})

t.test("setTls asks authorize again, and the one it refuses is forgotten", async (t) => {
  const server = await serve(t, Router, { tls: pki.mutualServer, link: { resumeTimeout: 50 } })
  nextFailure(server)
  const [kept, banned] = ["kept", "banned"].map((routingId) =>
    dial(t, Dealer, server, { tls: pki.mutualClient, routingId }),
  )
  await until(() => server.peers.length === 2)
  const told = nextFailure(banned)
  const lost = nextEvent(server, "lost")
  const authorize = async ({ routingId }) => String(routingId) === "kept"
  await server.setTls({ ...pki.mutualServer, authorize })
  await server.send(["banned", "not for you any more"])
  await server.send(["kept", "for you"])
  t.equal(String(await kept.receive()), "for you")
  t.equal((await told).error.code, "ERR_ZMTLS_UNAUTHORIZED")
  t.equal(String((await lost).messages), "banned,not for you any more")
  t.equal(banned.stats.messagesReceived, 0)
  t.equal(kept.stats.handshakes, 1)
})

t.test("setTls applies a new servername, except where connect gave one", async (t) => {
  const server = await serve(t, Router, { tls: pki.issue({ names: ["db.internal"] }) })
  nextFailure(server)
  const naming = (servername) => ({ ...pki.client, servername })
  const code = "ERR_TLS_CERT_ALTNAME_INVALID"

  const client = dial(t, Dealer, server)
  await t.rejects(client.ready(), { code })
  await client.setTls(naming("db.internal"))
  t.ok(await nextEvent(client, "handshake"))
  await client.setTls(naming("other.internal"))
  await t.rejects(client.ready(), { code })

  const fixed = open(t, Dealer, { tls: pki.client })
  fixed.connect(server.lastEndpoint, { servername: "db.internal" })
  await fixed.ready()
  await fixed.setTls(naming("other.internal"))
  t.equal(fixed.peers.length, 1)
})

t.test("setTls with unusable options throws, and the old ones stay", async (t) => {
  const server = await serve(t, Router)
  t.throws(() => server.setTls({ cert: pki.server.cert, key: pki.issue().key }), { message: /key/ })
  t.throws(() => server.setTls(pki.client), { message: /cert/ })
  t.equal((await dial(t, Dealer, server).ready()).pin, pki.server.pin)
})

t.test("a changed caFile cuts off the peers that it no longer vouches for", async (t) => {
  const caFile = join(emptyFolder(t), "ca.pem")
  writeFileSync(caFile, pki.authority.cert)
  const server = await serve(t, Router, { tls: { ...pki.server, caFile } })
  const client = dial(t, Dealer, server, { tls: pki.mutualClient })
  await client.ready()
  const told = [nextFailure(server), nextFailure(client)]
  writeFileSync(`${caFile}.new`, createCertificate({ authority: true }).cert)
  renameSync(`${caFile}.new`, caFile)
  await until(() => server.peers.length === 0)
  t.match(await Promise.all(told), [{ type: /auth/ }, { type: /auth/ }])
})

t.test("a reconnect resumes the TLS session, with the same identity", async (t) => {
  const server = await serve(t, Router, { tls: pki.mutualServer })
  const wire = await tapWire(t, server)
  const client = dial(t, Dealer, wire, { tls: pki.mutualClient })
  const first = await client.ready()
  const again = [server, client].map((end) => nextEvent(end, "handshake"))
  wire.cut()
  const [atServer, atClient] = await Promise.all(again)
  t.same([first.resumed, atServer.peer.resumed, atClient.peer.resumed], [false, true, true])
  t.equal(atServer.peer.certificate.subject, "CN=client")
  t.equal(atClient.peer.pin, pki.server.pin)
})
