import { hasMoved, type Motion, STILL } from "./liveness"
import type { Role } from "../session/credentials"

/** The other end of a TCP connection. */
export interface Remote {
  readonly address: string
  readonly port: number
}

/** One ZeroMQ connection, as the carrier offers it. */
export interface Wire {
  readonly address: string
  /** We made it with `connect`, so it comes back after a disconnect. */
  readonly dialled: boolean
  /** Nobody else has the memory of a frame that came by it, so plaintext may be written there. */
  readonly givesUpFrames: boolean
  /** It has done with a frame when `send` returns, and one that it brings is good for that call only. */
  readonly copiesFrames?: boolean
  /** So much waits to be sent that messages should wait elsewhere. */
  readonly isFull?: boolean
  readonly remote?: Remote
  /** Where the carrier sees more than whole frames. */
  readonly motion?: Motion
  /** A ZeroMQ peer has begun to greet on it, and it has not broken since. */
  readonly isGreeted?: boolean
  /** Why it last broke, if we broke it. */
  readonly whyDown?: string
  send(envelope: readonly Buffer[], frame: Buffer): void
  /** If it breaks while our event loop is blocked, this frame is to reach the peer by a new one. */
  leaveCard?(frame: Buffer): void
  /** Drops the connection, with all that waits in it, and makes it again. */
  redial(): void
}

/** One connection in our use. It leads to one peer if it is direct, and to any number behind a hop. */
export class Route {
  /** Called while a client's first frame gets no answer, so that the socket can find out why. */
  onSilence?: () => void
  /** Called while a ping gets no answer. The peer may be busy, or the connection of no more use. */
  onDoubt?: () => void
  /** Set while the connection is tested. The test's own question may be far back in a slow queue. */
  endDoubt?: () => void
  private seen = STILL
  private movedAt = -Infinity

  constructor(
    readonly wire: Wire,
    readonly role: Role,
    public servername: string,
  ) {}

  /** Notes whether the connection has moved. `doubt` relies on a call at least an interval before. */
  observe(now: number): void {
    const { motion } = this.wire
    if (motion && hasMoved(this.seen, motion)) [this.seen, this.movedAt] = [motion, now]
  }

  /** A session on it has made progress. */
  trust(): void {
    this.endDoubt?.()
    this.endDoubt = undefined
  }

  /** A peer does not answer. A connection that has moved within `interval` is not to blame. */
  doubt(now: number, interval: number): void {
    this.observe(now)
    if (now - this.movedAt >= interval) this.onDoubt?.()
  }
}
