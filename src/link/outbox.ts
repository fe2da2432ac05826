// A link's packed messages, from `send` until the peer acknowledges them.
//
//   acknowledged | written to a session | started | waiting
//
// Credit lets a message start. Once started it is written to its end, over as many frames as it
// takes. A new session rewinds to the first message that the peer lacks.
//
// Messages have numbers, and their bytes have positions, both from the beginning of the link. The
// outbox keeps nothing for each message, only for each run of them that lies together in a slab.

import { randomInt } from "node:crypto"
import { protocolError } from "../codec/control"
import { Queue } from "../memory/queue"
import { Slab } from "./slab"
import { returnSlab, takeSlab } from "../memory/pool"

/** The messages from number `from` up to `to`. */
interface Span {
  readonly slab: Slab
  readonly from: number
  to: number
  /** What turns a number into an index of the slab, and a position into an offset of its buffer. */
  readonly toIndex: number
  readonly toOffset: number
}

export interface PlaintextSink {
  write(plain: Buffer, start: number, end: number): void
}

/** What an outbox held. The first `sent` messages may or may not have arrived. */
export interface Remains {
  readonly length: number
  readonly sent: number
  /** Other outboxes may share their memory. */
  readonly views: () => Buffer[]
}

const FIRST_SLAB = 256
const FULL_SLAB = 256 * 1024
/** Below this a copy costs less than a span of its own. */
const KEEP_FROM = 16 * 1024
/** Credit is the peer's choice. One that gives plenty and never acknowledges must not fill us up. */
const MAX_UNACKNOWLEDGED = 2 ** 20
const MAX_UNACKNOWLEDGED_SIZE = 64 * 1024 * 1024

export class Outbox {
  /** Random, to tell sets of outboxes apart cheaply. */
  readonly mark = randomInt(2 ** 30)

  acknowledged = 0
  private started = 0
  total = 0

  private acknowledgedTo = 0
  private writtenTo = 0
  private startedTo = 0
  private end = 0
  /** Credit counts from here. */
  private sessionFrom = 0

  private readonly spans = new Queue<Span>()
  private tail?: Span
  /** The slab of our own that takes the next copy. */
  private filling?: Slab
  /** A first slab that has done its job. In request-reply each message would need a new one. */
  private spare?: Slab

  get length(): number {
    return this.total - this.acknowledged
  }

  get waiting(): number {
    return this.total - this.started
  }

  get waitingBytes(): number {
    return this.end - this.startedTo
  }

  /** Bytes of started messages. */
  get unwritten(): number {
    return this.startedTo - this.writtenTo
  }

  get isAllWritten(): boolean {
    return this.writtenTo === this.end
  }

  /** `size` must be `packedSize(parts)`. */
  push(parts: readonly Uint8Array[], size: number): void {
    const slab = this.slabFor(size)
    slab.pack(parts, size)
    this.pushFrom(slab)
  }

  /** A large `packed` is kept, not copied, so the caller must not change it. */
  pushPacked(packed: Buffer): void {
    const slab = packed.length < KEEP_FROM ? this.slabFor(packed.length) : new Slab(packed, false)
    if (slab.own) slab.buffer.set(packed, slab.bounds[slab.count])
    slab.add(packed.length)
    this.pushFrom(slab)
  }

  /** Whether the slab's last message could be taken without a span of its own. */
  isContinuedBy(slab: Slab): boolean {
    return this.tail?.slab === slab && this.total + this.tail.toIndex === slab.count - 1
  }

  /** Takes a message where it lies. */
  pushFrom(slab: Slab, index = slab.count - 1): void {
    const { tail, total } = this
    if (tail?.slab === slab && total + tail.toIndex === index) {
      tail.to++
    } else {
      const toOffset = slab.bounds[index] - this.end
      this.tail = { slab, from: total, to: total + 1, toIndex: index - total, toOffset }
      this.spans.push(this.tail)
      slab.spans++
    }
    this.end += slab.bounds[index + 1] - slab.bounds[index]
    this.total++
  }

  /** Whether the messages, with those that wait, use all of this credit. */
  isUpTo(bytes: number): boolean {
    return this.end - this.sessionFrom >= bytes
  }

  /** How many of the waiting messages this credit does not allow. */
  beyond(bytes: number, messages: number): number {
    return this.total - this.allowedBy(bytes, messages)
  }

  /**
   * Starts the messages that this credit allows: one, and as many more as stay within `room`. A
   * message that begins its frame is not copied when the peer joins its pieces.
   */
  start(bytes: number, messages: number, room = Infinity): void {
    const allowed = this.allowedBy(bytes, messages)
    if (allowed === this.started) return
    const limit = this.startedTo + room
    const fitting = limit >= this.end ? this.total : this.firstFrom(limit + 1) - 1
    this.started = Math.min(allowed, Math.max(fitting, this.started + 1))
    this.startedTo = this.positionOf(this.started)
  }

  /** Hands `sink` the next `length` bytes, at most `unwritten`. */
  write(length: number, sink: PlaintextSink): void {
    const end = this.writtenTo + length
    for (let at = this.spanAt(this.writtenTo); this.writtenTo < end; at++) {
      const span = this.spans.at(at)
      const to = Math.min(end, positionIn(span, span.to))
      sink.write(span.slab.buffer, this.writtenTo + span.toOffset, to + span.toOffset)
      this.writtenTo = to
    }
  }

  /** Frees the first `received` messages of the link. Throws if the peer cannot have them. */
  acknowledge(received: number): void {
    if (received < this.acknowledged) throw protocolError("it took back an acknowledgement")
    const position = received > this.started ? Infinity : this.positionOf(received)
    if (position > this.writtenTo)
      throw protocolError("it acknowledged a message that was not sent")
    this.acknowledged = received
    this.acknowledgedTo = position
    const { spans } = this
    while (spans.length > 0 && spans.at(0).to <= received) this.retire(spans.shift())
  }

  /** Prepares for a new session. Returns how many messages will go again. */
  rewind(): number {
    const again = this.firstFrom(this.writtenTo) - this.acknowledged
    this.started = this.acknowledged
    this.sessionFrom = this.writtenTo = this.startedTo = this.acknowledgedTo
    return again
  }

  /** Removes the waiting messages, and returns how many they were. */
  dropWaiting(): number {
    const { spans, started, waiting } = this
    while (this.tail && Math.max(this.tail.from, this.acknowledged) >= started) {
      this.retire(spans.pop())
      this.tail = spans.length > 0 ? spans.at(spans.length - 1) : undefined
    }
    const { tail } = this
    if (tail) tail.to = started
    if (tail?.slab.own) tail.slab.count = started + tail.toIndex
    this.total = started
    this.end = this.startedTo
    return waiting
  }

  /** Removes the waiting messages that are unwanted, and returns how many they were. */
  removeWaiting(isUnwanted: (packed: Buffer) => boolean): number {
    const wanted = placesIn(this.spans, this.started, this.total).filter(
      ([slab, index]) => !isUnwanted(slab.view(index)),
    )
    if (wanted.length === this.waiting) return 0
    // Our own slabs are about to be given back. What other outboxes share must stay shared.
    const copies = wanted.map(([slab, index]) => slab.own && Buffer.from(slab.view(index)))
    const removed = this.dropWaiting() - wanted.length
    copies.forEach((copy, i) => (copy ? this.pushPacked(copy) : this.pushFrom(...wanted[i])))
    return removed
  }

  /** If some started message is not written to its end: those from the last that was begun on. */
  unfinished(): Buffer[] {
    if (this.unwritten === 0) return []
    const begun = Math.max(this.acknowledged, this.firstFrom(this.writtenTo) - 1)
    return viewsIn(this.spans, begun, this.started)
  }

  /** Every message, good until the outbox next changes. */
  views(): Buffer[] {
    return viewsIn(this.spans, this.acknowledged, this.total)
  }

  /** Empties the outbox. It copies nothing, since often nobody will look. */
  takeAll(): Remains {
    const { acknowledged, total, length } = this
    const sent = this.rewind()
    const spans = new Queue<Span>()
    while (this.spans.length > 0) spans.push(this.spans.shift())
    this.tail = this.filling = undefined
    this.dropWaiting()
    return { length, sent, views: () => viewsIn(spans, acknowledged, total) }
  }

  shrink(): void {
    this.spare = undefined
    this.spans.shrink()
  }

  /** The number of the first message that has not started, and that this credit does not allow. */
  private allowedBy(bytes: number, messages: number): number {
    const end = Math.min(this.sessionFrom + bytes, this.acknowledgedTo + MAX_UNACKNOWLEDGED_SIZE)
    const most = Math.min(messages, this.acknowledged + MAX_UNACKNOWLEDGED)
    return end <= this.startedTo || most <= this.started
      ? this.started
      : Math.min(most, this.firstFrom(end))
  }

  private positionOf(number: number): number {
    if (number === this.total) return this.end
    const { spans } = this
    const at = firstWhere(0, spans.length - 1, (i) => spans.at(i).to > number)
    return positionIn(spans.at(at), number)
  }

  /** The number of the first message that begins at this position or after it. */
  private firstFrom(position: number): number {
    if (position >= this.end) return this.total
    const span = this.spans.at(this.spanAt(position))
    return firstWhere(span.from, span.to, (number) => positionIn(span, number) >= position)
  }

  private spanAt(position: number): number {
    const { spans } = this
    if (spans.length <= 1) return 0
    return firstWhere(
      0,
      spans.length - 1,
      (i) => positionIn(spans.at(i), spans.at(i).to) > position,
    )
  }

  private slabFor(size: number): Slab {
    if (this.filling?.fits(size)) return this.filling
    const wanted = Math.max(size, Math.min(FULL_SLAB, 2 * (this.end - this.acknowledgedTo)))
    if (wanted > FIRST_SLAB) return (this.filling = new Slab(takeSlab(wanted), true))
    // Not from Node's pool, of which a spare would keep 8 KiB alive.
    const slab = this.spare ?? new Slab(Buffer.allocUnsafeSlow(FIRST_SLAB), true)
    this.spare = undefined
    slab.count = 0
    return (this.filling = slab)
  }

  private retire(span: Span): void {
    const { slab } = span
    if (span === this.tail) this.tail = undefined
    if (--slab.spans > 0 || !slab.own) return
    if (slab === this.filling) this.filling = undefined
    if (slab.buffer.length === FIRST_SLAB) this.spare = slab
    else returnSlab(slab.buffer)
  }
}

function positionIn({ slab, toIndex, toOffset }: Span, number: number): number {
  return slab.bounds[number + toIndex] - toOffset
}

/** The first from `low` for which `holds` does, as it does for all later ones, or else `high`. */
function firstWhere(low: number, high: number, holds: (at: number) => boolean): number {
  while (low < high) {
    const middle = Math.floor((low + high) / 2)
    if (holds(middle)) high = middle
    else low = middle + 1
  }
  return low
}

function placesIn(spans: Queue<Span>, from: number, to: number): [Slab, number][] {
  const places: [Slab, number][] = []
  for (let at = 0; at < spans.length; at++) {
    const span = spans.at(at)
    for (let number = Math.max(from, span.from); number < Math.min(to, span.to); number++) {
      places.push([span.slab, number + span.toIndex])
    }
  }
  return places
}

function viewsIn(spans: Queue<Span>, from: number, to: number): Buffer[] {
  return placesIn(spans, from, to).map(([slab, index]) => slab.view(index))
}
