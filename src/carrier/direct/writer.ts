// Writes to one socket. What the kernel does not take at once waits in the addon, where the
// stand-in can reach it.

import { EMPTY } from "../../codec/message"
import { MAX_HOP_SIZE, MAX_HOPS, NO_ENVELOPE } from "../envelope"
import { Flag } from "../greeting"
import { network, NO_SOCKET } from "../network"

/** About the memory that a Buffer takes besides its bytes. */
const BUFFER_OVERHEAD = 256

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

/** A frame as it goes over a connection without a hop. */
export function messageOf(frame: Buffer): Buffer {
  return Buffer.concat([head.subarray(0, writeHead(NO_ENVELOPE, frame.length)), frame])
}

export class Writer {
  /** The memory that the waiting bytes take. The stand-in may have sent some of them since. */
  held = 0
  id = NO_SOCKET
  /** Until there is a socket, everything waits here. */
  private early?: Buffer[]

  open(id: number): void {
    const early = this.early ?? []
    this.clear()
    this.id = id
    for (const bytes of early) this.write(EMPTY, 0, bytes)
  }

  writeMessage(envelope: readonly Buffer[], frame: Buffer): void {
    this.write(head, writeHead(envelope, frame.length), frame)
  }

  /** Writes the first `length` bytes of `first`, and all of `second`. */
  write(first: Buffer, length: number, second: Buffer): void {
    if (this.id !== NO_SOCKET) {
      this.held = network.send(this.id, first, 0, length, second)
      return
    }
    // Not from Node's pool, of which it would keep 8 KiB alive.
    const copy = Buffer.allocUnsafeSlow(length + second.length)
    second.copy(copy, first.copy(copy, 0, 0, length))
    ;(this.early ??= []).push(copy)
    this.held += copy.length + BUFFER_OVERHEAD
  }

  /** Writes as much of what waits as the kernel takes. */
  flush(): void {
    if (this.id !== NO_SOCKET) this.held = network.flush(this.id)
  }

  clear(): void {
    if (this.id !== NO_SOCKET) network.discard(this.id)
    this.early = undefined
    this.held = 0
  }
}
