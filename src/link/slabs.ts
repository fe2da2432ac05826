// Buffers for messages that await their acknowledgement. No one outside an outbox ever sees them,
// so they can be used again, which spares large messages a page fault for every 4 KiB.

import { allocate } from "./memory"

const SMALLEST = 4096
const LARGEST = 8 * 1024 * 1024
const KEPT_BYTES = 24 * 1024 * 1024

/** Indexed by the base-2 logarithm of the size. */
const spare: Buffer[][] = Array.from({ length: 32 }, () => [])
let spareBytes = 0

function order(size: number): number {
  return 32 - Math.clz32(size - 1)
}

/** A buffer of at least `size` bytes, with any contents. */
export function takeSlab(size: number): Buffer {
  if (size < SMALLEST || size > LARGEST) return allocate(size)
  const slab = spare[order(size)].pop()
  if (slab === undefined) return Buffer.allocUnsafeSlow(1 << order(size))
  spareBytes -= slab.length
  return slab
}

export function returnSlab(slab: Buffer): void {
  if (slab.length < SMALLEST || slab.length > LARGEST) return
  if (spareBytes + slab.length > KEPT_BYTES) return
  spareBytes += slab.length
  spare[order(slab.length)].push(slab)
}
