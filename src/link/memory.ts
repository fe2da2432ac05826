// For large messages, faulting in fresh memory costs more than encrypting them.

import { addon } from "../addon"

const native = addon as {
  discardMemory(memory: ArrayBufferLike): void
  adviseHugePages(buffer: Buffer): void
}

const HUGE_FROM = 8 * 1024 * 1024
const DISCARD_FROM = 64 * 1024

/** As `Buffer.allocUnsafe`. A very large one faults in by huge pages, where the system has them. */
export function allocate(size: number): Buffer {
  const buffer = Buffer.allocUnsafe(size)
  if (size >= HUGE_FROM) native.adviseHugePages(buffer)
  return buffer
}

/** Lets the next frame have this one's memory. Nobody else may refer to it. */
export function discard(frame: Buffer): void {
  if (frame.length >= DISCARD_FROM && frame.length === frame.buffer.byteLength) {
    native.discardMemory(frame.buffer)
  }
}
