// What is sent, and the receiver's check of it.
//
// zeromq sends large buffers without a copy, so a message cannot be renumbered once it is sent.
// Senders therefore go round a ring of different messages that never change.
import { createHash } from "node:crypto"

export type Parts = Buffer[]
/** Gives the next message. */
export type Next = () => Parts

export interface Shape {
  /** Of each part, in bytes. */
  size: number
  parts?: number
}

/** Follows the last message of a batch. No other message has a part this short. */
export const END: Parts = [Buffer.from("!")]
/** The rings' lengths and this are different primes, so each message of a ring gets its turn. */
const FULL_CHECK_INTERVAL = 101

export const bytesOf = ({ size, parts = 1 }: Shape): number => size * parts

export function makeRing({ size, parts = 1 }: Shape): Parts[] {
  const length = [251, 31, 7].find((count) => count * size * parts <= 8 * 2 ** 20) ?? 3
  return Array.from({ length }, (_, index) => {
    const pattern = createHash("sha256").update(String(index)).digest().subarray(1)
    const bytes = Buffer.alloc(size * parts, pattern)
    return Array.from({ length: parts }, (_, number) => {
      const part = bytes.subarray(number * size, (number + 1) * size)
      part[0] = part[size - 1] = index + number
      return part
    })
  })
}

export function cycle(ring: Parts[]): Next {
  let index = -1
  return () => ring[(index = index + 1 === ring.length ? 0 : index + 1)]
}

/** Checks one stream: the order, shape and edges of every message, and every byte of some. */
export class Checker {
  readonly #next: Next
  #total = 0
  #inBatch = 0
  readonly #onEnd?: (count: number) => void

  /** `onEnd` gets the number of messages in each batch. */
  constructor(ring: Parts[], onEnd?: (count: number) => void) {
    this.#next = cycle(ring)
    this.#onEnd = onEnd
  }

  check(parts: Parts): void {
    if (parts[0].length === END[0].length) {
      this.#onEnd?.(this.#inBatch)
      this.#inBatch = 0
      return
    }
    const expected = this.#next()
    if (parts.length !== expected.length) this.#fail(`has ${parts.length} parts`)
    const whole = this.#total % FULL_CHECK_INTERVAL === 0
    for (let i = 0; i < parts.length; i++) {
      const part = parts[i]
      const sent = expected[i]
      const last = sent.length - 1
      if (part.length !== sent.length) this.#fail(`has a part of ${part.length} bytes`)
      if (part[0] !== sent[0] || part[last] !== sent[last]) this.#fail("is not the next one sent")
      if (whole && !sent.equals(part)) this.#fail("has other bytes than were sent")
    }
    this.#total++
    this.#inBatch++
  }

  #fail(problem: string): never {
    throw new Error(`message ${this.#total} ${problem}`)
  }
}

export function assertCount(arrived: number, sent: number): void {
  if (arrived !== sent) throw new Error(`${sent} messages were sent, but ${arrived} arrived`)
}
