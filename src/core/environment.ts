// All that a socket's core is handed from outside. It opens no connection, reads no clock and sets
// no timer of its own, so the real world and a simulation can both stand here.

import type { CodedError, Warning } from "../errors"
import type { FailureKind } from "../link/failure"
import type { Expectations } from "../link/link"
import type { Credentials, Peer, Role } from "../session/credentials"
import type { Carrier, CarrierListener } from "./carrier"
import type { TimeShare } from "./time-share"

/** Both in milliseconds that only go forward. */
export interface Clock {
  /** For judging peers. It all but stops while our own event loop is blocked. */
  now(): number
  /** For measuring our own work. */
  precise(): number
}

export type Cancel = () => void

export interface Scheduler {
  /** Calls `action` after `delay`, once input that has arrived by then was handled. */
  after(delay: number, action: () => void, keepsAlive?: boolean): Cancel
  /** Calls it in the next turn of the event loop, so after any input that waits. */
  nextTurn(action: () => void): Cancel
  /** Calls it when all promises that can go on have done so, and before any input or timer. */
  endOfTurn(action: () => void): void
}

/** The event loop itself, for making up for the time that the application keeps from it. */
export interface Loop {
  /** Milliseconds since it last looked for input, apart from those in which it waited for some. */
  away(): number
  /**
   * Does now what a turn would do for our sockets: handles their input, after waiting up to `wait`
   * for some, and all that the scheduler has due. Returns whether there was anything.
   */
  look(wait: number): boolean
  /** As the scheduler's, but `look` does not bring it forward. */
  nextTurn(action: () => void): Cancel
}

/** See `Attention`. */
export interface Attending extends Expectations {
  enter(now: number, timeout: number, needsPeers?: boolean): boolean
  readonly isBusy: boolean
  remaining(timeout: number): number
  hold(timeout: number, release: () => void): void
}

export interface CredentialsSource {
  /** Throws if there are none. */
  readonly current: Credentials
  /** The role of a new endpoint. Throws if the credentials do not suffice for it. */
  assume(usual: Role, servername?: string): Role
  warnOnce(warnings: Iterable<Warning>): void
  close(): void
}

/** The other end of the TCP connection, where that is known. */
export interface Origin {
  remoteAddress?: string
  remotePort?: number
}

/** Why a handshake failed. `status` and `errno` are for programs written against zeromq's events. */
export type HandshakeError = CodedError & Origin & { status: 300 | 400 | 500; errno: number }

type HandshakeFailure = {
  [K in FailureKind]: {
    type: `handshake:error:${K}`
    address: string
    error: HandshakeError
  } & Origin
}[FailureKind]

export type CoreEvent =
  | { type: "handshake"; address: string; peer: Peer }
  | HandshakeFailure
  | { type: "lost"; address: string; messages: Buffer[][]; reason: CodedError; peer?: Peer }
  | { type: "peer:gone"; address: string; peer: Peer; reason: CodedError }
  | {
      type: "denied"
      address: string
      peer: Peer
      error: CodedError
      /** How many messages or subscriptions this event stands for. */
      count: number
      /** Our own rules stopped them, and not the peer's. */
      local: boolean
    }

/** The way to the application, besides the results of its calls. It must not call back at once. */
export interface Reporter {
  /** Whether an event could reach anyone, and so is worth making. */
  readonly isObserved: boolean
  /** Returns whether anyone will see it. */
  emit(event: CoreEvent): boolean
  warn(warning: Warning): void
}

export interface Environment {
  readonly clock: Clock
  readonly scheduler: Scheduler
  readonly attention: Attending
  readonly credentials: CredentialsSource
  readonly reporter: Reporter
  /** The share of the time that strangers' handshakes may take. Without it they never wait. */
  readonly handshakeTime?: TimeShare
  /** Milliseconds since 1970, by which certificates are judged. */
  readonly wallTime: () => number
  /** From 0 to 1, for jitter. */
  random(): number
  /** Runs a step in the async context in which the socket was made. */
  asOwner<T>(step: () => T): T
  openCarrier(listener: CarrierListener): Carrier
}
