// Carries one session's ciphertext in numbered frames.
//
// ZeroMQ may drop a frame without a word, and TLS cannot go on after that. The counter shows a gap
// when the next frame arrives, and a probe brings out a gap at the very end. `seen` paces the
// sender. It stands in the header because the stream has no room for it inside a long message.

import {
  bareFrame,
  FrameKind,
  type Header,
  HEADER_SIZE,
  MAX_FRAME_SIZE,
  writeCounters,
  writeHeader,
} from "../codec/frame"
import { EMPTY, viewOf } from "../codec/message"
import { allocate } from "../memory/pool"
import type { Session } from "./session"
import type { Strides } from "./strides"

/** Well below the 1,000 messages at which a stock broker's queue starts to drop. */
const MAX_UNSEEN = 256
const REPORT_EVERY = 64

const RECORD_OVERHEAD = 22

/** Room for the records' overhead. An estimate will do: what does not fit goes in the next frame. */
function overhead(length: number): number {
  return RECORD_OVERHEAD * ((length >>> 12) + 3)
}

let scratch: Buffer | undefined

/** For a connection that copies its frames, all sessions share one buffer, which stays in the caches. */
function scratchOf(size: number): Buffer {
  scratch ??= Buffer.allocUnsafeSlow(MAX_FRAME_SIZE)
  return size < MAX_FRAME_SIZE ? scratch.subarray(0, size) : scratch
}

/** What a session needs to know of the connection that takes its frames. */
export interface Outlet {
  readonly copiesFrames?: boolean
  readonly isFull?: boolean
}

export class FramedSession {
  /** A handshake has none. */
  strides?: Strides
  /** How many of our frames the peer has not confirmed. */
  unseen = 0
  /** Frames with TLS bytes each way, modulo 2^32. */
  private sent = 0
  private received = 0
  /** How many of ours the peer has seen, and how many of its own we have told it of. */
  private seen = 0
  private reported = 0
  private frame: Buffer = EMPTY
  private filled = 0
  /** Of a `data` frame, but for its counters. */
  private readonly header = Buffer.alloc(HEADER_SIZE)

  /** A client gives `wantedTag`, which goes in its first frame. */
  constructor(
    readonly tls: Session,
    readonly id: string,
    public maxFrameSize: number,
    private readonly transmit: (frame: Buffer) => void,
    private wantedTag?: number,
    private readonly outlet: Outlet = {},
  ) {
    writeHeader(this.header, FrameKind.data, id, 0, 0)
  }

  get hasSpoken(): boolean {
    return this.sent > 0
  }

  get hasRoom(): boolean {
    return this.unseen < MAX_UNSEEN && this.strides?.hasRoom !== false && !this.outlet.isFull
  }

  /** The plaintext that the next frame can take. */
  get capacity(): number {
    const size = Math.min(this.maxFrameSize, this.strides?.length ?? MAX_FRAME_SIZE)
    const room = size - HEADER_SIZE - this.tls.pending
    return room <= 0 ? 0 : Math.max(0, room - overhead(room))
  }

  /** Places a frame in the stream. Only the bytes of the `next` one may be decrypted. */
  handleHeader(header: Header, hasBytes: boolean): "next" | "repeat" | "gap" {
    const ahead = (header.counter - this.received) | 0
    if (ahead !== 0) return ahead > 0 ? "gap" : "repeat"
    const unseen = (this.sent - header.seen) >>> 0
    if (header.kind !== FrameKind.open && unseen <= (this.sent - this.seen) >>> 0) {
      this.seen = header.seen
      this.unseen = unseen
      this.strides?.confirm(this.seen, unseen === 0)
    }
    if (hasBytes) this.received = (this.received + 1) >>> 0
    return "next"
  }

  /** Tells the peer how far we are, if it asked or may soon have to wait for that. */
  report(asked: boolean): void {
    if (asked || (this.received - this.reported) >>> 0 >= REPORT_EVERY) {
      this.sendBare(FrameKind.data)
    }
  }

  probe(): void {
    this.sendBare(FrameKind.probe)
  }

  /** Starts a frame for `length` bytes of plaintext, which `write` takes and `finish` sends. */
  begin(length: number): void {
    const { maxFrameSize, outlet, tls } = this
    // zeromq sends without a copy, and only the collector knows when it has done.
    this.frame = outlet.copiesFrames
      ? scratchOf(maxFrameSize)
      : allocate(Math.min(HEADER_SIZE + tls.pending + length + overhead(length), maxFrameSize))
    this.filled = HEADER_SIZE
    if (this.tls.pending > 0) this.filled += this.tls.drain(this.frame, this.filled)
  }

  write(plain: Uint8Array, start: number, end: number): void {
    this.filled += this.tls.encrypt(plain, start, end, this.frame, this.filled)
  }

  finish(): void {
    const { frame, filled, wantedTag } = this
    this.frame = EMPTY
    if (filled === HEADER_SIZE) return
    if (wantedTag === undefined) {
      frame.set(this.header)
      writeCounters(frame, this.sent, this.received)
    } else {
      writeHeader(frame, FrameKind.open, this.id, this.sent, wantedTag)
      this.wantedTag = undefined
    }
    this.sent = (this.sent + 1) >>> 0
    this.unseen++
    this.reported = this.received
    this.transmit(viewOf(frame, 0, filled))
    if (this.strides?.add(filled, this.sent)) this.probe()
  }

  /** Sends a little plaintext, and whatever TLS itself has to say, without waiting for room. */
  send(plain: Uint8Array = EMPTY): void {
    while (plain.length > 0 || this.tls.pending > 0) {
      this.begin(plain.length)
      if (plain.length > 0) this.write(plain, 0, plain.length)
      this.finish()
      plain = EMPTY
    }
  }

  private sendBare(kind: number): void {
    this.reported = this.received
    this.transmit(bareFrame(kind, this.id, this.sent, this.received))
  }
}
