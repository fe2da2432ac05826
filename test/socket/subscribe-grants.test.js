// The `subscribe` grant of `tls.allow`.
const t = require("tap")
const { Proxy, Publisher, Subscriber, XPublisher, XSubscriber } = require("zeromq-tls")
const { readUntil, watchDenials } = require("../support/grants.js")
const { deliver, numbers, openHub, take, WAYS } = require("../support/hub.js")
const { dial, nextEvent, serve, until } = require("../support/sockets.js")

const granting = (...subscribe) => ({ allow: [{ cn: "alice", subscribe }, { cn: "bob" }] })

/** `watchDenials` of each subscriber. */
const heard = new WeakMap()

/** A publisher at which alice has the grants "a." and "end". */
async function publish(t, Type, options, way = "binds") {
  const stage = await openHub(t, way, Type, { tls: granting("a.", "end"), ...options })
  /** An XSubscriber does not filter, so it shows all that it was sent. */
  async function subscribe(name, prefixes, options) {
    const socket = await stage.join(name, XSubscriber, options)
    heard.set(socket, watchDenials(socket))
    await deliver(socket, ...prefixes.map((prefix) => `\x01${prefix}`))
    return socket
  }
  return { ...stage, subscribe, denials: watchDenials(stage.hub) }
}

for (const way of WAYS) {
  t.test(`a Publisher that ${way} gives a wider subscription just what is granted`, async (t) => {
    const { hub, subscribe } = await publish(t, Publisher, {}, way)
    const [alice, bob] = [await subscribe("alice", [""]), await subscribe("bob", [""])]
    await deliver(hub, "a.1", "b.1", "a", "", "a.2", "end")
    t.same(await readUntil(alice, "end"), ["a.1", "a.2"])
    t.same(await readUntil(bob, "end"), ["a.1", "b.1", "a", "", "a.2"])
    t.has(hub.stats, { denied: 0, drops: 0 })
  })
}

t.test("a standing subscription follows the rules, and so does what is shown of it", async (t) => {
  const { hub, subscribe, denials } = await publish(t, XPublisher)
  const alice = await subscribe("alice", ["b.", "gone", "a.1", "end"])
  await deliver(alice, "\x00gone")
  t.same(await take(hub, 2), ["\x01a.1", "\x01end"])
  await deliver(hub, "a.1", "a.2", "b.1", "end")
  t.same(await readUntil(alice, "end"), ["a.1"])

  void hub.setTls(granting("b", "end", "gone"))
  await deliver(hub, "a.1", "b.1", "b", "gone", "end")
  t.same(await readUntil(alice, "end"), ["b.1"])
  t.same(await take(hub, 2), ["\x00a.1", "\x01b."])
  t.notOk(hub.readable)
  t.has(hub.stats, { denied: 3, handshakes: 1 })
  await until(() => denials.total(true) === 3 && heard.get(alice).total(false) === 3)
})

t.test("a manual XPublisher cannot give more than the rules do", async (t) => {
  const { hub, subscribe } = await publish(t, XPublisher, { manual: true })
  const alice = await subscribe("alice", ["b.", "a."])
  t.same(await take(hub, 1), ["\x01a."])
  hub.setStringOption(6, "")
  await deliver(hub, "b.1", "a.1", "end")
  t.same(await readUntil(alice, "end"), ["a.1"])
})

t.test("with invertMatching, a subscription excludes from what is granted", async (t) => {
  const { hub, subscribe } = await publish(t, Publisher, { invertMatching: true })
  const alice = await subscribe("alice", ["a.1", "c."])
  await deliver(hub, "a.1", "a.2", "b.1", "end")
  t.same([await readUntil(alice, "end"), hub.stats.denied], [["a.2"], 0])
})

t.test("with conflate, what is not granted pushes nothing out", async (t) => {
  const { hub, subscribe } = await publish(t, Publisher, { conflate: true })
  const alice = await subscribe("alice", [""], { receiveHighWaterMark: 1 })
  await deliver(hub, "a.fills the window")
  for (const text of ["a.newest", "b.1"]) await hub.send(text)
  t.same(await take(alice, 2), ["a.fills the window", "a.newest"])
})

t.test("with noDrop, a full peer holds up only what it may be sent", async (t) => {
  const { hub, subscribe } = await publish(t, Publisher, { noDrop: true, sendHighWaterMark: 1 })
  await subscribe("alice", [""], { receiveHighWaterMark: 1 })
  await deliver(hub, "a.1")
  await hub.send("a.2")
  await t.rejects(hub.send("a.3"), { code: "EAGAIN" })
  await t.resolves(hub.send("b.1"))
})

t.test("a welcome is a publication like any other", async (t) => {
  const { hub, subscribe } = await publish(t, XPublisher, { welcomeMessage: "welcome" })
  const [alice, bob] = [await subscribe("alice", [""]), await subscribe("bob", [""])]
  await deliver(hub, "end")
  t.same([await readUntil(alice, "end"), await readUntil(bob, "end")], [[], ["welcome"]])
})

t.test("what waits under a withdrawn right is not sent, and all else is", async (t) => {
  const { hub, subscribe, denials } = await publish(t, Publisher, { tls: granting("a.", "b.") })
  const slow = { receiveHighWaterMark: 1 }
  const [alice, bob] = [await subscribe("alice", [""], slow), await subscribe("bob", [""], slow)]
  await deliver(hub, "b.arrived")
  const topics = numbers(40).map((number) => `${"ab"[number % 2]}.${number}`)
  const bodyOf = (topic) => Buffer.alloc(topic.length === 4 ? 20_000 : 10, topic)
  for (const topic of topics) await hub.send([topic, bodyOf(topic)])
  const flushed = hub.flush()
  await hub.setTls(granting("a."))

  for (const [socket, wanted] of [
    [alice, topics.filter((topic) => topic[0] === "a")],
    [bob, topics],
  ]) {
    t.same(await take(socket, 1), ["b.arrived"])
    const expected = wanted.map((topic) => `${topic},${bodyOf(topic)}`)
    t.ok(String(await take(socket, wanted.length)) === String(expected))
  }
  await flushed
  t.notOk(alice.readable)
  t.same([hub.stats.denied, denials.total(true), heard.get(alice).total(false)], [20, 20, 20])
})

t.test("denied subscriptions count towards a peer's limits", async (t) => {
  const { hub, subscribe } = await publish(t, Publisher, { link: { maxSubscriptions: 3 } })
  const alice = await subscribe("alice", ["a.1", "b.1", "b.2"])
  const gone = nextEvent(hub, "peer:gone")
  await alice.send("\x01b.3")
  t.equal((await gone).reason.code, "ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS")
})

t.test("a Proxy asks upstream only for what may be had, and follows new rules", async (t) => {
  const { hub, subscribe } = await publish(t, XPublisher)
  const source = await serve(t, XPublisher)
  const proxy = new Proxy(dial(t, XSubscriber, source), hub)
  const running = proxy.run()
  const alice = await subscribe("alice", ["b.", "a.", "end"])
  t.same(await take(source, 2), ["\x01a.", "\x01end"])
  await hub.setTls(granting("b.1", "end"))
  t.same(await take(source, 2), ["\x00a.", "\x01b."])
  await deliver(source, "a.1", "b.1", "b.2", "end")
  t.same(await readUntil(alice, "end"), ["b.1"])
  proxy.terminate()
  await running
})

t.test("a send grant does not concern subscriptions", async (t) => {
  const { hub, join } = await publish(t, Publisher, { tls: { allow: [{ cn: "alice", send: [] }] } })
  const alice = await join("alice", Subscriber)
  alice.subscribe("a.")
  await alice.flush()
  await deliver(hub, "a.1")
  t.same(await take(alice, 1), ["a.1"])
})
