// Messages one way, as fast as they go: Push to Pull, or a publisher to its subscribers.
// A batch is timed from its first send until the last receiver has checked its last message.
const { load } = require("../contenders")
const { END, makeRing, cycle, Checker, assertCount } = require("../messages")
const { now, timeBatches } = require("../timing")
const { startHop } = require("./hop")

function sender(setup) {
  const contender = load(setup)
  const next = cycle(makeRing(setup))
  let send, publisher
  return {
    connect: (address) => void (send = contender.source(address)),
    async publish() {
      publisher = await contender.publisher()
      send = publisher.send
      return publisher.address
    },
    subscribed: () => publisher.subscribed(setup.subscribers),
    async send(count) {
      const start = now()
      await send(next, count)
      await send(() => END, 1)
      return start
    },
  }
}

function receiver(setup) {
  const contender = load(setup)
  const ring = makeRing(setup)
  let batch
  const makeChecker = () =>
    new Checker(ring, (arrived) => {
      assertCount(arrived, batch.count)
      if (--batch.streams === 0) batch.finish(now())
    })
  return {
    listen: (hop) => contender.sink(makeChecker(), hop),
    subscribe(address) {
      for (let i = 0; i < setup.subscribers; i++) contender.subscriber(address, makeChecker())
    },
    expect(count) {
      batch = { count, streams: setup.subscribers ?? 1 }
      batch.finished = new Promise((resolve) => (batch.finish = resolve))
    },
    finished: () => batch.finished,
  }
}

async function connect(stage, row) {
  const [[from, to], hop] = await Promise.all([
    stage.start(["stream.sender", "stream.receiver"]),
    startHop(stage, row, { oneWay: true }),
  ])
  if (row.subscribers) {
    await to("subscribe", await from("publish"))
    await from("subscribed")
  } else {
    await from("connect", await to("listen", hop))
  }
  async function batch(count) {
    await to("expect", count)
    const [start, end] = await Promise.all([from("send", count), to("finished")])
    return { seconds: end - start, operations: count * (row.subscribers ?? 1) }
  }
  // An empty batch waits for the handshake.
  await batch(0)
  return { from, to, batch }
}

async function stream(stage, row, timing) {
  const { batch } = await connect(stage, row)
  const result = await timeBatches(stage, timing, batch)
  return { ...result, bandwidth: result.rate * row.size * (row.parts ?? 1) }
}

/** One message at a time, and how far the first one raises the peak memory of both processes. */
async function single(stage, row, timing) {
  const { from, to, batch } = await connect(stage, row)
  const before = (await from("memory")) + (await to("memory"))
  await batch(1)
  const memory = (await stage.usage()).peak - before
  const result = await timeBatches(stage, timing, async (count) => {
    let seconds = 0
    for (let i = 0; i < count; i++) seconds += (await batch(1)).seconds
    return { seconds, operations: count }
  })
  return { ...result, memory }
}

module.exports = { roles: { sender, receiver }, stream, single }
