// `zeromq-tls/codec`: multi-part messages over any byte stream.

import { protocolError } from "./control"
import { Decoder, DEFAULT_LIMITS, type MessageLimits } from "./decoder"
import { MessageRun, type PartLike, packMessage, toParts } from "./message"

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
  return packMessage(parts)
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
  #failure?: { error: unknown }

  constructor(onMessage: (parts: Buffer[]) => void, limits: Partial<MessageLimits> = {}) {
    const all = { ...DEFAULT_LIMITS, ...limits }
    for (const [name, value] of Object.entries(all)) {
      if (!(name in DEFAULT_LIMITS)) throw new TypeError(`unknown limit "${name}"`)
      if (!Number.isSafeInteger(value) || value < 0) {
        throw new RangeError(`${name} must be a whole number, got ${value}`)
      }
    }
    const handleMessages = (buffer: Buffer, start: number, end: number): void => {
      const run = new MessageRun(buffer, start, end)
      while (run.start < run.end) onMessage(run.shift())
    }
    const handleControl = (): void => {
      throw protocolError("an item is not a message")
    }
    this.#decoder = new Decoder({ handleMessages, handleControl }, all)
  }

  /** Copies `bytes`, and reports each message they complete. After it throws once it always will. */
  push(bytes: Uint8Array): void {
    if (this.#failure) throw this.#failure.error
    try {
      this.#decoder.reserve(bytes.length).set(bytes, this.#decoder.offset)
      this.#decoder.commit(bytes.length)
    } catch (error) {
      this.#failure = { error }
      throw error
    }
  }
}
