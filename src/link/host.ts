// What the link layer asks of its surroundings. It does no I/O and reads no clock of its own, so a
// socket and a simulation can both stand here. No callback may call into the application.

import type { Credentials } from "../credentials/credentials"
import type { CodedError } from "../errors"
import type { SessionError } from "../session/session"
import type { Link } from "./link"
import type { Settings } from "./settings"

/** TLS's failures and the link's own alike. The kind says which `handshake:error` event tells of it. */
export type Failure = SessionError
export type FailureKind = Failure["kind"]

export function failure(kind: FailureKind, error: CodedError): Failure {
  return Object.assign(error, { kind })
}

/** Counts since the socket was made. Bytes are those of frames. */
export interface Counts {
  messagesSent: number
  messagesReceived: number
  bytesSent: number
  bytesReceived: number
  /** Sessions that reached a verified peer, and the failures that were reported. */
  handshakes: number
  failures: number
  /** Links that went on in a new session, and the messages that they sent again. */
  resumes: number
  resends: number
  /** Messages that the pattern dropped, and messages reported as `lost`. */
  drops: number
  lost: number
}

export function zeroCounts(): Counts {
  return {
    messagesSent: 0,
    messagesReceived: 0,
    bytesSent: 0,
    bytesReceived: 0,
    handshakes: 0,
    failures: 0,
    resumes: 0,
    resends: 0,
    drops: 0,
    lost: 0,
  }
}

export interface Host {
  readonly settings: Settings
  readonly counts: Counts
  readonly credentials: Credentials

  /** Milliseconds that only go forward. */
  now(): number
  /** Asks for `Switchboard.handleTime` at `time`, or earlier. */
  wakeAt(time: number): void
  /** From 0 to 1, for jitter. */
  random(): number

  /** May this new peer join? If so, `linkUp` follows at once. */
  admit(link: Link): Failure | undefined
  /** The link has a session. */
  linkUp(link: Link, first: boolean): void
  /** The link got messages, acknowledgements or credit, or lost its session. */
  linkChanged(link: Link): void
  /** The link owes its peer something, and wants `flush` soon. */
  linkDue(link: Link): void
  /** The peer is forgotten. `successor` waits for the next one at the same endpoint. */
  linkGone(link: Link, reason: CodedError, successor?: Link): void
  /** These packed messages will never be sent. */
  lost(link: Link, messages: Buffer[], reason: CodedError): void
  failed(error: Failure, address: string): void
}
