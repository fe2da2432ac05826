// Short-lived senders with one certificate, such as runs of a cron job. One after the other leaves a
// message with a Pull that does not read until all have gone.
import type { Pull } from "zeromq-tls"
import type { Setup } from "../contenders/ends"
import { loadZeromq } from "../contenders/load"
import { library } from "../libraries"
import type { Work } from "../stage"
import { now } from "../timing"

const WARMUP_SENDERS = 100

interface Sink {
  listen(): Promise<string>
  /** Expects the message of each of that many senders once, in any order. */
  read(count: number): Promise<void>
}

interface Senders {
  visit(address: string, count: number): Promise<void>
}

export function sink(setup: Setup): Sink {
  let socket: Pull
  return {
    async listen() {
      const bound = await loadZeromq(setup).serve(library("zeromq-tls").Pull, {})
      socket = bound.socket
      return bound.address
    },
    async read(count) {
      const missing = new Set(Array.from({ length: count }, (_, number) => String(number)))
      while (missing.size > 0) {
        const text = String(await socket.receive())
        if (!missing.delete(text)) throw new Error(`message "${text}" came twice or was never sent`)
      }
    },
  }
}

export function senders(setup: Setup): Senders {
  const ends = loadZeromq(setup)
  return {
    async visit(address, count) {
      for (let number = 0; number < count; number++) {
        const socket = ends.dial(library("zeromq-tls").Push, address)
        await socket.send(String(number))
        await socket.flush()
        ends.close(socket)
      }
    },
  }
}

export function shortLivedSenders(count: number): Work {
  return async (stage) => {
    const [to, from] = await Promise.all([
      stage.start(__filename, sink, {}),
      stage.start(__filename, senders, {}),
    ])
    const address = await to("listen")
    await Promise.all([from("visit", address, WARMUP_SENDERS), to("read", WARMUP_SENDERS)])
    const before = await to("heap")
    const start = now()
    await from("visit", address, count)
    const visiting = now() - start
    const memory = (await to("heap")) - before
    const resumed = now()
    await to("read", count)
    return { time: (visiting + now() - resumed) * 1e6, memory }
  }
}
