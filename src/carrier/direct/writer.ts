// Writes to one socket, and keeps a copy of what the kernel does not take at once.

import { Queue } from "../../link/queue"
import { returnSlab, takeSlab } from "../../link/slabs"
import { MAX_HOP_SIZE, MAX_HOPS } from "../envelope"
import { Flag } from "../greeting"
import { network, NO_SOCKET, WOULD_BLOCK } from "../network"

const LEAST_SLAB = 4096
const FULL_SLAB = 256 * 1024

/** All that goes before a frame. A relay's envelope may have one hop more than we would take. */
const head = Buffer.allocUnsafeSlow((MAX_HOPS + 1) * (2 + MAX_HOP_SIZE) + 2 + 9)

function writeHead(envelope: readonly Buffer[], length: number): number {
  let at = 0
  for (let i = 0; i < envelope.length; i++) {
    head[at++] = Flag.more
    head[at++] = envelope[i].length
    head.set(envelope[i], at)
    at += envelope[i].length
  }
  head[at++] = Flag.more
  head[at++] = 0
  if (length <= 0xff) {
    head[at++] = 0
    head[at++] = length
    return at
  }
  head[at] = Flag.long
  return head.writeUInt32BE(length, head.writeUInt32BE(0, at + 1))
}

export class Writer {
  /** The memory that the waiting bytes take. */
  held = 0
  /** Until there is one, everything waits. */
  id = NO_SOCKET
  private slabs?: Queue<{ readonly buffer: Buffer; start: number; end: number }>

  writeMessage(envelope: readonly Buffer[], frame: Buffer): void {
    this.write(head, writeHead(envelope, frame.length), frame)
  }

  /** Writes the first `length` bytes of `first`, and all of `second`. */
  write(first: Buffer, length: number, second: Buffer): void {
    let sent = 0
    if (this.held === 0 && this.id !== NO_SOCKET) {
      sent = network.send(this.id, first, 0, length, second)
      if (sent === length + second.length) return
      // A broken connection shows in reading, after what is left there.
      if (sent < 0 && sent !== WOULD_BLOCK) return
      sent = Math.max(0, sent)
    }
    const fromSecond = Math.max(0, sent - length)
    const left = length + second.length - sent
    if (sent < length) this.keep(first, sent, length, left)
    this.keep(second, fromSecond, second.length, second.length - fromSecond)
  }

  /** Writes as much of what waits as the kernel takes. */
  flush(): void {
    const { slabs } = this
    while (slabs !== undefined && slabs.length > 0) {
      const slab = slabs.at(0)
      const sent = network.send(this.id, slab.buffer, slab.start, slab.end)
      if (sent === WOULD_BLOCK) return
      if (sent < 0) break
      if ((slab.start += sent) < slab.end) return
      this.held -= slabs.shift().buffer.length
      returnSlab(slab.buffer)
    }
    this.clear()
  }

  clear(): void {
    while (this.slabs !== undefined && this.slabs.length > 0) returnSlab(this.slabs.shift().buffer)
    this.slabs = undefined
    this.held = 0
  }

  /** `coming` counts these bytes and those of the same write that follow. */
  private keep(bytes: Buffer, start: number, end: number, coming: number): void {
    const slabs = (this.slabs ??= new Queue())
    while (start < end) {
      let last = slabs.length > 0 ? slabs.at(slabs.length - 1) : undefined
      if (last === undefined || last.end === last.buffer.length) {
        const buffer = takeSlab(Math.min(FULL_SLAB, Math.max(LEAST_SLAB, coming, this.held)))
        slabs.push((last = { buffer, start: 0, end: 0 }))
        this.held += buffer.length
      }
      const copied = bytes.copy(last.buffer, last.end, start, end)
      last.end += copied
      start += copied
      coming -= copied
    }
  }
}
