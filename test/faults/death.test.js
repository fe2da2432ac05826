// Peers in processes of their own, which are killed.
const t = require("tap")
const { Dealer, Pair, Pull, Push, Request, Router } = require("../../dist")
const { actor, ask, sendNumbered, watch } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const pki = require("../support/pki.js")
const { dial, nextEvent, serve, text, until } = require("../support/sockets.js")

const numbersIn = (losses) => losses.flatMap(({ messages }) => messages.map(([n]) => Number(n)))
const printedBy = ({ stdout }) => [...stdout.matchAll(/^got (\d+)\n/gm)].map(([, n]) => Number(n))
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i)

/** Freezes a process, so that it acknowledges nothing more while its connections stay up. */
const freeze = (program) => program.child.kill("SIGSTOP")

const worker = (t, push) =>
  actor(t, "sink", { type: "Pull", connect: push.lastEndpoint, socket: { tls: pki.client } })

t.test("what a killed receiver had not acknowledged is lost, by name and in order", async (t) => {
  const push = await serve(t, Push, { link: { resumeTimeout: 100 }, sendHighWaterMark: 0 })
  const { losses } = watch(push)
  const sink = await worker(t, push)
  await sendNumbered(push, 1000)
  await push.flush()
  await sink.prints(/^got 999$/m)
  freeze(sink)
  await sendNumbered(push, 1000, 1000)
  const flushed = push.flush().catch((error) => error)
  const got = printedBy(await sink.kill())

  t.match(await flushed, { code: "ERR_ZMTLS_LOST", cause: { code: "ERR_ZMTLS_PEER_TIMEOUT" } })
  await until(() => losses.length > 0)
  t.same(got, range(0, 1000))
  t.same(numbersIn(losses), range(1000, 2000))
  t.match(losses[0].reason.message, /resumeTimeout/)
  t.match(push.stats, { messagesSent: 2000, lost: 1000, peers: 0, sessions: 0 })
  await t.resolves(push.flush(), "a loss is told once")
})

t.test("a receiver killed in mid-stream leaves no message unaccounted for", async (t) => {
  const push = await serve(t, Push, { link: { resumeTimeout: 100 } })
  const lost = nextEvent(push, "lost")
  // One message at a time, so that it can hold no more than one that it has not printed.
  const socket = { tls: pki.client, receiveHighWaterMark: 1 }
  const sink = await actor(t, "sink", { type: "Pull", connect: push.lastEndpoint, socket })
  void sendNumbered(push, Infinity).catch(() => {})
  await sink.prints(/^got 300$/m)
  const got = printedBy(await sink.kill())
  const numbers = numbersIn([await lost])

  t.same(got, range(0, got.length))
  t.same(numbers, range(numbers[0], push.stats.messagesSent), "all after the last acknowledged")
  t.ok(numbers[0] <= got.length + 2, "only what stood in its queue was acknowledged and not read")
})

t.test("with redeliver, the surviving workers get all that was not acknowledged", async (t) => {
  const link = { resumeTimeout: 100, redeliver: true }
  const push = await serve(t, Push, { link, sendHighWaterMark: 0 })
  const { losses } = watch(push)
  const got = []
  const survive = async () => {
    for await (const [number] of dial(t, Pull, push)) got.push(Number(number))
  }
  void Promise.all([survive(), survive()])
  const victim = await worker(t, push)
  await until(() => push.peers.length === 3)
  // One each, so that the victim is known to have given credit.
  await sendNumbered(push, 3, 3000)
  await Promise.all([push.flush(), victim.prints(/^got/m), until(() => got.length === 2)])
  got.length = 0
  freeze(victim)
  await sendNumbered(push, 3000)
  const flushed = push.flush()
  t.equal(printedBy(await victim.kill()).length, 1)
  await flushed
  await until(() => got.length >= 3000)
  t.same(
    got.toSorted((a, b) => a - b),
    range(0, 3000),
  )
  t.match(push.stats, { resends: 1000, lost: 0, peers: 2 })
  t.same(losses, [])
})

t.test("with redeliver and no survivor, messages wait for the next worker", async (t) => {
  const push = await serve(t, Push, { link: { resumeTimeout: 0, redeliver: true } })
  const victim = await worker(t, push)
  await push.ready()
  freeze(victim)
  await push.send("job")
  const flushed = push.flush()
  await victim.kill()
  await until(() => push.stats.peers === 0)
  t.same(text(await dial(t, Pull, push).receive()), ["job"])
  await t.resolves(flushed)
})

t.test("flush rejects when a redelivered message is too large for the next worker", async (t) => {
  const push = await serve(t, Push, { link: { resumeTimeout: 0, redeliver: true } })
  const victim = await worker(t, push)
  await push.ready()
  freeze(victim)
  await push.send("x".repeat(100))
  const flushed = push.flush().catch((error) => error)
  dial(t, Pull, push, { maxMessageSize: 10 })
  await until(() => push.peers.length === 2)
  await victim.kill()
  t.match(await flushed, { code: "ERR_ZMTLS_LOST", cause: { code: "EMSGSIZE" } })
})

const echoServer = (t, type, name) => actor(t, "echo", { type, name, socket: { tls: pki.server } })

t.test("a request made while the server is down is answered when it comes up", async (t) => {
  const gate = await openGate(t)
  const request = dial(t, Request, gate)
  const { losses } = watch(request)
  const early = ask(request, "before any server")
  const first = (gate.target = await echoServer(t, "Reply", "first"))
  t.same(await early, ["before any server", "first"])

  gate.target = undefined
  await first.kill()
  await until(() => request.peers.length === 0)
  const between = ask(request, "between two")
  gate.target = await echoServer(t, "Reply", "second")
  t.same(await between, ["between two", "second"])
  t.same(losses, [])
})

for (const type of ["Dealer", "Pair"]) {
  t.test(`a restarted ${type} server is a new peer, and gets what never left`, async (t) => {
    const first = await echoServer(t, type, "first")
    const gate = await openGate(t, first)
    const client = dial(t, { Dealer, Pair }[type], gate)
    const lost = nextEvent(client, "lost")
    await ask(client, "answered")
    freeze(first)
    await client.send("on its way")
    gate.target = undefined
    await first.kill()
    await until(() => client.peers.length === 0)
    await client.send("never left")
    gate.target = await echoServer(t, type, "second")

    t.same(text(await client.receive()), ["never left", "second"])
    const { messages, reason, peer } = await lost
    t.same(messages.map(text), [["on its way"]])
    t.equal(reason.code, "ERR_ZMTLS_PEER_RESTARTED")
    t.equal(peer.pin, pki.server.pin)
    t.match(client.stats, { resumes: 0, handshakes: 2, lost: 1 })
    await t.rejects(client.flush(), { code: "ERR_ZMTLS_LOST" }, "a later flush tells of it too")
  })
}

for (const [Type, type, id] of [
  [Router, "Dealer", ["worker"]],
  [Pair, "Pair", []],
]) {
  t.test(`a restarted ${type} client takes its old place at once, as a new peer`, async (t) => {
    const server = await serve(t, Type, { link: { resumeTimeout: 600_000 } })
    const lost = nextEvent(server, "lost")
    const socket = { tls: pki.client, ...(type === "Dealer" && { routingId: "worker" }) }
    const client = (name) =>
      actor(t, "echo", { type, name, greeting: name, connect: server.lastEndpoint, socket })
    const first = await client("first")
    t.same(text(await server.receive()), [...id, "first"])
    freeze(first)
    await server.send([...id, "for the first"])
    await first.kill()

    await client("second")
    t.same(text(await server.receive()), [...id, "second"])
    t.same(await ask(server, [...id, "for the second"]), [...id, "for the second", "second"])
    const { messages, reason } = await lost
    t.same(messages.map(text), [[...id, "for the first"]])
    t.equal(reason.code, "ERR_ZMTLS_PEER_RESTARTED")
    t.equal(server.stats.peers, 1)
  })
}

t.test("flush resolves although conflate took out messages that it waited for", async (t) => {
  const pull = await serve(t, Pull)
  const push = dial(t, Push, pull)
  for (const word of ["one", "two", "three"]) void push.send(word)
  const flushed = push.flush()
  push.conflate = true
  void push.send("last")
  await flushed
  t.same(text(await pull.receive()), ["last"])
})
