// One peer's limits, silence or subscriptions cost that peer, and no other.
const { setTimeout: sleep } = require("node:timers/promises")
const t = require("tap")
const zmq = require("zeromq-tls")
const { actor, ask, echo, stockProxy, watch } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const { WAYS, deliver, holder, lostIn, numbers, openHub, take } = require("../support/hub.js")
const pki = require("../support/pki.js")
const { puppet } = require("../support/puppet.js")
const { dial, nextEvent, nextFailure, serve, until } = require("../support/sockets.js")

const { Dealer, Pair, Publisher, Pull, Push, Reply, Request, Router, Subscriber } = zmq
const { XPublisher, XSubscriber } = zmq

const KiB = 1024
const LIMITS = { size: { maxMessageSize: 4 }, parts: { link: { maxParts: 2 } } }

for (const way of WAYS) {
  for (const Server of [Reply, Router]) {
    t.test(`a ${Server.name} that ${way} goes on past a client's small limit`, async (t) => {
      const { hub, seen, join } = await openHub(t, way, Server)
      void echo(hub, "answered")
      for (const [name, limit] of Object.entries(LIMITS)) {
        const lost = nextEvent(hub, "lost")
        await (await join(name, Request, limit)).send("hi")
        t.match(await lost, { reason: { code: "EMSGSIZE" }, peer: { certificate: {} } }, name)
      }
      t.same(await ask(await join("roomy", Request), "hi"), ["hi", "answered"])
      t.match(lostIn(seen), [/hi,answered$/, /hi,answered$/])
    })
  }

  t.test(`a Push that ${way} picks a peer that can take the message`, async (t) => {
    const { hub, seen, join, part } = await openHub(t, way, Push)
    const small = await join("small", Pull, LIMITS.size)
    const roomy = await join("roomy", Pull, { maxMessageSize: 10 })
    const long = numbers(6, 100_000)
    await deliver(hub, ...long, "a", "b")
    t.same(await take(roomy, 6), long)
    t.same([...(await take(small, 1)), ...(await take(roomy, 1))].sort(), ["a", "b"])
    await t.rejects(hub.send("too long for both"), { code: "EMSGSIZE" })
    await part(small)
    t.same(seen.losses, [])
  })
}

t.test("a mandatory Router rejects a message above its peer's limit", async (t) => {
  const { hub, seen, join } = await openHub(t, "binds", Router, { mandatory: true })
  const small = await join("small", Dealer, { routingId: "s", ...LIMITS.size })
  await t.rejects(hub.send(["s", "too long"]), { code: "EMSGSIZE" })
  await t.rejects(hub.sendTo(hub.peers[0], "too long"), { code: "EMSGSIZE" })
  await deliver(hub, ["s", "fits"])
  t.same([await take(small, 1), seen.losses], [["fits"], []])
})

t.test("a Publisher loses a message only for the subscriber that cannot take it", async (t) => {
  const { hub, seen, join } = await openHub(t, "binds", Publisher)
  const small = await join("small", XSubscriber, LIMITS.size)
  const roomy = await join("roomy", XSubscriber)
  for (const subscriber of [small, roomy]) await deliver(subscriber, "\x01")
  for (const message of ["too long", "fits"]) await hub.send(message)
  t.same([await take(small, 1), await take(roomy, 2)], [["fits"], ["too long", "fits"]])
  t.same(lostIn(seen), ["too long"])
})

t.test("a Request counts its envelope when it picks a server", async (t) => {
  const { hub, join } = await openHub(t, "connects", Request, { correlate: true })
  for (const [name, limit] of Object.entries({ ...LIMITS, roomy: {} })) {
    void echo(await join(name, Reply, limit), name)
  }
  for (let i = 0; i < 3; i++) t.same(await ask(hub, "hi"), ["hi", "roomy"])
})

t.test("a message waits for a full peer that can take it, and is not refused", async (t) => {
  const { hub, join } = await openHub(t, "binds", Dealer, { sendHighWaterMark: 1 })
  await join("small", Dealer, LIMITS.size)
  const full = await join("full", Dealer, { link: { window: 1 } })
  const long = numbers(6, 100_000)
  const [got] = await Promise.all([take(full, 6), deliver(hub, ...long)])
  t.same(got, long)
})

t.test("with redeliver, a message queued for a peer too small goes to another", async (t) => {
  const [small, roomy] = [await serve(t, Pull, LIMITS.size), await serve(t, Pull)]
  const push = dial(t, Push, small, { link: { redeliver: true } })
  push.connect(roomy.lastEndpoint)
  const long = numbers(4, 100_000)
  await deliver(push, ...long)
  t.same((await take(roomy, 4)).sort(), long)
})

const impatient = { link: { pingInterval: 50 } }

/** Sends numbers at a steady pace, until `count` in a row have reached `working`. */
async function untilAllReach(sender, working, count) {
  const reached = []
  for (let number = 0; reached.at(-1) - reached.at(-count) !== count - 1; number++) {
    await sender.send(String(number))
    await sleep(2)
    while (working.readable) reached.push(Number(await working.receive()))
  }
}

for (const place of ["direct", "behind a hop"]) {
  t.test(`a peer that answers no ping loses its turns: ${place}`, async (t) => {
    const silent = await serve(t, Pull)
    const working = await serve(t, Pull)
    const near =
      place === "direct" ? silent : await stockProxy(t, { connectBack: silent.lastEndpoint })
    const gate = await openGate(t, near)
    const push = dial(t, Push, gate, { ...impatient, sendHighWaterMark: 0 })
    watch(push)
    push.connect(working.lastEndpoint)
    await until(() => push.peers.length === 2)
    gate.swallow()
    gate.target = undefined
    await untilAllReach(push, working, 10)
    t.equal(push.stats.peers, 2, "and is not forgotten for it")
  })
}

t.test("a blocked peer loses its turns, keeps its messages, and comes back", async (t) => {
  const link = { pingInterval: 50, resumeTimeout: 0, idleTimeout: 51 }
  const boss = await serve(t, Dealer, { link, sendHighWaterMark: 0 })
  const socket = { tls: pki.client }
  const blocked = await actor(t, "echo", {
    type: "Dealer",
    connect: boss.lastEndpoint,
    socket,
    name: "late",
  })
  await boss.send("block")
  await blocked.prints(/blocked/)
  await boss.send("kept")
  const working = dial(t, Dealer, boss)
  await working.ready()
  await untilAllReach(boss, working, 10)

  blocked.child.stdin.end()
  t.same(await take(boss, 2), ["block,late", "kept,late"])
  await deliver(boss, "again", "again")
  while ((await take(boss, 1))[0] !== "again,late");
  t.match(boss.stats, { handshakes: 2, lost: 0 })
})

for (const [Type, Partner, options, code] of [
  [Router, Dealer, { routingId: "desk" }, "ERR_ZMTLS_ROUTING_ID_IN_USE"],
  [Pair, Pair, {}, "ERR_ZMTLS_PAIR_TAKEN"],
]) {
  t.test(`only its own identity takes a silent peer's place at a ${Type.name}`, async (t) => {
    const hub = await serve(t, Type, { tls: pki.mutualServer, ...impatient })
    watch(hub)
    const as = (name, to) => {
      const peer = dial(t, Partner, to, { tls: holder(name), reconnectInterval: 10, ...options })
      watch(peer)
      return peer
    }
    const gate = await openGate(t, hub)
    await as("alice", gate).ready()
    gate.swallow()
    gate.target = undefined

    const gone = nextEvent(hub, "peer:gone")
    const bob = as("bob", hub)
    await bob.send("from bob")
    // Its pauses double, so these outlast the ping that alice leaves unanswered.
    for (let i = 0; i < 6; i++) await nextFailure(bob, code)
    bob.close()
    await as("alice", hub).send("from alice")
    t.match(await take(hub, 1), [/from alice$/])
    t.equal((await gone).reason.code, "ERR_ZMTLS_PEER_RESTARTED")
  })
}

for (const options of [{}, { manual: true }]) {
  const mode = options.manual ? "manual" : "ordinary"
  t.test(`past maxTotalSubscriptionsSize an ${mode} XPublisher ends the heaviest`, async (t) => {
    const link = { maxTotalSubscriptionsSize: 100 * KiB }
    const { hub, join } = await openHub(t, "binds", XPublisher, { link, ...options })
    const [heavy, light] = [await join("heavy", XSubscriber), await join("light", XSubscriber)]
    await deliver(heavy, `\x01${"h".repeat(80 * KiB)}`)
    const [refusal, told] = [nextFailure(hub), nextFailure(heavy)]
    await deliver(light, `\x01${"l".repeat(30 * KiB)}`)
    t.match((await refusal).error.message, "link.maxTotalSubscriptionsSize")
    t.equal((await told).error.code, "ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS")
    t.match(light.stats, { failures: 0, handshakes: 1, peers: 1 })
  })
}

t.test("a prefix that many share counts once, and a cancelled one no more", async (t) => {
  const publisher = await serve(t, Publisher, { link: { maxTotalSubscriptionsSize: 100 * KiB } })
  const subscribers = numbers(4).map(() => dial(t, Subscriber, publisher))
  await Promise.all(subscribers.map((subscriber) => subscriber.ready()))
  for (const letter of "abc") {
    const topic = letter.repeat(60 * KiB)
    for (const subscriber of subscribers) subscriber.subscribe(topic)
    for (const subscriber of subscribers) await subscriber.flush()
    for (const subscriber of subscribers) subscriber.unsubscribe(topic)
    for (const subscriber of subscribers) await subscriber.flush()
  }
  t.match(publisher.stats, { failures: 0, peers: 4, messagesReceived: 24 })
})

for (const Type of [Subscriber, XSubscriber]) {
  t.test(`a ${Type.name} owes a paused publisher only the net effect of changes`, async (t) => {
    const publisher = puppet(t, async ({ zmq, server, job, say }) => {
      const socket = new zmq.XPublisher({ tls: server })
      await socket.bind("tcp://127.0.0.1:*")
      say("at", socket.lastEndpoint)
      const topics = new Set()
      for await (const [part] of socket) {
        const topic = String(part.subarray(1))
        topics[part[0] ? "add" : "delete"](topic)
        if (String(part) === "\x01old") job()
        if (topic === "new") say("has", socket.stats.bytesReceived, ...topics)
      }
    })
    const subscriber = dial(t, Type, await publisher.said("at"))
    const change = (on, topic) =>
      Type === Subscriber
        ? subscriber[on ? "subscribe" : "unsubscribe"](topic)
        : subscriber.send(`${on ? "\x01" : "\x00"}${topic}`)
    await subscriber.ready()
    await change(true, "old")
    await publisher.said("job")

    const long = "t".repeat(100 * KiB)
    for (let i = 0; i < 400; i++) for (const on of [true, false]) change(on, long)
    change(false, "old")
    change(true, "new")
    publisher.release()
    const [bytes, ...topics] = (await publisher.said("has")).split(" ")
    t.ok(bytes < 10 * KiB * KiB, `${bytes} bytes, of 80 MB of changes`)
    t.same(topics, ["new"])
  })
}
