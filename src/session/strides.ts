// Paces a session's bytes, and fits its frames to the speed of the link.
//
// A hop, and libzmq, show nothing of a frame until they have all of it. So frames are no larger than
// a stride, which is what the link moves in a fraction of the ping interval, and a probe after each
// stride has the peer say that it arrived. However slow the link, both ends see it move.

import { MIN_FRAME_LIMIT } from "../codec/frame"

const KiB = 1024
/** For a link of unknown speed. It takes 2 s at 256 kbit/s, and 256 of them fill the flight. */
const FIRST_STRIDE = 64 * KiB
/** A peer that is busy looks slow. Its window must still fit into the 256 frames of a flight. */
const LEAST_MEASURED = 16 * KiB
const LONGEST_STRIDE = 4096 * KiB
/** More in large frames would overflow a relay's queue. */
const MAX_UNSEEN_SIZE = 4 * LONGEST_STRIDE
const STRIDES_PER_INTERVAL = 4

export interface Pace {
  now(): number
  readonly pingInterval: number
  /** How many sessions in a row have ended with no message getting through. Each makes frames smaller. */
  readonly setbacks: number
}

interface Stride {
  /** The number of frames, and of bytes, up to its end. */
  readonly frames: number
  readonly bytes: number
  /** When it was sent, and how many bytes the peer had seen by then. */
  readonly at: number
  readonly seenThen: number
}

export class Strides {
  length: number
  private readonly least: number
  private readonly unseen: Stride[] = []
  /** Bytes: all, those that the peer is known to have seen, and those before the current stride. */
  private sent = 0
  private seen = 0
  private begun = 0

  constructor(private readonly pace: Pace) {
    this.length = Math.max(MIN_FRAME_LIMIT, FIRST_STRIDE / 4 ** pace.setbacks)
    this.least = Math.min(this.length, LEAST_MEASURED)
  }

  get hasRoom(): boolean {
    return this.begun - this.seen < MAX_UNSEEN_SIZE
  }

  /** A frame has left, the last of `frames`. Returns whether a probe is to follow it. */
  add(size: number, frames: number): boolean {
    // A frame that was filled falls a little short of its limit.
    if ((this.sent += size) - this.begun < 0.9 * this.length) return false
    const { seen, unseen } = this
    unseen.push({ frames, bytes: (this.begun = this.sent), at: this.pace.now(), seenThen: seen })
    return unseen.length > 1 || this.length < LONGEST_STRIDE
  }

  /** The peer has seen this many frames, modulo 2^32, which may be `all`. */
  confirm(frames: number, all: boolean): void {
    const { unseen } = this
    let last: Stride | undefined
    while (unseen.length > 0 && ((frames - unseen[0].frames) | 0) >= 0) last = unseen.shift()
    if (last) this.measure(last)
    // Bytes that left with pauses between them say nothing about the speed.
    if (all) this.seen = this.begun = this.sent
  }

  private measure({ bytes, at, seenThen }: Stride): void {
    const rate = (bytes - seenThen) / Math.max(1, this.pace.now() - at)
    const length = Math.floor((rate * this.pace.pingInterval) / STRIDES_PER_INTERVAL)
    this.length = Math.min(Math.max(length, this.least), LONGEST_STRIDE)
    this.seen = bytes
  }
}
