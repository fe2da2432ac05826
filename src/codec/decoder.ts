// Splits the decrypted stream into items, however it was cut up.
//
// The caller decrypts straight into the decoder's buffer (`reserve`, then `commit`). Each header
// is read once and checked against the limits before the bytes that it declares are given room.
// Bytes that were handed on are never written again, so parts can be views of the buffer.

import { codedError } from "../errors"
import { type Control, measureControl, protocolError, unpackControl } from "./control"
import { ARRAY16, ARRAY32, BIN8, BIN32, EMPTY, FIXARRAY, lengthWidth, readLength } from "./message"

export interface MessageLimits {
  readonly maxMessageSize: number
  readonly maxParts: number
}

export const DEFAULT_LIMITS: MessageLimits = { maxMessageSize: 256 * 1024 * 1024, maxParts: 65_536 }

export interface ItemSink {
  /** `count` whole messages lie in `buffer` from `start` to `end`; the last begins at `last`. */
  handleMessages(buffer: Buffer, start: number, end: number, count: number, last: number): void
  handleControl(item: Control): void
  /** A control item of a type that this version does not know was passed over. */
  handleUnknown?(): void
}

/** A large message often ends in a short frame of its own. With this room it need not move. */
const TAIL_ROOM = 16 * 1024
/** A declared length gets room only for this many times what has arrived. */
const MOST_GROWTH = 16

export class Decoder {
  private buffer: Buffer = EMPTY
  /** The unfinished item begins at `start`. It is checked up to `scanned`, which may pass `end`. */
  private start = 0
  private scanned = 0
  private end = 0
  private partsLeft = 0
  private size = 0
  private stopped = false

  /** Without `limits`, any message is an error: that is the rule until the hellos have passed. */
  constructor(
    private readonly sink: ItemSink,
    public limits?: MessageLimits,
    private readonly allocate = (size: number): Buffer => Buffer.allocUnsafe(size),
  ) {}

  /** Where the next bytes go in the buffer that `reserve` gave. */
  get offset(): number {
    return this.end
  }

  /** The bytes that have arrived of the unfinished item. */
  get held(): number {
    return this.end - this.start
  }

  /**
   * Gives a buffer with room for `length` bytes at `offset`. That may be `spare`, which the caller
   * then gives up for good.
   */
  reserve(length: number, spare?: Buffer): Buffer {
    if (this.end + length <= this.buffer.length) return this.buffer
    if (this.end === 0 && spare && length <= spare.length) return (this.buffer = spare)
    const kept = this.end - this.start
    // Doubling keeps a message of many parts linear. Of a last part the full size is known.
    const declared = Math.max(this.end, this.scanned) - this.start
    const wanted = this.partsLeft === 0 ? declared : 2 * declared
    const expected = Math.min(wanted, MOST_GROWTH * (kept + length))
    const size = Math.max(kept + length, expected) + (length > TAIL_ROOM ? TAIL_ROOM : 0)
    const buffer = this.allocate(expected > kept + length ? size + length : size)
    if (kept > 0) this.buffer.copy(buffer, 0, this.start, this.end)
    this.buffer = buffer
    this.scanned -= this.start
    this.end = kept
    this.start = 0
    return buffer
  }

  /** Takes `length` new bytes, and hands on each item they complete. Throws at a bad one. */
  commit(length: number): void {
    this.end += length
    while (!this.stopped) {
      this.scanMessages()
      const { buffer, start, end } = this
      if (this.stopped || start === end || isArray(buffer[start])) break
      const next = measureControl(buffer, start, end)
      if (next < 0) break
      this.start = this.scanned = next
      const item = unpackControl(buffer, start, next)
      if (item !== undefined) this.sink.handleControl(item)
      else this.sink.handleUnknown?.()
    }
    if (this.start === this.end) this.release()
  }

  /** Hands on nothing more, even of a `commit` that is under way. */
  stop(): void {
    this.stopped = true
    this.release()
  }

  private release(): void {
    this.buffer = EMPTY
    this.start = this.scanned = this.end = 0
  }

  private scanMessages(): void {
    const { buffer, end, limits } = this
    const first = this.start
    let { start, scanned: at, partsLeft, size } = this
    let last = start
    let count = 0
    try {
      for (;;) {
        if (at === start) {
          if (at === end || !isArray(buffer[at])) return
          if (limits === undefined) throw protocolError("a message came before the hellos")
          const head = buffer[at]
          const width = head < ARRAY16 ? 0 : head === ARRAY16 ? 2 : 4
          if (at + 1 + width > end) return
          partsLeft = width === 0 ? head - FIXARRAY : readLength(buffer, at + 1, width)
          if (partsLeft === 0) throw protocolError("a message has no parts")
          if (partsLeft > limits.maxParts) throw tooLarge("parts", "maxParts", limits.maxParts)
          at += 1 + width
          size = 0
        }
        const most = limits?.maxMessageSize ?? 0
        for (; partsLeft > 0; partsLeft--) {
          if (at >= end) return
          const head = buffer[at]
          if (head < BIN8 || head > BIN32) throw protocolError("a part is not a bin")
          const width = lengthWidth(head)
          if (at + 1 + width > end) return
          const length = readLength(buffer, at + 1, width)
          size += length
          if (size > most) throw tooLarge("bytes", "maxMessageSize", most)
          at += 1 + width + length
        }
        if (at > end) return
        last = start
        start = at
        count++
      }
    } finally {
      // Also on an error: the messages before a bad one arrive, wherever the stream was cut.
      this.start = start
      this.scanned = at
      this.partsLeft = partsLeft
      this.size = size
      if (count > 0) this.sink.handleMessages(buffer, first, start, count, last)
    }
  }
}

function isArray(head: number): boolean {
  return (head & 0xf0) === FIXARRAY || head === ARRAY16 || head === ARRAY32
}

function tooLarge(unit: string, option: string, limit: number): Error {
  return codedError("EMSGSIZE", `the peer sent a message of more than ${limit} ${unit} (${option})`)
}
