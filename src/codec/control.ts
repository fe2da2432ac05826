// Control items share the decrypted stream with messages. An acknowledgement, the only frequent
// one, is a bare integer. Every other is a flat map whose "type" names it.

import { isUint8Array } from "node:util/types"
import { type CodedError, codedError, quote } from "../errors"
import { msgpack } from "../runtime/msgpack"
import { MIN_FRAME_LIMIT } from "./frame"
import { readLength } from "./message"

export const TOKEN_SIZE = 16
export const MAX_ROUTING_ID_SIZE = 255
const MAX_CONTROL_SIZE = 4096
const MAX_CONTROL_FIELDS = 64

export interface Hello {
  type: "hello"
  socket: string
  /** The sender's secret name for its end of the link. */
  token: Buffer
  /** Messages of this link that reached the sender so far. */
  received: number
  maxMessageSize: number
  maxParts: number
  maxFrameSize?: number
  routingId?: Buffer
  /** The same in all hellos of one socket, so that its messages stay in order across links. */
  origin?: Buffer
  /** From a client: how many hellos it has made for this link, this one included. */
  attempt?: number
  /** From a client that resumes: the server's token. */
  resume?: Buffer
  /** From a server: no hop stands between the two. */
  direct?: boolean
  /** From a server: what a client tells a relay to come back to this server. */
  tag?: number
}

export interface Credit {
  type: "credit"
  /** A message may start while this session has carried fewer bytes of messages than this. */
  bytes: number
  /** If present, the link may carry no more messages than this in all. */
  messages?: number
  /** The sender will acknowledge no more messages on this link. */
  closing?: boolean
  /** The sender keeps only the newest message. */
  conflate?: boolean
}

export interface Goodbye {
  type: "goodbye"
  code?: string
  message?: string
  /** Only the session ends, and the link may be resumed. */
  resumable?: boolean
}

/** What the sender's rules have stopped since the link began. */
export interface Denied {
  type: "denied"
  /** The receiver's messages that were acknowledged and dropped. */
  messages?: number
  /** The receiver's subscriptions that get nothing. */
  subscriptions?: number
  /** Messages that were queued for the receiver, and taken out again. */
  withheld?: number
}

/** An acknowledgement is the number of messages received on the link. */
export type Control = number | Hello | Credit | Denied | Goodbye | { type: "ping" }

export function protocolError(what: string): CodedError {
  return codedError("ERR_ZMTLS_PROTOCOL", `the peer broke zmtls/1: ${what}`)
}

const UINT8 = 0xcc
const UINT64 = 0xcf
const UINT32_END = 2 ** 32

export function packControl(item: Exclude<Control, number>): Buffer {
  // msgpackr would write undefined as an extension, and a number beyond 32 bits as a float.
  const fields: Record<string, unknown> = {}
  for (const [name, value] of Object.entries(item) as [string, unknown][]) {
    if (value === undefined) continue
    fields[name] = typeof value === "number" && value >= UINT32_END ? BigInt(value) : value
  }
  return msgpack.pack(fields)
}

/** Writes at most 9 bytes, and returns the offset after them. */
export function packAckInto(received: number, target: Buffer, at: number): number {
  if (received < 0x80) {
    target[at] = received
    return at + 1
  }
  if (received >= UINT32_END) {
    target[at] = UINT64
    return target.writeBigUInt64BE(BigInt(received), at + 1)
  }
  const order = received < 0x100 ? 0 : received < 0x10000 ? 1 : 2
  target[at] = UINT8 + order
  for (let shift = (8 << order) - 8; shift >= 0; shift -= 8) target[++at] = received >>> shift
  return at + 1
}

/** Where the control item at `start` ends, or -1 if that is beyond `end`. Throws on a bad shape. */
export function measureControl(buffer: Buffer, start: number, end: number): number {
  const head = buffer[start]
  let at = start + 1
  let fields: number
  if (isInteger(head)) {
    at = skipScalar(buffer, start, end)
    return at <= end ? at : -1
  } else if (head >= 0x80 && head <= 0x8f) {
    fields = head - 0x80
  } else if (head === 0xde || head === 0xdf) {
    const width = head === 0xde ? 2 : 4
    if (at + width > end) return -1
    fields = readLength(buffer, at, width)
    at += width
  } else {
    throw protocolError(`an item starts with byte 0x${head.toString(16)}`)
  }
  if (fields > MAX_CONTROL_FIELDS) {
    throw protocolError(`a control item has more than ${MAX_CONTROL_FIELDS} fields`)
  }
  for (let i = 0; i < 2 * fields; i++) {
    if (at >= end) return -1
    if (i % 2 === 0 && !isText(buffer[at])) throw protocolError("a field's name is not a string")
    at = skipScalar(buffer, at, end)
    if (at === Infinity) return -1
    if (at - start > MAX_CONTROL_SIZE) {
      throw protocolError(`a control item is longer than ${MAX_CONTROL_SIZE} bytes`)
    }
  }
  return at <= end ? at : -1
}

function isInteger(head: number): boolean {
  return head < 0x80 || head >= 0xe0 || (head >= UINT8 && head <= 0xd3)
}

function isText(head: number): boolean {
  return (head >= 0xa0 && head <= 0xbf) || (head >= 0xd9 && head <= 0xdb)
}

/** The offset after the value at `at`, or Infinity if its length has not arrived. */
function skipScalar(buffer: Buffer, at: number, end: number): number {
  const head = buffer[at]
  if (head < 0x80 || head >= 0xe0 || head === 0xc2 || head === 0xc3) return at + 1
  if (isInteger(head)) return at + 1 + (1 << (head & 3))
  if (head >= 0xa0 && head <= 0xbf) return at + 1 + (head - 0xa0)
  const order = isText(head) ? head - 0xd9 : head - 0xc4
  if (order < 0 || order > 2) {
    throw protocolError("a field is not an integer, a boolean, a string or a bin")
  }
  const width = 1 << order
  return at + 1 + width > end ? Infinity : at + 1 + width + readLength(buffer, at + 1, width)
}

type Check = (value: unknown) => boolean

const count: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0
const between =
  (least: number, most = Infinity): Check =>
  (value) =>
    count(value) && (value as number) >= least && (value as number) <= most
const bytes =
  (least: number, most: number): Check =>
  (value) =>
    isUint8Array(value) && value.length >= least && value.length <= most
const text: Check = (value) => typeof value === "string"
const flag: Check = (value) => typeof value === "boolean"
const code: Check = (value) => typeof value === "string" && /^[A-Z0-9_]{1,64}$/.test(value)
const token = bytes(TOKEN_SIZE, TOKEN_SIZE)
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value)

const FIELDS = new Map<string, Record<string, Check>>([
  [
    "hello",
    {
      socket: text,
      token,
      received: count,
      maxMessageSize: count,
      maxParts: between(1),
      maxFrameSize: optional(between(MIN_FRAME_LIMIT)),
      routingId: optional(bytes(1, MAX_ROUTING_ID_SIZE)),
      origin: optional(token),
      attempt: optional(between(1)),
      resume: optional(token),
      direct: optional(flag),
      tag: optional(between(0, UINT32_END - 1)),
    },
  ],
  [
    "credit",
    { bytes: count, messages: optional(count), closing: optional(flag), conflate: optional(flag) },
  ],
  ["ping", {}],
  [
    "denied",
    { messages: optional(count), subscriptions: optional(count), withheld: optional(count) },
  ],
  ["goodbye", { code: optional(code), message: optional(text), resumable: optional(flag) }],
])

/** Reads an item that `measureControl` passed. One of an unknown type gives `undefined`. */
export function unpackControl(buffer: Buffer, start: number, end: number): Control | undefined {
  const head = buffer[start]
  if (head < 0x80) return head
  if (head >= UINT8 && head < UINT64) return readLength(buffer, start + 1, end - start - 1)

  const value: unknown = msgpack.unpack(buffer.subarray(start, end))
  if (typeof value === "number") {
    if (!count(value)) throw protocolError("an acknowledgement is out of range")
    return value
  }
  const given = value as Record<string, unknown>
  if (typeof given.type !== "string") throw protocolError("a control item has no type")
  const fields = FIELDS.get(given.type)
  if (fields === undefined) return undefined

  const item: Record<string, unknown> = { type: given.type }
  for (const [name, check] of Object.entries(fields)) {
    const field = given[name]
    if (!check(field)) throw protocolError(`${quote(given.type)} has no valid ${quote(name)}`)
    // A view would keep the whole frame alive for as long as the link.
    if (field !== undefined) item[name] = isUint8Array(field) ? ownCopy(field) : field
  }
  return item as unknown as Control
}

function ownCopy(view: Uint8Array): Buffer {
  const copy = Buffer.alloc(view.length)
  copy.set(view)
  return copy
}
