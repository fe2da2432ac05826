// A publisher sends while the process of its subscribers is stopped. Subscribers that only did not
// read would still take messages into their own queues.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises"
import type { Publisher, Setup } from "../contenders/ends"
import { loadZeromq } from "../contenders/load"
import type { Subscriber } from "../contenders/zeromq"
import { Checker, cycle, makeRing, type Shape } from "../messages"
import { STEADY_HEAP, type Work } from "../stage"
import { now } from "../timing"

const BURST = 20
/** Milliseconds in which the publisher can hand the kernel all that it will take. */
const SETTLING = 500
const WARMUP_MESSAGES = 2000

interface Backlog extends Shape {
  subscribers: number
  messages: number
  /** Lifts the high-water mark, so that every message is kept and has to arrive. */
  lossless?: boolean
}

interface Feed {
  listen(): Promise<string>
  subscribed(): Promise<void>
  send(count: number): Promise<void>
}

interface Audience {
  connect(address: string): void
  /** Every subscriber receives and checks that many. */
  read(count: number): Promise<void>
}

export function feed(setup: Setup, backlog: Backlog): Feed {
  const next = cycle(makeRing(backlog))
  // Plain zeromq would queue only references to the ring, and so hold next to nothing.
  const fresh = (): Buffer[] => next().map((part) => Buffer.from(part))
  let publisher: Publisher
  return {
    async listen() {
      publisher = await loadZeromq(setup).publisher({ mayDrop: !backlog.lossless })
      return publisher.address
    },
    subscribed: () => publisher.subscribed(backlog.subscribers),
    async send(count) {
      for (let left = count; left > 0; left -= BURST) {
        await publisher.send(fresh, Math.min(left, BURST))
        await nextTurn()
      }
    },
  }
}

export function audience(setup: Setup, backlog: Backlog): Audience {
  const ends = loadZeromq(setup)
  const ring = makeRing(backlog)
  const readers: { socket: Subscriber; checker: Checker }[] = []
  return {
    connect(address) {
      while (readers.length < backlog.subscribers) {
        const socket = ends.dial(ends.zmq.Subscriber, address)
        socket.subscribe()
        readers.push({ socket, checker: new Checker(ring) })
      }
    },
    async read(count) {
      await Promise.all(
        readers.map(async ({ socket, checker }) => {
          for (let i = 0; i < count; i++) checker.check(await socket.receive())
        }),
      )
    },
  }
}

/** The publisher's growth. A lossless backlog also has a time: to queue it, and to deliver it. */
export function backlog(parameters: Backlog): Work {
  const { messages, lossless } = parameters
  return async (stage) => {
    const [from, to] = await Promise.all([
      stage.start(__filename, feed, parameters, STEADY_HEAP),
      stage.start(__filename, audience, parameters),
    ])
    await to("connect", await from("listen"))
    await from("subscribed")
    // Cold code would slow the smaller backlog most, and so flatter the ratio.
    if (lossless) await Promise.all([from("send", WARMUP_MESSAGES), to("read", WARMUP_MESSAGES)])
    const before = await from("memory")
    const { queueing, memory } = await stage.whileStopped(to, async () => {
      const start = now()
      await from("send", messages)
      const queueing = now() - start
      await sleep(SETTLING)
      return { queueing, memory: (await from("memory")) - before }
    })
    const resumed = now()
    // Even where messages may be dropped, the first shows that each subscriber was being served.
    await to("read", lossless ? messages : 1)
    return lossless ? { memory, time: (queueing + now() - resumed) * 1e6 } : { memory }
  }
}
