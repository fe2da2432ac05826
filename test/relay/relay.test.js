const t = require("tap")
const zeromq = require("zeromq")
const { Dealer, Relay, Reply, Request, Router } = require("../../dist")
const { bareFrame, FrameKind, readHeader, ResetCause } = require("../../dist/codec/frame.js")
const { actor, ask, asServer, echo, stockProxy, watch } = require("../support/faults.js")
const { receiveNumbered, sendNumbered } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const { dial, open, text, transports, until } = require("../support/sockets.js")

t.setTimeout(120_000)

async function relayIn(t, options) {
  const relay = new Relay(options)
  t.teardown(() => relay.terminate())
  await relay.frontEnd.bind(transports.tcp())
  await relay.backEnd.bind(transports.tcp())
  return { lastEndpoint: relay.frontEnd.lastEndpoint, back: relay.backEnd.lastEndpoint }
}

/** Resolves once the relay knows `count` servers: only then can that many answer new clients. */
async function allKnown(t, front, count) {
  const names = new Set()
  const scouts = []
  while (names.size < count) {
    scouts.push(dial(t, Request, front))
    names.add((await ask(scouts.at(-1), "who"))[1])
  }
  for (const scout of scouts) scout.close()
}

const serverOf = async (client) => (await ask(client, "who"))[1]
const tally = (names) => ["a", "b", "c"].map((name) => names.filter((n) => n === name).length)

t.test("100 clients and 3 servers go on after a server and then the relay is killed", async (t) => {
  const ends = { front: transports.ipc(t), back: transports.ipc(t) }
  const server = (name) =>
    actor(t, "echo", { type: "Reply", name, connect: ends.back, socket: { tls: asServer } })
  const [relay, a] = await Promise.all([actor(t, "relay", ends), ...["a", "b", "c"].map(server)])
  await allKnown(t, ends.front, 3)
  const link = { redeliver: true }
  const clients = Array.from({ length: 100 }, () => dial(t, Request, ends.front, { link }))
  const round = () => Promise.all(clients.map(serverOf))

  const first = await round()
  t.ok(Math.min(...tally(first)) >= 25, `balanced: ${tally(first)}`)
  t.same(await round(), first, "each client stays with its server")

  await a.kill()
  const second = await round()
  t.equal(tally(second)[0], 0)
  t.ok(
    second.every((name, i) => first[i] === "a" || name === first[i]),
    "only its clients moved",
  )

  await relay.kill()
  const third = round()
  await actor(t, "relay", ends)
  t.same(await third, second, "each client is back with its server")
  t.ok(clients.every(({ stats }) => stats.lost === 0 && stats.messagesReceived === 4))
})

t.test("streams lose nothing across cuts on both sides and a restart of the relay", async (t) => {
  const [front, back] = await Promise.all([openGate(t), openGate(t)])
  const startRelay = async () => {
    front.target = await actor(t, "relay", { relay: { serverTimeout: 60_000 } })
    back.target = front.target.back
  }
  await startRelay()
  const link = { window: 16 * 1024 }
  const options = { tls: asServer, link, sendHighWaterMark: 0 }
  for (let i = 0; i < 3; i++) {
    const server = dial(t, Router, back, options)
    void (async () => {
      for await (const parts of server) await server.send(parts)
    })()
  }
  const upsets = {
    1000: () => front.cut(),
    2000: () => back.cut(),
    async 3000() {
      const relay = front.target
      front.target = back.target = undefined
      await relay.kill()
      await startRelay()
    },
  }
  const clients = [0, 1, 2].map(() => dial(t, Dealer, front, { link }))
  const streams = clients.map(async (client, index) => {
    const onEach = (number) => index === 0 && upsets[number]?.()
    const sent = sendNumbered(client, 5000).then(() => client.flush())
    t.equal((await Promise.all([receiveNumbered(client, 5000, onEach), sent]))[0], 5000)
  })
  await Promise.all(streams)
  t.match(clients[0].stats, { lost: 0, messagesReceived: 5000 })
  t.ok(clients[0].stats.resumes >= 3)
})

t.test("without redeliver, what a dead server had not acknowledged is lost", async (t) => {
  const relay = await relayIn(t, { serverTimeout: 100 })
  const socket = { tls: asServer }
  const first = await actor(t, "echo", { type: "Dealer", name: "a", connect: relay.back, socket })
  const client = dial(t, Dealer, relay)
  const { losses } = watch(client)
  t.equal(await serverOf(client), "a")
  void echo(dial(t, Dealer, relay.back, socket), "b")
  first.child.kill("SIGSTOP")
  await client.send("unanswered")
  await first.kill()
  await until(() => losses.length > 0)
  t.same(losses[0].messages.map(text), [["unanswered"]])
  t.equal(await serverOf(client), "b")
})

t.test("new clients pass over a server that hangs, and its own clients wait for it", async (t) => {
  const relay = await relayIn(t, { serverTimeout: 200 })
  const socket = { tls: asServer }
  const hung = await actor(t, "echo", { type: "Reply", name: "a", connect: relay.back, socket })
  const gate = await openGate(t, relay)
  const old = dial(t, Request, gate)
  t.equal(await serverOf(old), "a")
  void echo(dial(t, Reply, relay.back, socket), "b")
  await allKnown(t, relay, 2)
  hung.child.kill("SIGSTOP")
  gate.cut()
  const patient = serverOf(old)
  const clients = Array.from({ length: 6 }, () => dial(t, Request, relay))
  t.same(tally(await Promise.all(clients.map(serverOf))), [0, 6, 0])
  hung.child.kill("SIGCONT")
  t.equal(await patient, "a")
})

t.test("clients may come before any server, and through a stock proxy", async (t) => {
  const relay = await relayIn(t)
  const proxy = await stockProxy(t, { connectBack: relay.lastEndpoint })
  const clients = [0, 1, 2].map(() => dial(t, Request, proxy))
  const answers = clients.map((client, i) => ask(client, `q${i}`))
  await until(() => clients.every(({ stats }) => stats.bytesReceived > 0))
  void echo(dial(t, Reply, relay.back, { tls: asServer }), "a")
  t.same(
    await Promise.all(answers),
    [0, 1, 2].map((i) => [`q${i}`, "a"]),
  )
})

/** A stock socket that speaks in bare frames. The relay never looks behind a header. */
function speaker(t, address) {
  const socket = open(t, zeromq.Dealer)
  socket.connect(address)
  const idOf = (name) => name.padEnd(16)
  return {
    socket,
    say: (kind, name) => socket.send(["", bareFrame(kind, idOf(name))]),
    open: (name) =>
      socket.send(["", Buffer.concat([bareFrame(FrameKind.open, idOf(name)), Buffer.of(22)])]),
    async hear() {
      const { kind, session, counter } = readHeader((await socket.receive()).at(-1))
      return [kind, session.trim(), counter]
    },
  }
}

async function announced(t, relay) {
  const server = speaker(t, relay.back)
  await server.say(FrameKind.announce, "server")
  await server.say(FrameKind.probe, "nobody")
  t.same(await server.hear(), [FrameKind.reset, "nobody", ResetCause.ended])
  return server
}

t.test("past maxSessions, a flood pushes out its own sessions and no others", async (t) => {
  const relay = await relayIn(t, { maxSessions: 5 })
  const server = await announced(t, relay)
  const [quiet, flood] = [speaker(t, relay.lastEndpoint), speaker(t, relay.lastEndpoint)]
  await quiet.open("quiet")
  await server.hear()
  const live = new Set(["quiet"])
  let most = 0
  for (let i = 0; i < 200; i++) await flood.open(`flood${i}`)
  while (!live.has("flood199")) {
    const [kind, name] = await server.hear()
    if (kind === FrameKind.open) live.add(name)
    else live.delete(name)
    most = Math.max(most, live.size)
  }
  t.equal(most, 5)
  t.same([...live], ["quiet", "flood196", "flood197", "flood198", "flood199"])
  t.same(await flood.hear(), [FrameKind.reset, "flood0", ResetCause.ended])
})

t.test(
  "a session takes frames only from its own client and server, and ends with either",
  async (t) => {
    const relay = await relayIn(t)
    const server = await announced(t, relay)
    const [owner, stranger] = [speaker(t, relay.lastEndpoint), speaker(t, relay.lastEndpoint)]
    await owner.open("mine")
    await server.hear()

    for (const junk of [["plain"], ["", "short"], ["", Buffer.alloc(40)]])
      await stranger.socket.send(junk)
    await stranger.say(FrameKind.reset, "mine")
    await stranger.say(FrameKind.data, "mine")
    t.same(await stranger.hear(), [FrameKind.reset, "mine", ResetCause.ended])
    const other = speaker(t, relay.back)
    await other.say(FrameKind.reset, "mine")
    await other.say(FrameKind.data, "mine")
    t.same(await other.hear(), [FrameKind.reset, "mine", ResetCause.ended])

    await server.say(FrameKind.probe, "mine")
    t.same(await owner.hear(), [FrameKind.probe, "mine", 0], "the session lives")
    owner.socket.close()
    t.same(await server.hear(), [FrameKind.reset, "mine", ResetCause.ended])

    await stranger.open("next")
    await server.hear()
    server.socket.close()
    t.same(await stranger.hear(), [FrameKind.reset, "next", ResetCause.ended])
    await stranger.open("alone")
    t.same(await stranger.hear(), [FrameKind.reset, "alone", ResetCause.unavailable])
  },
)

t.test("options and calls out of order are refused by name", async (t) => {
  const code = "ERR_ZMTLS_INVALID_OPTION"
  t.throws(() => new Relay({ tls: {} }), { code, message: /unknown option "tls"/ })
  t.throws(() => new Relay({ maxSessions: 0 }), { code, message: /maxSessions/ })
  t.throws(() => new Relay({ serverTimeout: "1" }), { code, message: /serverTimeout/ })
  const relay = new Relay()
  t.throws(() => relay.run(), { code: "EINVAL" })
  await relay.frontEnd.bind(transports.tcp())
  await t.rejects(relay.backEnd.bind(relay.frontEnd.lastEndpoint), { code: "EADDRINUSE" })
  await relay.backEnd.bind(transports.tcp())
  const running = relay.run()
  relay.terminate()
  await t.resolves(running)
  t.throws(() => relay.run(), { code: "EBADF" })
  await t.rejects(relay.backEnd.bind(transports.tcp()), { code: "EBADF" })
})
