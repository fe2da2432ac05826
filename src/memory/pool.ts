// The one pool of buffers. For large messages, faulting in fresh memory costs more than encrypting
// them. So their Buffers lie in blocks that the addon owns, and uses again once the Buffer has been
// collected. A slab, which nobody else ever sees, is given back by hand and so need not wait for that.

import { addon } from "../runtime/addon"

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

const SMALLEST_SLAB = 4096
const LARGEST_SLAB = 8 * 1024 * 1024
const MOST_SPARE = 24 * 1024 * 1024

/** Slabs, by the base-2 logarithm of their size. */
const spare: Buffer[][] = Array.from({ length: 32 }, () => [])
let spareBytes = 0

/** Whether anything was taken since `trimBlocks` last ran. */
let isBusy = false

/** As `Buffer.allocUnsafe`. */
export function allocate(size: number): Buffer {
  if (size < BLOCK_FROM || size > LARGEST_BLOCK) return Buffer.allocUnsafe(size)
  isBusy = true
  if ((unnoticed += size) >= NOTICE_EVERY) {
    unnoticed = 0
    void new ArrayBuffer(1)
  }
  return native.takeBlock(size) ?? Buffer.allocUnsafe(size)
}

/** Gives the spare blocks back to the system, unless some were needed since the last call. */
export function trimBlocks(): void {
  if (!isBusy) {
    native.trimBlocks()
    for (const slabs of spareBytes > 0 ? spare : []) slabs.length = 0
    spareBytes = 0
  }
  isBusy = false
}

const orderOf = (size: number): number => 32 - Math.clz32(size - 1)

/** A buffer of at least `size` bytes, with any contents. */
export function takeSlab(size: number): Buffer {
  if (size < SMALLEST_SLAB || size > LARGEST_SLAB) return allocate(size)
  isBusy = true
  const slab = spare[orderOf(size)].pop()
  if (slab === undefined) return Buffer.allocUnsafeSlow(1 << orderOf(size))
  spareBytes -= slab.length
  return slab
}

export function returnSlab(slab: Buffer): void {
  if (slab.length < SMALLEST_SLAB || slab.length > LARGEST_SLAB) return
  if (spareBytes + slab.length > MOST_SPARE) return
  spareBytes += slab.length
  spare[orderOf(slab.length)].push(slab)
}

/** Lets the next frame have this one's memory. Nobody else may refer to it. */
export function discard(frame: Buffer): void {
  if (frame.length >= DISCARD_FROM && frame.length === frame.buffer.byteLength) {
    native.discardMemory(frame.buffer)
  }
}
