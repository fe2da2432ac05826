// `zeromq-tls/codec`: multi-part messages over any byte stream.

import { isUint8Array } from "node:util/types"
import { protocolError } from "./control"
import { Decoder, DEFAULT_LIMITS, type MessageLimits } from "./decoder"
import { MessageRun, type PartLike, packedSize, packMessageInto, toParts } from "./message"

export type { MessageLimits, PartLike }

/**
 * Packs a message as one msgpack array of `bin`.
 *
 * @example
 * stream.write(pack(["topic", "", body]))
 */
export function pack(message: PartLike | readonly PartLike[]): Buffer {
  const parts = toParts(message)
  if (parts.length === 0) throw new RangeError("a message needs at least one part, got none")
  // What msgpackr gives would lead, by its `buffer`, to all else that it has packed for the sockets.
  const packed = Buffer.allocUnsafe(packedSize(parts))
  packMessageInto(parts, packed, 0)
  return packed
}

/**
 * Turns a stream of packed messages back into parts, however it was split.
 *
 * @example
 * const unpacker = new Unpacker((parts) => console.log(parts), { maxMessageSize: 1 << 20 })
 * stream.on("data", (bytes) => unpacker.push(bytes))
 */
export class Unpacker {
  readonly #decoder: Decoder
  readonly #onMessage: (parts: Buffer[]) => void
  /** Messages wait here until the decoder has returned, so that a handler may push. */
  readonly #runs: MessageRun[] = []
  #failure?: { error: unknown }

  constructor(onMessage: (parts: Buffer[]) => void, limits: Partial<MessageLimits> = {}) {
    if (typeof onMessage !== "function") {
      throw new TypeError(`onMessage must be a function, got ${typeof onMessage}`)
    }
    const { maxMessageSize = DEFAULT_LIMITS.maxMessageSize, maxParts = DEFAULT_LIMITS.maxParts } =
      limits
    const all = { maxMessageSize, maxParts }
    for (const name of Object.keys(limits)) {
      if (!Object.hasOwn(all, name)) throw new TypeError(`unknown limit "${name}"`)
    }
    for (const [name, value] of Object.entries(all)) {
      if (!Number.isSafeInteger(value) || value < 0) {
        throw new RangeError(`${name} must be a whole number, got ${value}`)
      }
    }
    const handleMessages = (buffer: Buffer, start: number, end: number): void => {
      this.#runs.push(new MessageRun(buffer, start, end))
    }
    const refuse = (): never => {
      throw protocolError("an item is not a message")
    }
    this.#onMessage = onMessage
    this.#decoder = new Decoder(
      { handleMessages, handleControl: refuse, handleUnknown: refuse },
      all,
    )
  }

  /**
   * Copies `bytes`, and reports each message they complete. After it has thrown for a bad stream,
   * or the handler has, it always will.
   */
  push(bytes: Uint8Array): void {
    if (!isUint8Array(bytes)) {
      throw new TypeError(`bytes must be a Buffer or Uint8Array, got ${typeof bytes}`)
    }
    if (this.#failure) throw this.#failure.error
    try {
      try {
        this.#decoder.reserve(bytes.length).set(bytes, this.#decoder.offset)
        this.#decoder.commit(bytes.length)
      } finally {
        this.#deliver()
      }
    } catch (error) {
      this.#failure = { error }
      throw error
    }
  }

  #deliver(): void {
    const runs = this.#runs
    while (runs.length > 0) {
      const parts = runs[0].shift()
      if (runs[0].start === runs[0].end) runs.shift()
      this.#onMessage(parts)
    }
  }
}
