// One layer alone, there and back in one process, without I/O.
import type { Setup } from "../contenders/ends"
import { library } from "../libraries"
import {
  assertCount,
  bytesOf,
  Checker,
  cycle,
  END,
  makeRing,
  type Parts,
  type Shape,
} from "../messages"
import type { Work } from "../stage"
import { type Batch, now, timeBatches } from "../timing"

export type LayerName = "codec" | "session"

interface Layer extends Shape {
  name: LayerName
}

/** Each gives a function that passes a message through the layer to `checker`. */
const LAYERS: Record<LayerName, (setup: Setup, checker: Checker) => (parts: Parts) => void> = {
  codec({ contender }, checker) {
    if (contender === "msgpackr") {
      const { pack, unpack } = library("msgpackr")
      return (parts) => checker.check(unpack(pack(parts)) as Parts)
    }
    const { pack, Unpacker } = library("zeromq-tls/codec")
    const unpacker = new Unpacker((parts) => checker.check(parts))
    return (parts) => unpacker.push(pack(parts))
  },
  session({ keys }, checker) {
    const { TlsContext } = library("zeromq-tls/session")
    const client = new TlsContext({ ca: keys.cert }).connect({ servername: "127.0.0.1" })
    const server = new TlsContext({ cert: keys.cert, key: keys.key }).accept()
    while (server.state === "handshaking") {
      server.decrypt(client.drain())
      client.decrypt(server.drain())
    }
    return ([part]) => checker.check([server.decrypt(client.encrypt(part))])
  },
}

export function loop(setup: Setup, layer: Layer): { run(count: number): Batch } {
  const ring = makeRing(layer)
  const next = cycle(ring)
  let arrived = 0
  const pass = LAYERS[layer.name](setup, new Checker(ring, (count) => (arrived = count)))
  return {
    run(count) {
      arrived = 0
      const start = now()
      for (let i = 0; i < count; i++) pass(next())
      pass(END)
      assertCount(arrived, count)
      return { seconds: now() - start, operations: count }
    },
  }
}

export function layer(parameters: Layer): Work {
  return async (stage, timing) => {
    const call = await stage.start(__filename, loop, parameters)
    const result = await timeBatches(stage, timing, (count) => call("run", count))
    return { ...result, bandwidth: result.rate * bytesOf(parameters) }
  }
}
