// A message is one msgpack array of `bin`. msgpackr packs and unpacks it.
//
// Messages of up to 15 parts have a fast path, which writes the same bytes straight into the
// caller's buffer and reads them in place. That saves a copy of every part, and msgpackr's fixed
// cost for each call.

import { isAnyArrayBuffer } from "node:util/types"
import { msgpack } from "../runtime/msgpack"

/** What may be sent as a part. Strings travel as UTF-8, numbers as text, `null` as no bytes. */
export type PartLike = ArrayBufferView | ArrayBuffer | SharedArrayBuffer | string | number | null

export const FIXARRAY = 0x90
export const ARRAY16 = 0xdc
export const ARRAY32 = 0xdd
export const BIN8 = 0xc4
const BIN16 = 0xc5
export const BIN32 = 0xc6
const FIXARRAY_MAX = 15

type ViewConstructor = new (memory: ArrayBufferLike, offset: number, length: number) => Buffer

/** What `subarray` constructs. `Buffer.from` gets there too, after checks that cost as much again. */
const View = Reflect.get(Buffer, Symbol.species) as ViewConstructor

export const EMPTY: Buffer = Buffer.alloc(0)

/** Views the parts as bytes. Only text is copied, and the result may be `message` itself. */
export function toParts(message: PartLike | readonly PartLike[]): readonly Uint8Array[] {
  if (!isList(message)) return [toPart(message)]
  if (areBytes(message)) return message
  const parts = new Array<Uint8Array>(message.length)
  for (let i = 0; i < parts.length; i++) parts[i] = toPart(message[i])
  return parts
}

/* eslint-disable no-restricted-syntax -- it is quicker, and bytes of another realm get a view below */
function areBytes(parts: readonly PartLike[]): parts is readonly Uint8Array[] {
  for (let i = 0; i < parts.length; i++) if (!(parts[i] instanceof Uint8Array)) return false
  return true
}

const isList: (value: unknown) => value is readonly unknown[] = Array.isArray

function toPart(part: PartLike): Uint8Array {
  if (part instanceof Uint8Array) return part
  if (typeof part === "string") return part === "" ? EMPTY : Buffer.from(part)
  if (part === null) return EMPTY
  if (ArrayBuffer.isView(part)) return new Uint8Array(part.buffer, part.byteOffset, part.byteLength)
  if (isAnyArrayBuffer(part)) return new Uint8Array(part)
  return Buffer.from(`${part}`)
}
/* eslint-enable no-restricted-syntax */

/** The size that `maxMessageSize` limits: the parts' bytes, without msgpack's. */
export function contentSize(parts: readonly Uint8Array[]): number {
  let size = 0
  for (let i = 0; i < parts.length; i++) size += parts[i].length
  return size
}

export function packedSize(parts: readonly Uint8Array[]): number {
  let size = parts.length <= FIXARRAY_MAX ? 1 : parts.length < 0x10000 ? 3 : 5
  for (let i = 0; i < parts.length; i++) {
    const length = parts[i].length
    size += length + (length < 0x100 ? 2 : length < 0x10000 ? 3 : 5)
  }
  return size
}

const KEPT_PACK_BUFFER = 1024 * 1024

/** msgpackr would not know a `Uint8Array` of another realm for bytes. */
function asBuffer(part: Uint8Array): Buffer {
  return Buffer.isBuffer(part) ? part : viewOf(part, 0, part.length)
}

export function packMessage(parts: readonly Uint8Array[]): Buffer {
  const packed = msgpack.pack(parts.map(asBuffer))
  // msgpackr would keep a buffer of this size, and allocate its next ones as large.
  if (packed.length > KEPT_PACK_BUFFER) msgpack.useBuffer(Buffer.allocUnsafeSlow(8192))
  return packed
}

/** Writes what `packMessage` gives. `target` must have `packedSize(parts)` bytes from `at`. */
export function packMessageInto(parts: readonly Uint8Array[], target: Buffer, at: number): void {
  if (parts.length > FIXARRAY_MAX) return target.set(packMessage(parts), at)
  target[at++] = FIXARRAY | parts.length
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i]
    const length = part.length
    if (length < 0x100) {
      target[at++] = BIN8
      target[at++] = length
    } else if (length < 0x10000) {
      target[at++] = BIN16
      target[at++] = length >>> 8
      target[at++] = length
    } else {
      target[at] = BIN32
      at = target.writeUInt32BE(length, at + 1)
    }
    if (length > 0) target.set(part, at)
    at += length
  }
}

/** `packed` must be one message that the decoder has checked, or that we packed ourselves. */
export function unpackMessage(packed: Buffer): Buffer[] {
  return msgpack.unpack(packed) as Buffer[]
}

/** Whole, checked messages that lie one after another in `buffer`, from `start` to `end`. */
export class MessageRun {
  private readonly memory: ArrayBufferLike
  private readonly base: number

  constructor(
    readonly buffer: Buffer,
    public start: number,
    public end: number,
  ) {
    this.memory = buffer.buffer
    this.base = buffer.byteOffset
  }

  /** Takes the first message. Its parts are views of `buffer`. */
  shift(): Buffer[] {
    const head = this.buffer[this.start]
    if (head >= ARRAY16) return this.shiftLong(head)
    this.start++
    if (head === FIXARRAY + 1) return [this.shiftPart()]
    const parts = new Array<Buffer>(head - FIXARRAY)
    for (let i = 0; i < parts.length; i++) parts[i] = this.shiftPart()
    return parts
  }

  private shiftPart(): Buffer {
    const { buffer, start } = this
    const width = lengthWidth(buffer[start])
    const length = readLength(buffer, start + 1, width)
    this.start = start + 1 + width + length
    return new View(this.memory, this.base + start + 1 + width, length)
  }

  private shiftLong(head: number): Buffer[] {
    const { buffer, start } = this
    const countWidth = head === ARRAY16 ? 2 : 4
    let at = start + 1 + countWidth
    for (let left = readLength(buffer, start + 1, countWidth); left > 0; left--) {
      const width = lengthWidth(buffer[at])
      at += 1 + width + readLength(buffer, at + 1, width)
    }
    this.start = at
    return unpackMessage(buffer.subarray(start, at))
  }
}

/** How many bytes give the length of a `bin` with this first byte. */
export function lengthWidth(head: number): number {
  return 1 << (head - BIN8)
}

export function readLength(buffer: Buffer, at: number, width: number): number {
  if (width === 1) return buffer[at]
  return width === 2 ? (buffer[at] << 8) | buffer[at + 1] : readUint32(buffer, at)
}

/** Buffer's own methods check their arguments, which doubles the cost until V8 has optimised them. */
export function readUint32(bytes: Uint8Array, at: number): number {
  return ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0
}

export function writeUint32(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value >>> 24
  bytes[at + 1] = value >>> 16
  bytes[at + 2] = value >>> 8
  bytes[at + 3] = value
}

/** As `subarray`, for a range that is known to lie within `bytes`. */
export function viewOf(bytes: Uint8Array, start: number, end: number): Buffer {
  return new View(bytes.buffer, bytes.byteOffset + start, end - start)
}
