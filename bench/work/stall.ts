// A sender keeps offering messages to a peer that is connected and never reads.
import { setImmediate as nextTurn } from "node:timers/promises"
import type { Pull, Push, Subscriber, XPublisher } from "zeromq-tls"
import type { Setup } from "../contenders/ends"
import { loadZeromq } from "../contenders/load"
import { library } from "../libraries"
import { cycle, makeRing, type Shape } from "../messages"
import { STEADY_HEAP, type Work } from "../stage"

export interface Stall extends Shape {
  from: "Push" | "XPublisher"
  to: "Pull" | "Subscriber"
  options?: { sendHighWaterMark: number }
  steps: number
  perStep: number
}

interface Sender {
  listen(): Promise<string>
  ready(): Promise<void>
  offer(count: number): Promise<void>
}

interface Reader {
  connect(address: string): void
  /** Shows that messages did flow until the queues were full. */
  readOne(): Promise<void>
}

export function sender(setup: Setup, stall: Stall): Sender {
  const next = cycle(makeRing(stall))
  let socket: Push | XPublisher
  return {
    async listen() {
      const ends = loadZeromq(setup)
      const options = { sendTimeout: 0, ...stall.options }
      const bound = await ends.serve<typeof socket>(library("zeromq-tls")[stall.from], options)
      socket = bound.socket
      return bound.address
    },
    /** An XPublisher reports the subscription, without which it would have nothing to queue. */
    async ready() {
      await (socket instanceof library("zeromq-tls").XPublisher ? socket.receive() : socket.ready())
    },
    async offer(count) {
      for (let i = 0; i < count; i++) {
        try {
          await socket.send(next())
        } catch (error) {
          if (!(error instanceof Error && "code" in error && error.code === "EAGAIN")) throw error
        }
        if (i % 256 === 0) await nextTurn()
      }
      if (socket.peers.length !== 1) throw new Error("the stalled peer is gone")
    },
  }
}

export function reader(setup: Setup, { to }: Stall): Reader {
  let socket: Pull | Subscriber
  return {
    connect(address) {
      socket = loadZeromq(setup).dial<typeof socket>(library("zeromq-tls")[to], address)
      if ("subscribe" in socket) socket.subscribe()
    },
    readOne: async () => void (await socket.receive()),
  }
}

export function stall(parameters: Stall): Work {
  return async (stage) => {
    const [from, to] = await Promise.all([
      stage.start(__filename, sender, parameters, STEADY_HEAP),
      stage.start(__filename, reader, parameters, STEADY_HEAP),
    ])
    const resident = async (): Promise<number> => (await from("memory")) + (await to("memory"))
    await to("connect", await from("listen"))
    await from("ready")
    const series = [await resident()]
    for (let step = 0; step < parameters.steps; step++) {
      await from("offer", parameters.perStep)
      series.push(await resident())
    }
    await to("readOne")
    return { series }
  }
}
