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
  send(envelope: readonly Buffer[], frame: Buffer): void
  /** Drops the connection, with all that waits in it, and makes it again. */
  redial(): void
}

/** One connection in our use. It leads to one peer if it is direct, and to any number behind a hop. */
export class Route {
  /** Called while a client's first frame gets no answer, so that the socket can find out why. */
  onSilence?: () => void
  /** Called while a ping gets no answer. The peer may be busy, or the connection of no more use. */
  onDoubt?: () => void

  constructor(
    readonly wire: Wire,
    readonly role: Role,
    public servername: string,
  ) {}
}
