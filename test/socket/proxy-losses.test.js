// Each message that a Proxy has acknowledged and does not pass on is reported, once.
const { once } = require("node:events")
const path = require("node:path")
const t = require("tap")
const plain = require("zeromq")
const { Proxy, Pull, Push, Router } = require("zeromq-tls")
const { watch } = require("../support/faults.js")
const { deliver, lostIn, numbers, take } = require("../support/hub.js")
const pki = require("../support/pki.js")
const { succeed } = require("../support/program.js")
const { dial, nextEvent, open, serve, transports, until } = require("../support/sockets.js")

async function servePlain(t, Type) {
  const socket = open(t, Type)
  await socket.bind(transports.tcp())
  return socket
}

const STATES = {
  idle: { count: 0 },
  "blocked in a send": { count: 20 },
  paused: { count: 20, before: (proxy) => proxy.pause() },
  stopping: { count: 20, after: (proxy) => proxy.terminate() },
}

for (const [state, { count, before, after }] of Object.entries(STATES)) {
  for (const [side, stock] of [["frontEnd"], ["backEnd"], ["frontEnd", true], ["backEnd", true]]) {
    t.test(`${state}, with a ${stock ? "stock" : "TLS"} back end: ${side} closes`, async (t) => {
      const back = await (stock ? servePlain(t, plain.Push) : serve(t, Push))
      const proxy = new Proxy(await serve(t, Pull), back)
      const seen = watch(proxy.frontEnd)
      const running = proxy.run()
      before?.(proxy)
      await deliver(dial(t, Push, proxy.frontEnd), ...numbers(count))
      after?.(proxy)
      proxy[side].close()
      await running
      t.same([proxy.frontEnd.closed, back.closed], [true, true])
      t.same(lostIn(seen), numbers(count))
      t.equal(proxy.frontEnd.stats.lost, count)
      for (const { reason } of seen.losses) t.match(reason.message, /sockets was closed/)
    })
  }
}

t.test("a stock front end closes while the Proxy is blocked in a send", async (t) => {
  const proxy = new Proxy(await servePlain(t, plain.Pull), await serve(t, Push))
  const seen = watch(proxy.backEnd)
  const source = open(t, plain.Push)
  source.connect(proxy.frontEnd.lastEndpoint)
  await source.send("held")
  await until(() => proxy.frontEnd.readable)
  const running = proxy.run()
  await until(() => !proxy.frontEnd.readable)
  await new Promise(setImmediate)
  proxy.frontEnd.close()
  await running
  t.same(lostIn(seen), ["held"])
})

t.test("at whichever step a close comes, each message is reported by one socket", async (t) => {
  for (let steps = 0; steps < 12; steps++) {
    const proxy = new Proxy(
      await serve(t, Pull),
      dial(t, Push, "inproc://nobody", { tls: { ...pki.client, servername: "localhost" } }),
    )
    const seen = [watch(proxy.backEnd), watch(proxy.frontEnd)]
    await deliver(dial(t, Push, proxy.frontEnd), ...numbers(5))
    const running = proxy.run()
    for (let i = 0; i < steps; i++) await null
    proxy.frontEnd.close()
    await running
    t.same(seen.flatMap(lostIn), numbers(5), `after ${steps} microtasks`)
  }
})

async function towardsSmallLimit(t) {
  const sink = await serve(t, Pull, { maxMessageSize: 4 })
  const proxy = new Proxy(await serve(t, Pull), dial(t, Push, sink))
  await proxy.backEnd.ready()
  void proxy.run()
  return { sink, back: proxy.backEnd, source: dial(t, Push, proxy.frontEnd) }
}

t.test("a message above the next peer's limit is lost, and the others pass", async (t) => {
  const { sink, back, source } = await towardsSmallLimit(t)
  const lost = nextEvent(back, "lost")
  await deliver(source, "a", ["too", "large"], "b")
  t.same(await take(sink, 2), ["a", "b"])
  const { messages, reason } = await lost
  t.same([messages.map(String), reason.code, back.stats.lost], [["too,large"], "EMSGSIZE", 1])
})

t.test("without a listener, such a message gives a warning", async (t) => {
  const { back, source } = await towardsSmallLimit(t)
  const warned = once(process, "warning")
  await deliver(source, "too large")
  t.match((await warned)[0], { code: "EMSGSIZE", message: /^a Proxy dropped a message: / })
  t.equal(back.stats.lost, 1)
})

t.test("a message that a mandatory Router cannot route is lost", async (t) => {
  const proxy = new Proxy(await serve(t, Pull), await serve(t, Router, { mandatory: true }))
  const sink = dial(t, Router, proxy.backEnd, { routingId: "here" })
  await proxy.backEnd.ready()
  const lost = nextEvent(proxy.backEnd, "lost")
  void proxy.run()
  await deliver(dial(t, Push, proxy.frontEnd), ["gone", "a"], ["here", "b"])
  t.equal(String((await sink.receive()).at(-1)), "b")
  const { messages, reason } = await lost
  t.same([messages.map(String), reason.code], [["gone,a"], "EHOSTUNREACH"])
})

const exit = (t, ...args) =>
  succeed(t, process.execPath, [path.join(__dirname, "programs/proxy-exit.js"), ...args])

for (const state of ["running", "paused", "stopping"]) {
  t.test(`process.exit() gives a listener what a ${state} Proxy holds`, async (t) => {
    const { stdout, stderr } = await exit(t, state, "listener")
    t.same([stdout, stderr], [`${numbers(20)}\n`, ""])
  })
}

for (const events of ["unread", "loop"]) {
  t.test(`process.exit() writes their number to stderr (events: ${events})`, async (t) => {
    const { stderr } = await exit(t, "running", events)
    t.match(stderr, /^[^\n]* 20 messages may be lost: a Proxy .* the process exited[^\n]*\n$/)
  })
}
