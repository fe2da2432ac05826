// node:tls with length-prefixed msgpackr, tuned as its users would: small messages share a write,
// the sender awaits nothing but a full socket, and the receiver is a plain callback.
//
// "node-tls" packs each message by itself. "node-tls-bulk" packs a whole write's messages in one
// call, which is faster, but the caller must leave its buffers alone until then.
import { EventEmitter, once } from "node:events"
import tls from "node:tls"
import { pack, unpack } from "msgpackr"
import type { Ends, Setup } from "./ends"
import type { Checker, Next, Parts } from "../messages"
import { HOST, listen } from "./loopback"

const PREFIX = 4
const WRITE_SIZE = 64 * 1024
/** Lets the sender pack ahead while the kernel takes earlier writes. */
const BACKLOG = 1024 * 1024
/** The suite that zeromq-tls chooses. Node's own first choice, AES-256, is slower. */
const SUITE: tls.SecureContextOptions = { minVersion: "TLSv1.3", ciphers: "TLS_AES_128_GCM_SHA256" }

export interface NodeTlsEnds extends Ends {
  serve: (onSocket: (socket: tls.TLSSocket) => void) => Promise<string>
  dial: (port: string) => tls.TLSSocket
}

function prefixed(packed: Buffer): Buffer {
  const bytes = Buffer.allocUnsafe(PREFIX + packed.length)
  bytes.writeUInt32BE(packed.length)
  bytes.set(packed, PREFIX)
  return bytes
}

/** Joins chunks only once a whole value is there, so that a large one is copied once. */
function readValues<Value>(socket: tls.TLSSocket, onValue: (value: Value) => void): void {
  let chunks: Buffer[] = []
  let held = 0
  let needed = PREFIX
  socket.on("data", (chunk: Buffer) => {
    chunks.push(chunk)
    held += chunk.length
    if (held < needed) return
    const bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks, held)
    let start = 0
    for (;;) {
      needed = PREFIX + (held - start >= PREFIX ? bytes.readUInt32BE(start) : 0)
      if (held - start < needed) break
      onValue(unpack(bytes.subarray(start + PREFIX, start + needed)) as Value)
      start += needed
    }
    held -= start
    chunks = held > 0 ? [bytes.subarray(start)] : []
  })
}

function* singleWrites(next: Next, count: number): Generator<Buffer[]> {
  let batch = Buffer.allocUnsafe(WRITE_SIZE)
  let used = 0
  for (let i = 0; i < count; i++) {
    const packed = pack(next())
    const large = packed.length > WRITE_SIZE / 2
    if (used + PREFIX + (large ? 0 : packed.length) > batch.length) {
      yield [batch.subarray(0, used)]
      batch = Buffer.allocUnsafe(WRITE_SIZE)
      used = 0
    }
    used = batch.writeUInt32BE(packed.length, used)
    if (large) {
      yield [batch.subarray(0, used), packed]
      batch = batch.subarray(used)
      used = 0
    } else {
      batch.set(packed, used)
      used += packed.length
    }
  }
  if (used > 0) yield [batch.subarray(0, used)]
}

function* bulkWrites(next: Next, count: number): Generator<Buffer[]> {
  for (let left = count; left > 0;) {
    const messages: Parts[] = []
    for (let size = 0; left > 0 && size < WRITE_SIZE; left--) {
      const parts = next()
      messages.push(parts)
      for (const part of parts) size += part.length
    }
    yield [prefixed(pack(messages))]
  }
}

export function create({ contender, keys, ecdhCurve, defaultCurve }: Setup): NodeTlsEnds {
  const bulk = contender === "node-tls-bulk"
  const agreed = { ...SUITE, ecdhCurve: ecdhCurve ?? defaultCurve }
  let secureContext: tls.SecureContext | undefined

  const serve: NodeTlsEnds["serve"] = (onSocket) => {
    const server = tls.createServer({ cert: keys.cert, key: keys.key, noDelay: true, ...agreed })
    return listen(server.on("secureConnection", onSocket))
  }

  const dial: NodeTlsEnds["dial"] = (port) => {
    // With the first socket, as zeromq-tls does it, so that a timed start includes it for both.
    secureContext ??= tls.createSecureContext({ ca: keys.cert, ...agreed })
    return tls.connect({ host: HOST, port: Number(port), secureContext }).setNoDelay()
  }

  /** Packs once, however many sockets there are. */
  async function sendAll(sockets: tls.TLSSocket[], next: Next, count: number): Promise<void> {
    for (const pieces of (bulk ? bulkWrites : singleWrites)(next, count)) {
      for (const socket of sockets) {
        socket.cork()
        for (const piece of pieces) socket.write(piece)
        socket.uncork()
        if (socket.writableLength > BACKLOG) await once(socket, "drain")
      }
    }
  }

  function receiveAll(socket: tls.TLSSocket, checker: Checker): void {
    const check = (parts: Parts): void => checker.check(parts)
    if (bulk) readValues(socket, (messages: Parts[]) => messages.forEach(check))
    else readValues(socket, check)
  }

  return {
    sink: (checker) => serve((socket) => receiveAll(socket, checker)),
    source(port) {
      const sockets = [dial(port)]
      return (next, count) => sendAll(sockets, next, count)
    },
    echo: () => serve((socket) => readValues(socket, (x) => socket.write(prefixed(pack(x))))),
    requester(port) {
      const socket = dial(port)
      let answer: (parts: Parts) => void
      readValues(socket, (parts: Parts) => answer(parts))
      return {
        ask(parts) {
          socket.write(prefixed(pack(parts)))
          return new Promise((resolve) => (answer = resolve))
        },
        close: () => socket.end(),
      }
    },
    async publisher() {
      const sockets: tls.TLSSocket[] = []
      const audience = new EventEmitter()
      return {
        address: await serve((socket) => audience.emit("grew", sockets.push(socket))),
        send: (next, count) => sendAll(sockets, next, count),
        async subscribed(count) {
          while (sockets.length < count) await once(audience, "grew")
        },
      }
    },
    subscriber: (port, checker) => receiveAll(dial(port), checker),
    serve,
    dial,
  }
}
