// Packed messages that lie one after another in one buffer. Outboxes refer to runs of them.

import { packMessageInto } from "../codec/message"

export class Slab {
  count = 0
  /** How many runs refer to it. */
  spans = 0
  /** Message i lies from `bounds[i]` to `bounds[i + 1]`. Those above `count` mean nothing. */
  readonly bounds = [0]

  /** One that is not `own` may be in other outboxes too, or in the application's hands. */
  constructor(
    readonly buffer: Buffer,
    readonly own: boolean,
  ) {}

  fits(size: number): boolean {
    return this.bounds[this.count] + size <= this.buffer.length
  }

  /** `size` must be `packedSize(parts)`, and fit. */
  pack(parts: readonly Uint8Array[], size: number): void {
    packMessageInto(parts, this.buffer, this.bounds[this.count])
    this.add(size)
  }

  /** The next `size` bytes of the buffer are a message. */
  add(size: number): void {
    const start = this.bounds[this.count]
    this.bounds[++this.count] = start + size
  }

  view(index: number): Buffer {
    return this.buffer.subarray(this.bounds[index], this.bounds[index + 1])
  }
}
