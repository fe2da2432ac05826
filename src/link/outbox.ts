// A link's packed messages, from `send` until the peer acknowledges them.
//
//   acknowledged | written to a session | started | waiting
//
// Credit lets a message start. Once started it is written to its end, over as many frames as it
// takes. A new session rewinds to the first message that the peer lacks.

import { protocolError } from "../codec/control"
import { packMessageInto } from "../codec/message"
import { Queue } from "./queue"
import { returnSlab, takeSlab } from "./slabs"

/** Whole messages lie in `buffer` from `start` to `end`. */
interface Span {
  readonly buffer: Buffer
  start: number
  end: number
  /** Other outboxes hold the same buffer. */
  readonly shared: boolean
}

export interface PlaintextSink {
  write(plain: Buffer, start: number, end: number): void
}

const FIRST_SLAB = 256
const FULL_SLAB = 256 * 1024
/** Below this a copy costs less than a span and a TLS record of its own. */
const SHARE_FROM = 16 * 1024
/** Credit is the peer's choice. One that gives plenty and never acknowledges must not fill us up. */
const MAX_UNACKNOWLEDGED = 2 ** 20
const MAX_UNACKNOWLEDGED_SIZE = 64 * 1024 * 1024

export class Outbox {
  /** Messages since the link began. */
  acknowledged = 0
  private started = 0
  total = 0

  /** Bytes of unacknowledged messages: all, those written, and those started but not written. */
  private bytes = 0
  private written = 0
  unwritten = 0
  /** Bytes of the messages started in this session, which is what credit counts. */
  private sessionBytes = 0

  /** How far `beyond` has found credit to reach: in messages, and in bytes of this session. */
  private covered = 0
  private coveredBytes = 0

  private readonly sizes = new Queue<number>()
  private readonly spans = new Queue<Span>()
  private tail?: Span
  /** A first slab that has done its job. In request-reply each message would need a new one. */
  private spare?: Span
  /** The span that holds the next byte to write, and how much of it is written. */
  private cursor = 0
  private cursorBytes = 0

  get length(): number {
    return this.total - this.acknowledged
  }

  get waiting(): number {
    return this.total - this.started
  }

  get waitingBytes(): number {
    return this.bytes - this.written - this.unwritten
  }

  /** `size` must be `packedSize(parts)`. */
  push(parts: readonly Uint8Array[], size: number): void {
    const span = this.spanFor(size)
    packMessageInto(parts, span.buffer, span.end)
    this.grow(span, size)
  }

  /** A large `packed` is kept, not copied, so the caller must not change it. */
  pushPacked(packed: Buffer): void {
    if (packed.length < SHARE_FROM) {
      const span = this.spanFor(packed.length)
      span.buffer.set(packed, span.end)
      this.grow(span, packed.length)
    } else {
      this.grow(this.add(newSpan(packed, true)), packed.length)
    }
  }

  /** Whether this credit would still allow a message after all that wait. */
  isWithin(bytes: number, messages: number): boolean {
    if (this.length >= MAX_UNACKNOWLEDGED || this.bytes >= MAX_UNACKNOWLEDGED_SIZE) return false
    return this.sessionBytes + this.waitingBytes < bytes && this.total < messages
  }

  /** How many waiting messages this credit does not allow. */
  beyond(bytes: number, messages: number): number {
    if (this.covered <= this.started) {
      this.covered = this.started
      this.coveredBytes = this.sessionBytes
    }
    const end = Math.min(this.total, messages, this.acknowledged + MAX_UNACKNOWLEDGED)
    bytes = this.usable(bytes)
    while (this.covered < end && this.coveredBytes < bytes) {
      this.coveredBytes += this.sizes.at(this.covered++ - this.acknowledged)
    }
    return this.total - this.covered
  }

  /**
   * Starts the messages that this credit allows: one, and as many more as stay within `room`. A
   * message that begins its frame is not copied when the peer joins its pieces.
   */
  start(bytes: number, messages: number, room: number): void {
    const end = Math.min(this.total, messages, this.acknowledged + MAX_UNACKNOWLEDGED)
    let { started, sessionBytes } = this
    bytes = this.usable(bytes)
    while (started < end && sessionBytes < bytes) {
      const size = this.sizes.at(started - this.acknowledged)
      if (size > room && started > this.started) break
      room -= size
      sessionBytes += size
      started++
    }
    this.unwritten += sessionBytes - this.sessionBytes
    this.started = started
    this.sessionBytes = sessionBytes
  }

  /** Hands `sink` the next `length` bytes, at most `unwritten`. */
  write(length: number, sink: PlaintextSink): void {
    this.unwritten -= length
    this.written += length
    while (length > 0) {
      const span = this.spans.at(this.cursor)
      const from = span.start + this.cursorBytes
      const piece = Math.min(length, span.end - from)
      if (piece === 0) {
        this.cursor++
        this.cursorBytes = 0
        continue
      }
      sink.write(span.buffer, from, from + piece)
      this.cursorBytes += piece
      length -= piece
    }
  }

  /** Frees the first `received` messages of the link. Throws if the peer cannot have them. */
  acknowledge(received: number): void {
    const count = received - this.acknowledged
    if (count < 0) throw protocolError("it took back an acknowledgement")
    let freed = received > this.started ? Infinity : 0
    for (let i = 0; i < count && freed <= this.written; i++) freed += this.sizes.at(i)
    if (freed > this.written) throw protocolError("it acknowledged a message that was not sent")

    for (let i = 0; i < count; i++) this.sizes.shift()
    this.acknowledged = received
    this.bytes -= freed
    this.written -= freed
    while (freed > 0) {
      const span = this.spans.at(0)
      const piece = Math.min(freed, span.end - span.start)
      span.start += piece
      freed -= piece
      if (this.cursor === 0) this.cursorBytes -= piece
      if (span.start < span.end) break
      if (this.cursor > 0) this.cursor--
      this.retire(this.spans.shift())
    }
  }

  /** Prepares for a new session. Returns how many messages will go again. */
  rewind(): number {
    const again = this.countWritten()
    this.covered = this.started = this.acknowledged
    this.written = this.unwritten = this.sessionBytes = this.cursor = this.cursorBytes = 0
    return again
  }

  /** Removes the waiting messages, and returns how many they were. */
  dropWaiting(): number {
    const count = this.waiting
    let excess = this.waitingBytes
    this.bytes -= excess
    this.covered = this.total = this.started
    for (let i = 0; i < count; i++) this.sizes.pop()
    while (excess > 0) {
      const span = this.spans.at(this.spans.length - 1)
      const piece = Math.min(excess, span.end - span.start)
      span.end -= piece
      excess -= piece
      if (span.start === span.end) this.retire(this.spans.pop())
    }
    return count
  }

  /** Removes the waiting messages that are unwanted, and returns how many they were. */
  removeWaiting(isUnwanted: (packed: Buffer) => boolean): number {
    const waiting = this.views().slice(this.length - this.waiting)
    const wanted = waiting.filter((packed) => !isUnwanted(packed))
    if (wanted.length === waiting.length) return 0
    // Our own slabs are about to be given back. What other outboxes share must stay shared.
    const own = new Set<ArrayBufferLike>()
    for (let i = 0; i < this.spans.length; i++) {
      const { shared, buffer } = this.spans.at(i)
      if (!shared) own.add(buffer.buffer)
    }
    const kept = wanted.map((packed) => (own.has(packed.buffer) ? Buffer.from(packed) : packed))
    this.dropWaiting()
    for (const packed of kept) this.pushPacked(packed)
    return waiting.length - kept.length
  }

  /** If some started message is not written to its end: those from the last that was begun on. */
  unfinished(): Buffer[] {
    if (this.unwritten === 0) return []
    const begun = this.countWritten()
    return this.views().slice(Math.max(0, begun - 1), this.length - this.waiting)
  }

  /** Every message, good until the outbox next changes. */
  views(): Buffer[] {
    const all: Buffer[] = []
    for (let i = 0; i < this.spans.length; i++) {
      const span = this.spans.at(i)
      for (let at = span.start; at < span.end;) {
        all.push(span.buffer.subarray(at, (at += this.sizes.at(all.length))))
      }
    }
    return all
  }

  /** Empties the outbox. Of the messages in `sent`, the peer may or may not have any. */
  takeAll(): { sent: Buffer[]; unsent: Buffer[] } {
    const all = this.views().map((view) => Buffer.from(view))
    const sent = all.splice(0, this.rewind())
    this.dropWaiting()
    return { sent, unsent: all }
  }

  shrink(): void {
    this.spare = undefined
    this.sizes.shrink()
    this.spans.shrink()
  }

  private usable(credit: number): number {
    const acknowledged = this.sessionBytes - this.written - this.unwritten
    return Math.min(credit, acknowledged + MAX_UNACKNOWLEDGED_SIZE)
  }

  private countWritten(): number {
    let count = 0
    for (let bytes = 0; bytes < this.written; count++) bytes += this.sizes.at(count)
    return count
  }

  private spanFor(size: number): Span {
    const { tail } = this
    if (tail !== undefined && tail.end + size <= tail.buffer.length) return tail
    const wanted = Math.max(size, Math.min(FULL_SLAB, 2 * this.bytes))
    if (wanted > FIRST_SLAB) return this.add(newSpan(takeSlab(wanted), false))
    // Not from Node's pool, of which a spare would keep 8 KiB alive.
    const span = this.spare ?? newSpan(Buffer.allocUnsafeSlow(FIRST_SLAB), false)
    this.spare = undefined
    span.start = span.end = 0
    return this.add(span)
  }

  private add(span: Span): Span {
    this.spans.push(span)
    this.tail = span.shared ? undefined : span
    return span
  }

  private grow(span: Span, size: number): void {
    span.end += size
    this.bytes += size
    this.sizes.push(size)
    this.total++
  }

  private retire(span: Span): void {
    if (span === this.tail) this.tail = undefined
    if (span.shared) return
    if (span.buffer.length === FIRST_SLAB) this.spare = span
    else returnSlab(span.buffer)
  }
}

function newSpan(buffer: Buffer, shared: boolean): Span {
  return { buffer, start: 0, end: 0, shared }
}
