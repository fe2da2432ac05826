// A frame is this header and, for `open` and `data`, TLS bytes:
//
//   version:1  kind:1  session id:16  counter:4  seen:4
//
// Nothing authenticates the header. It may pace or end a session, never deliver, drop or
// acknowledge a message.

import { type CodedError, codedError } from "../errors"
import { readUint32, writeUint32 } from "./message"

const VERSION = 1
export const SESSION_ID_SIZE = 16
export const HEADER_SIZE = 26
export const MIN_FRAME_LIMIT = 1024
export const MAX_FRAME_SIZE = 1024 * 1024

export const FrameKind = { open: 1, data: 2, probe: 3, reset: 4, announce: 5 } as const

/** Why a session was reset. It stands in the counter field. */
export const ResetCause = { ended: 0, unknown: 1, unavailable: 2 } as const

export interface Header {
  kind: number
  /** The id's bytes as a latin1 string, which can key a Map. */
  session: string
  /** How many frames with TLS bytes the sender sent before this one, modulo 2^32. */
  counter: number
  /** How many of those it received. In an `open` frame: the tag of the server it wants, or 0. */
  seen: number
}

export function writeHeader(
  frame: Buffer,
  kind: number,
  session: string,
  counter: number,
  seen: number,
): void {
  frame[0] = VERSION
  frame[1] = kind
  for (let i = 0; i < SESSION_ID_SIZE; i++) frame[2 + i] = session.charCodeAt(i)
  writeCounters(frame, counter, seen)
}

/** The last two fields, which are all that changes from one `data` frame of a session to the next. */
export function writeCounters(frame: Buffer, counter: number, seen: number): void {
  writeUint32(frame, 18, counter)
  writeUint32(frame, 22, seen)
}

/** A frame without TLS bytes. */
export function bareFrame(kind: number, session: string, counter = 0, seen = 0): Buffer {
  const frame = Buffer.allocUnsafe(HEADER_SIZE)
  writeHeader(frame, kind, session, counter, seen)
  return frame
}

/** Makes the error for a frame that has no header. */
export type Fault = (frame: Buffer) => CodedError

const unknownKind: Fault = (frame) => malformed(`unknown kind ${frame[1]}`)
const badOpen: Fault = () => malformed("kind open but no TLS bytes, or a counter other than 0")
const notBare: Fault = () => malformed("bytes after a header that takes none")

export function readHeader(frame: Buffer): Header | CodedError {
  const header = parseHeader(frame)
  return typeof header === "function" ? header(frame) : header
}

/** Makes no error, which costs far more than the rest: anyone can send junk, as fast as they like. */
export function parseHeader(frame: Buffer): Header | Fault {
  if (frame.length < HEADER_SIZE || frame[0] !== VERSION) return notAFrame
  const kind = frame[1]
  if (kind < FrameKind.open || kind > FrameKind.announce) return unknownKind
  if (frame.length > MAX_FRAME_SIZE) return oversizeFrame
  const bare = frame.length === HEADER_SIZE
  const counter = readUint32(frame, 18)
  if (kind === FrameKind.open && (bare || counter !== 0)) return badOpen
  if (kind > FrameKind.data && !bare) return notBare
  return { kind, session: frame.toString("latin1", 2, 18), counter, seen: readUint32(frame, 22) }
}

/** The tag of the server that an `announce` frame speaks for: its id's first four bytes. */
export function announcedTag(header: Header): number {
  return Buffer.from(header.session, "latin1").readUInt32BE(0)
}

/** Whether two frames came by the same hops. */
export function sameEnvelope(one: readonly Buffer[], other: readonly Buffer[]): boolean {
  return (
    one === other || (one.length === other.length && one.every((hop, i) => hop.equals(other[i])))
  )
}

export function notAFrame(): CodedError {
  return codedError(
    "ERR_ZMTLS_PLAIN_PEER",
    "the peer sent something that is not a zmtls/1 frame, as a plain ZeroMQ socket would: " +
      "use zeromq-tls at both ends, or put a tunnel in front of the plain one",
  )
}

export function oversizeFrame(): CodedError {
  return malformed(`more than ${MAX_FRAME_SIZE} bytes`)
}

function malformed(what: string): CodedError {
  return codedError(
    "ERR_ZMTLS_BAD_FRAME",
    `the peer sent a frame with ${what}: it was damaged, or the peer does not speak zmtls/1`,
  )
}
