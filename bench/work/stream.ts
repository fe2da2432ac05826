// Messages one way, as fast as they go: Push to Pull, or a publisher to its subscribers.
// A batch is timed from its first send until the last receiver has checked its last message.
import type { Hop, Publisher, Send, Setup } from "../contenders/ends"
import { load } from "../contenders/load"
import { assertCount, bytesOf, Checker, cycle, END, makeRing, type Shape } from "../messages"
import type { Call, Stage, Work } from "../stage"
import { type Batch, now, timeBatches } from "../timing"
import { startHop } from "./hop"

export interface Stream extends Shape {
  subscribers?: number
  hop?: boolean
  chunkSize?: number
  /** That the receiving application holds, and that every full collection has to visit. */
  liveObjects?: number
}

interface Sender {
  connect(address: string): void
  publish(): Promise<string>
  subscribed(count: number): Promise<void>
  /** Gives the time of the first send. */
  send(count: number): Promise<number>
}

interface Receiver {
  listen(hop?: Hop): Promise<string>
  subscribe(address: string, count: number): void
  expect(count: number): void
  /** Gives the time at which the expected batch had arrived everywhere. */
  finished(): Promise<number>
}

/** At the top level, where nothing can collect it. */
const applicationState: object[] = []

export function sender(setup: Setup, stream: Stream): Sender {
  const contender = load(setup, stream.chunkSize)
  const next = cycle(makeRing(stream))
  let send: Send
  let publisher: Publisher
  return {
    connect: (address) => void (send = contender.source(address)),
    async publish() {
      publisher = await contender.publisher()
      send = publisher.send
      return publisher.address
    },
    subscribed: (count) => publisher.subscribed(count),
    async send(count) {
      const start = now()
      await send(next, count)
      await send(() => END, 1)
      return start
    },
  }
}

export function receiver(setup: Setup, stream: Stream): Receiver {
  const contender = load(setup, stream.chunkSize)
  const ring = makeRing(stream)
  for (let id = 0; id < (stream.liveObjects ?? 0); id++) applicationState.push({ id, seen: 0 })
  let batch: { count: number; streams: number; finish(time: number): void }
  let finished: Promise<number>
  const makeChecker = (): Checker =>
    new Checker(ring, (arrived) => {
      assertCount(arrived, batch.count)
      if (--batch.streams === 0) batch.finish(now())
    })
  return {
    listen: (hop) => contender.sink(makeChecker(), hop),
    subscribe(address, count) {
      for (let i = 0; i < count; i++) contender.subscriber(address, makeChecker())
    },
    expect(count) {
      const streams = stream.subscribers ?? 1
      finished = new Promise((finish) => (batch = { count, streams, finish }))
    },
    finished: () => finished,
  }
}

interface Connection {
  from: Call<Sender>
  to: Call<Receiver>
  batch: (count: number) => Promise<Batch>
}

async function connect(stage: Stage, stream: Stream): Promise<Connection> {
  const [from, to, hop] = await Promise.all([
    stage.start(__filename, sender, stream),
    stage.start(__filename, receiver, stream),
    stream.hop ? startHop(stage, { oneWay: true }) : undefined,
  ])
  if (stream.subscribers) {
    await to("subscribe", await from("publish"), stream.subscribers)
    await from("subscribed", stream.subscribers)
  } else {
    await from("connect", await to("listen", hop))
  }
  async function batch(count: number): Promise<Batch> {
    await to("expect", count)
    const [start, end] = await Promise.all([from("send", count), to("finished")])
    return { seconds: end - start, operations: count * (stream.subscribers ?? 1) }
  }
  // An empty batch waits for the handshake.
  await batch(0)
  return { from, to, batch }
}

export function stream(parameters: Stream): Work {
  return async (stage, timing) => {
    const { batch } = await connect(stage, parameters)
    const result = await timeBatches(stage, timing, batch)
    return { ...result, bandwidth: result.rate * bytesOf(parameters) }
  }
}

/** One message at a time, and how far the first one raises the peak memory of both processes. */
export function single(shape: Shape): Work {
  return async (stage, timing) => {
    const { from, to, batch } = await connect(stage, shape)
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
}
