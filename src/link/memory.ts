// For large messages, faulting in fresh memory costs more than encrypting them. So their Buffers
// lie in blocks that the addon owns, and uses again once the Buffer has been collected.

import { addon } from "../addon"

const native = addon as {
  takeBlock(size: number): Buffer | undefined
  trimBlocks(): number
  discardMemory(memory: ArrayBufferLike): void
}

const BLOCK_FROM = 64 * 1024
const LARGEST_BLOCK = 2 ** 31
const DISCARD_FROM = 64 * 1024
/**
 * Only when V8 allocates an ArrayBuffer itself does it see that young ones have taken 32 MiB, and
 * collect them. Asked again before it has swept, it would collect once more, and so promote those in
 * use. They could then be freed only by full collections, which a large heap makes dear.
 */
const NOTICE_EVERY = 8 * 1024 * 1024
let unnoticed = 0

/** Whether a block was taken since `trimBlocks` last ran, and whether any may still come back. */
let isBusy = false
let hasLent = false

/** As `Buffer.allocUnsafe`. */
export function allocate(size: number): Buffer {
  if (size < BLOCK_FROM || size > LARGEST_BLOCK) return Buffer.allocUnsafe(size)
  isBusy = hasLent = true
  if ((unnoticed += size) >= NOTICE_EVERY) {
    unnoticed = 0
    void new ArrayBuffer(1)
  }
  return native.takeBlock(size) ?? Buffer.allocUnsafe(size)
}

/** Gives the spare blocks back to the system, unless some were needed since the last call. */
export function trimBlocks(): void {
  if (hasLent && !isBusy) hasLent = native.trimBlocks() > 0
  isBusy = false
}

/** Lets the next frame have this one's memory. Nobody else may refer to it. */
export function discard(frame: Buffer): void {
  if (frame.length >= DISCARD_FROM && frame.length === frame.buffer.byteLength) {
    native.discardMemory(frame.buffer)
  }
}
