import type { Role } from "../credentials/options"
import type { Dialer } from "./dialer"
import type { Link } from "./link"
import type { LinkSession } from "./link-session"

/** One ZeroMQ connection, as the carrier offers it. */
export interface Wire {
  readonly address: string
  /** We made it with `connect`, so it comes back after a disconnect. */
  readonly dialled: boolean
  /** Nobody else has the memory of a frame that came by it, so plaintext may be written there. */
  readonly givesUpFrames: boolean
  send(envelope: readonly Buffer[], frame: Buffer): void
  /** Drops the connection, with all that waits in it, and makes it again. */
  redial(): void
}

/** What runs over one connection: one peer if it is direct, any number behind a hop. */
export class Route {
  readonly sessions = new Set<LinkSession>()
  /** The links whose latest session ran here. */
  readonly links = new Set<Link>()
  /** If we are the client. */
  dialer?: Dialer
  /** Called while a client's first frame gets no answer, so that the socket can find out why. */
  onSilence?: () => void
  /** Called while a ping gets no answer. The peer may be busy, or the connection of no more use. */
  onDoubt?: () => void

  constructor(
    readonly wire: Wire,
    readonly role: Role,
    public servername: string,
  ) {}

  /** Every peer here is away or does not answer. */
  get isForsaken(): boolean {
    for (const link of this.links) if (!link.doubtful) return false
    return true
  }
}
