// Buffers for one session's large frames. zeromq sends them without a copy, so each is used again
// only when the peer has seen its frame. Fresh memory would cost a page fault for every 4 KiB.
//
// A hop that lies about what was seen can only spoil this session's own ciphertext.

import { MAX_FRAME_SIZE } from "../codec/frame"

const SMALLEST = 16 * 1024

let scratch: Buffer | undefined

/** For a connection that copies its frames, all sessions share one buffer, which stays in the caches. */
export function scratchOf(size: number): Buffer {
  scratch ??= Buffer.allocUnsafeSlow(MAX_FRAME_SIZE)
  return size < MAX_FRAME_SIZE ? scratch.subarray(0, size) : scratch
}

export class FrameBuffers {
  private readonly lent: { buffer: Buffer; counter: number }[] = []
  private readonly spare: Buffer[] = []

  /** At least `size` bytes and at most `limit`, for the frame with this counter. */
  take(size: number, limit: number, counter: number): Buffer {
    if (size < SMALLEST) return Buffer.allocUnsafe(size)
    let buffer = this.spare.pop()
    if (buffer === undefined || buffer.length < size || buffer.length > limit) {
      buffer = Buffer.allocUnsafeSlow(Math.min(limit, 2 ** (32 - Math.clz32(size - 1))))
    }
    this.lent.push({ buffer, counter })
    return buffer
  }

  /** The peer has seen the frames with a counter below `seen`. */
  release(seen: number): void {
    const { lent } = this
    let count = 0
    while (count < lent.length && ((lent[count].counter - seen) | 0) < 0) count++
    if (count > 0) for (const { buffer } of lent.splice(0, count)) this.spare.push(buffer)
  }

  shrink(): void {
    this.spare.length = 0
  }
}
