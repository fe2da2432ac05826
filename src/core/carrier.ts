// What the core asks of a carrier: to move frames over connections, knowing no key. A frame may be
// lost on the way, which the session notices.

import type { CodedError } from "../errors"
import type { FailureKind } from "../link/failure"
import type { Wire } from "../link/route"

export interface Connection extends Wire {
  /** With `mayBorrow`, a frame that finds the connection's queue full may use the spare room. */
  send(envelope: readonly Buffer[], frame: Buffer, mayBorrow?: boolean): void
  /** Stops reading, or goes on. */
  pause?(on: boolean): void
}

/** `"absent"`: nothing listens. `"unclear"`: it could be a carrier. An error names what it is. */
export type Finding = "absent" | "unclear" | CodedError

export const CARRIED_NOTHING = "the connection stayed up and carried nothing"

/** What runs over a connection: nothing, only handshakes, or a verified peer. */
export type Use = "none" | "handshake" | "peer"

export interface CarrierListener {
  /** A connection that came to us is first heard of here. See `Wire` for how long `frame` is good. */
  handleFrame(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void
  /** A message came that has no place for a frame. `cause` makes the error, if there is a better one. */
  handleJunk(connection: Connection, cause?: () => CodedError): void
  /** The carrier itself turned the other end away. */
  handleRefusal(connection: Connection, kind: FailureKind, error: CodedError): void
  /** The host name of a connection of ours gave no address. Without `error`, it has one again. */
  handleLookup?(connection: Connection, error?: CodedError): void
  /** The connection is no longer full. */
  handleRoom(connection: Connection): void
  /** The connection broke. If `dead`, it is made again only by `redial`. */
  handleDown(connection: Connection, dead: boolean, why?: string): void
  useOf(connection: Connection): Use
}

export interface Carrier {
  /** The `linger` that a new socket starts with. */
  readonly initialLinger: number
  /** Returns the endpoint, with the real port in place of a wildcard. */
  bind(address: string): string
  unbind(address: string): void
  connect(address: string): Connection
  disconnect(connection: Connection): void
  /** Looks at what listens where a connection of ours gets no answer. It may never report. */
  inspect(connection: Connection, report: (finding: Finding) => void): void
  /**
   * Finds out whether a silent connection of ours is of no more use or its peer only busy, and in
   * the first case reports it as down and dead. `interval` is how long an answer may take. The result
   * calls the test off.
   */
  test(connection: Connection, interval: number): (() => void) | undefined
  /** Whether the carrier keeps the process alive. */
  keepAlive(on: boolean): void
  close(): void
}
