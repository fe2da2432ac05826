// A Proxy that is stopped passes on what it has acknowledged, or says how much it could not.
const { once } = require("node:events")
const t = require("tap")
const plain = require("zeromq")
const secure = require("zeromq-tls")
const { watch } = require("../support/faults.js")
const { deliver, lostIn, numbers, take } = require("../support/hub.js")
const { dial, nextEvent, open, serve, transports, until } = require("../support/sockets.js")

const { Dealer, Proxy, Pull, Push, Router } = secure
const narrow = { link: { window: 1 }, receiveHighWaterMark: 1 }

// The tests that wait out the Proxy's two seconds do so side by side.
t.jobs = 8

async function pipeline(t, back, options) {
  const front = await serve(t, Pull)
  const proxy = new Proxy(front, back)
  return { proxy, running: proxy.run(), source: dial(t, Push, front, options) }
}

t.test("it passes on all to a reader that is behind, and takes in nothing more", async (t) => {
  const sink = await serve(t, Pull, narrow)
  const { proxy, running, source } = await pipeline(t, dial(t, Push, sink))
  const seen = watch(source)
  await deliver(source, ...numbers(1500))
  const lost = nextEvent(source, "lost")
  void source.send("too late")
  proxy.terminate()
  t.same(await take(sink, 1500), numbers(1500))
  await Promise.all([running, lost])
  t.same(lostIn(seen), ["too late"])
  t.same(
    [sink.stats.messagesReceived, proxy.frontEnd.closed, proxy.backEnd.closed],
    [1500, true, true],
  )
})

for (const name of ["tcp", "ipc"]) {
  t.test(`it passes on all to a plain reader over ${name}`, async (t) => {
    const back = open(t, plain.Push, { linger: -1, sendHighWaterMark: 10 })
    await back.bind(transports[name](t))
    const { proxy, running, source } = await pipeline(t, back)
    await deliver(source, ...numbers(3000))
    proxy.terminate()
    const sink = open(t, plain.Pull)
    sink.connect(back.lastEndpoint)
    t.same(await take(sink, 3000), numbers(3000))
    await running
  })
}

t.test("it passes on both directions, although it was paused", async (t) => {
  const server = await serve(t, Dealer)
  const proxy = new Proxy(await serve(t, Router), dial(t, Dealer, server))
  const running = proxy.run()
  const client = dial(t, Dealer, proxy.frontEnd, { routingId: "c" })
  proxy.pause()
  await deliver(client, ...numbers(50))
  await deliver(server, ...numbers(50).map((number) => ["c", number]))
  proxy.terminate()
  await running
  t.same(await take(client, 50), numbers(50))
  t.same(
    await take(server, 50),
    numbers(50).map((number) => `c,${number}`),
  )
})

t.test("it passes on publications to each subscriber", async (t) => {
  const publisher = await serve(t, secure.XPublisher, { verbosity: "allSubs" })
  const back = await serve(t, secure.XPublisher, { verbosity: "allSubs" })
  const proxy = new Proxy(dial(t, secure.XSubscriber, publisher), back)
  const running = proxy.run()
  await proxy.frontEnd.ready()
  const subscribers = [{}, narrow].map((options) => dial(t, secure.Subscriber, back, options))
  for (const subscriber of subscribers) subscriber.subscribe()
  await take(publisher, 2)
  proxy.pause()
  await deliver(publisher, ...numbers(100))
  proxy.terminate()
  for (const subscriber of subscribers) t.same(await take(subscriber, 100), numbers(100))
  await running
})

t.test("it gives up on a reader that takes nothing, and reports each message", async (t) => {
  const sink = await serve(t, Pull, narrow)
  const back = dial(t, Push, sink, { sendHighWaterMark: 5 })
  const { proxy, running, source } = await pipeline(t, back)
  const seen = [watch(back), watch(proxy.frontEnd)]
  await deliver(source, ...numbers(20))
  const before = performance.now()
  proxy.terminate()
  await running
  t.ok(performance.now() - before >= 1990, "not before two seconds")
  await until(() => seen.flatMap(lostIn).length >= 19)
  t.same([...(await take(sink, 1)), ...seen.flatMap(lostIn)], numbers(20))
  t.match(seen[1].losses[0].reason, { code: "ERR_ZMTLS_CLOSED", message: /Proxy.*2000 ms/ })
})

t.test("without a listener, a warning says how many were left", async (t) => {
  const back = open(t, plain.Push)
  await back.bind(transports.tcp())
  const { proxy, source } = await pipeline(t, back)
  await deliver(source, ...numbers(7))
  proxy.terminate()
  const [warning] = await once(process, "warning")
  t.match(warning, { code: "ERR_ZMTLS_CLOSED", message: /^7 messages may be lost: a Proxy/ })
})

t.test("it does not give up while a slow reader makes progress", async (t) => {
  const sink = await serve(t, Pull, narrow)
  const { proxy, running, source } = await pipeline(t, dial(t, Push, sink))
  await deliver(source, ...numbers(12))
  proxy.terminate()
  const got = []
  while (got.length < 12) {
    // The reader's pace, by which the whole takes longer than the Proxy waits for one.
    await new Promise((resolve) => setTimeout(resolve, 250))
    got.push(...(await take(sink, 1)))
  }
  await running
  t.same(got, numbers(12))
})

const sized = (count, size, from) => numbers(count, from).map((number) => number.padEnd(size))

// In each, the 30 messages that are read slowly earn no credit that the reader would give unasked.
const STEADY = {
  "with default options": { messages: sized(6000, 1000) },
  "with a receiveHighWaterMark": {
    options: { receiveHighWaterMark: 200 },
    messages: numbers(1500),
  },
  "that a large message has left far behind": {
    options: { link: { window: 100_000 } },
    messages: [...sized(50, 100), ...sized(1, 500_000, 50), ...sized(1200, 100, 51)],
  },
}

for (const [name, { options, messages }] of Object.entries(STEADY)) {
  t.test(`it does not give up on a steady reader ${name}`, async (t) => {
    const sink = await serve(t, Pull, options)
    const { proxy, running, source } = await pipeline(t, dial(t, Push, sink))
    await deliver(source, ...messages)
    proxy.terminate()
    const got = []
    while (got.length < 30) {
      await new Promise((resolve) => setTimeout(resolve, 100))
      got.push(...(await take(sink, 1)))
    }
    if (!t.notOk(proxy.backEnd.closed, "it is still there")) return
    got.push(...(await take(sink, messages.length - got.length)))
    await running
    t.ok(got.join() === messages.join(), "all came, in order")
  })
}

for (const count of [0, 20]) {
  t.test(`it takes calls until it has stopped, with ${count} messages to pass on`, async (t) => {
    const sink = await serve(t, Pull, narrow)
    const back = dial(t, Push, sink, { sendHighWaterMark: 1 })
    const { proxy, running, source } = await pipeline(t, back)
    await deliver(source, ...numbers(count))
    for (const call of ["terminate", "terminate", "resume", "pause"]) proxy[call]()
    t.same(await take(sink, count), numbers(count))
    await running
    t.throws(() => proxy.terminate(), { code: "EBADF" })
  })
}

t.test("it cannot be run twice at once", async (t) => {
  const { proxy, running } = await pipeline(t, await serve(t, Push))
  t.throws(() => proxy.run(), { code: "EBUSY" })
  proxy.terminate()
  await running
})
