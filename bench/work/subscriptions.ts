// One subscriber takes many topics, and the publisher sends one message on each.
import type { Publisher, Setup } from "../contenders/ends"
import { load, loadZeromq } from "../contenders/load"
import type { Subscriber } from "../contenders/zeromq"
import type { Work } from "../stage"
import { now } from "../timing"

const WARMUP_TOPICS = 5000
/** Scattered, as real topics are, and none a prefix of another. */
const topic = (number: number): string =>
  (Math.imul(number, 0x9e3779b1) >>> 0).toString(16).padStart(8, "0")

interface PublisherRole {
  listen(): Promise<string>
  serve(first: number, count: number): Promise<void>
}

interface SubscriberRole {
  connect(address: string): void
  take(first: number, count: number): Promise<void>
}

export function publisher(setup: Setup): PublisherRole {
  let publisher: Publisher
  return {
    listen: async () => (publisher = await load(setup).publisher()).address,
    async serve(first, count) {
      await publisher.subscribed(count)
      let number = first
      await publisher.send(() => [Buffer.from(topic(number++))], count)
    },
  }
}

export function subscriber(setup: Setup): SubscriberRole {
  let socket: Subscriber
  return {
    connect(address) {
      const ends = loadZeromq(setup)
      socket = ends.dial(ends.zmq.Subscriber, address)
    },
    async take(first, count) {
      for (let i = 0; i < count; i++) socket.subscribe(topic(first + i))
      for (let i = 0; i < count; i++) {
        const [part] = await socket.receive()
        if (String(part) !== topic(first + i)) throw new Error(`message ${i} has another topic`)
      }
    },
  }
}

export function subscriptions(topics: number): Work {
  return async (stage) => {
    const [from, to] = await Promise.all([
      stage.start(__filename, publisher, {}),
      stage.start(__filename, subscriber, {}),
    ])
    const round = (first: number, count: number): Promise<unknown> =>
      Promise.all([from("serve", first, count), to("take", first, count)])
    const held = async (): Promise<number> => (await from("heap")) + (await to("heap"))
    await to("connect", await from("listen"))
    await round(0, WARMUP_TOPICS)
    const before = await held()
    const start = now()
    await round(WARMUP_TOPICS, topics)
    return { time: (now() - start) * 1e6, memory: (await held()) - before }
  }
}
