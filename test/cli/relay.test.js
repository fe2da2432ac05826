const { networkInterfaces } = require("node:os")
const t = require("tap")
const plain = require("zeromq")
const { Relay, Reply, Request } = require("../../dist/index.js")
const { tapWire } = require("../support/sockets.js")
const {
  ANY_PORT,
  credentials,
  listen,
  open,
  refused,
  run,
  scrape,
  serve,
  serveJson,
} = require("./command.js")

t.setTimeout(300_000)

const { server, client } = credentials(t)
const startRelay = (t) => serve(t, ["relay", "--front", ANY_PORT, "--back", ANY_PORT])

async function ask(t, front, reply) {
  const request = open(t, Request, { tls: client.tls })
  request.connect(front)
  await request.send(["ask", "", "me"])
  await reply.send((await reply.receive()).reverse())
  t.strictSame((await request.receive()).map(String), ["me", "", "ask"])
  t.equal((await request.ready()).pin, server.pin)
}

for (const signal of ["SIGINT", "SIGTERM"]) {
  t.test(`a client reaches a server through the relay, until ${signal}`, async (t) => {
    const { endpoints, stop } = await startRelay(t)
    const reply = open(t, Reply, { tls: { ...server.tls, role: "server" } })
    reply.connect(endpoints.back)
    await ask(t, endpoints.front, reply)
    t.match(await stop(signal), { status: 0, stdout: /\nstopped\n$/, stderr: /^$/ })
  })
}

t.test("a tunnel with --role server puts a plain server behind the relay", async (t) => {
  const { endpoints } = await startRelay(t)
  const reply = await listen(t, plain.Reply)
  const ends = ["--plain-connect", reply.lastEndpoint, "--tls-connect", endpoints.back]
  await serve(t, ["tunnel", "rep", ...ends, "--role", "server", ...server.flags])
  await ask(t, endpoints.front, reply)
})

const addresses = Object.values(networkInterfaces()).flat()
const skip = !addresses.some(({ address }) => address === "::1") && "this machine has no IPv6"

t.test("relay, tunnel and probe take IPv6 endpoints", { skip }, async (t) => {
  const any = "tcp://[::1]:*"
  const { endpoints } = await serve(t, ["relay", "--front", any, "--back", any])
  const ends = ["--plain-bind", any, "--plain-bind", ANY_PORT, "--tls-connect", endpoints.back]
  const { stop } = await serve(t, ["tunnel", "rep", ...ends, "--role", "server", ...server.flags])
  t.match(await run(t, ["probe", endpoints.front, "--timeout=60000", ...client.flags]), {
    stdout: server.pin,
  })
  t.has(await stop("SIGTERM"), { status: 0, stderr: "" })
})

t.test("an IPv6 endpoint leaves the others as they are written", { skip }, async (t) => {
  const ends = ["--front", "tcp://localhost:*", "--back", "tcp://[::1]:*", "--status", "[::1]:*"]
  const relay = await serve(t, ["relay", ...ends])
  t.match(relay.endpoints, { front: /^tcp:..127\.0\.0\.1:/, back: /^tcp:..\[::1\]:/ })
  t.has(await scrape(relay), { sessions: 0 })
})

for (const carrier of ["auto", "libzmq"]) {
  t.test(`a Relay on ${carrier} takes IPv6 with no setting`, { skip }, async (t) => {
    const relay = new Relay({ carrier })
    t.teardown(() => relay.terminate())
    await relay.backEnd.bind("tcp://[::1]:*")
    await relay.frontEnd.bind("tcp://[::1]:*")
    await relay.frontEnd.bind(ANY_PORT)
    t.match(relay.frontEnd.lastEndpoint, "tcp://127.0.0.1:")
    const reply = open(t, Reply, { ipv6: true, tls: { ...server.tls, role: "server" } })
    reply.connect(relay.backEnd.lastEndpoint)
    await ask(t, relay.frontEnd.lastEndpoint, reply)
  })
}

t.test("a relay counts what passes, and SIGHUP and SIGUSR1 do it no harm", async (t) => {
  const ends = ["--front", ANY_PORT, "--back", ANY_PORT, "--status", "127.0.0.1:*"]
  const relay = await serveJson(t, ["relay", ...ends])
  const early = open(t, Request, { tls: client.tls })
  early.connect(relay.endpoints.front)
  while (!(await scrape(relay))['refusals_total{code="NO_SERVER"}']);
  early.close()

  relay.child.kill("SIGHUP")
  relay.child.kill("SIGUSR1")
  const reply = open(t, Reply, { tls: { ...server.tls, role: "server" } })
  reply.connect(relay.endpoints.back)
  await ask(t, relay.endpoints.front, reply)
  const samples = await scrape(relay)
  t.has(samples, { 'peers{side="front"}': 1, 'peers{side="back"}': 1, sessions: 1 })
  t.ok(samples.handshakes_total >= 1)
  t.ok(samples['frames_total{side="front"}'] >= 2 && samples['bytes_total{side="back"}'] > 500)
  reply.close()
  while ((await scrape(relay))['peers{side="back"}'] > 0);
  t.has(await scrape(relay), { 'peers{side="front"}': 0, sessions: 0 })
  t.has(await relay.stop("SIGTERM"), { status: 0, stderr: "" })
})

t.test("--server-timeout is how long a client is kept for a server that is gone", async (t) => {
  async function afterLoss(timeout) {
    const ends = ["--front", ANY_PORT, "--back", ANY_PORT, "--status", "127.0.0.1:*"]
    const relay = await serve(t, ["relay", ...ends, "--server-timeout", timeout])
    const tls = { ...server.tls, role: "server" }
    const gate = await tapWire(t, { lastEndpoint: relay.endpoints.back })
    const [first, second] = [
      open(t, Reply, { tls, reconnectInterval: -1 }),
      open(t, Reply, { tls }),
    ]
    first.connect(gate.lastEndpoint)
    const request = open(t, Request, { tls: client.tls, link: { resumeTimeout: 600_000 } })
    request.connect(relay.endpoints.front)
    await Promise.all([first.ready(), request.ready()])
    second.connect(relay.endpoints.back)
    while ((await scrape(relay))['peers{side="back"}'] < 2);
    gate.cut()
    first.close()
    return { second }
  }
  // The second outlasts the default, and begins later than the first.
  const [patient, hasty] = [await afterLoss("600000"), await afterLoss("4000")]
  await hasty.second.ready()
  t.equal(patient.second.stats.handshakes, 0)
  const args = ["relay", "--front", ANY_PORT, "--back", ANY_PORT, "--server-timeout", "2s"]
  refused(t, await run(t, args), 2, "--server-timeout must be a whole number")
})

t.test("a missing or busy endpoint is named", async (t) => {
  refused(t, await run(t, ["relay", "--front", ANY_PORT]), 2, "--back is missing")
  const { lastEndpoint } = await listen(t, plain.Router)
  const result = await run(t, ["relay", "--front", lastEndpoint, "--back", ANY_PORT])
  refused(t, result, 1, `cannot bind "${lastEndpoint}": Address already in use`)
})
