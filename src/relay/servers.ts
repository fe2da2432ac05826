// The servers behind a relay, and the choice of one for a new session.

import type { Connection } from "../core/carrier"

export interface Server {
  readonly connection: Connection
  readonly tag: number
  readonly sessions: Set<string>
  /** When it was given a new session, if it has sent nothing since. */
  owingSince?: number
}

const MAX_SERVERS = 4096

export class Servers {
  private readonly byConnection = new Map<Connection, Server>()
  private readonly byTag = new Map<number, Server>()
  /** When the grace of each missing server ends, soonest first. */
  private readonly missed = new Map<number, number>()
  private readonly graceEnds: number

  /**
   * `grace` is how long a client that asks for a certain server is kept waiting for it, after that
   * server's connection broke or the relay started. Sent to another, it would lose what is
   * unacknowledged.
   */
  constructor(
    startedAt: number,
    private readonly grace: number,
  ) {
    this.graceEnds = startedAt + grace
  }

  get size(): number {
    return this.byTag.size
  }

  at(connection: Connection): Server | undefined {
    return this.byConnection.get(connection)
  }

  add(connection: Connection, tag: number): void {
    const known = this.byConnection.get(connection)
    if (known ? this.byTag.has(known.tag) : this.byConnection.size >= MAX_SERVERS) return
    // One that is known has lost its tag to a later connection of the same server, now gone.
    const server = known ?? { connection, tag, sessions: new Set<string>() }
    this.byConnection.set(connection, server)
    this.byTag.set(server.tag, server)
    this.missed.delete(server.tag)
  }

  remove(server: Server, now: number): void {
    this.byConnection.delete(server.connection)
    if (this.byTag.get(server.tag) !== server) return
    this.byTag.delete(server.tag)
    for (const [tag, until] of this.missed) {
      if (until > now && this.missed.size < MAX_SERVERS) break
      this.missed.delete(tag)
    }
    this.missed.set(server.tag, now + this.grace)
  }

  /** Its connection is up, but it hangs or its machine is gone. Few sessions stay on such a one. */
  isMute(server: Server, now: number): boolean {
    return now - (server.owingSince ?? now) > this.grace
  }

  /** The server with the tag `wanted`, or else the one with the fewest sessions that answers. */
  choose(wanted: number, now: number): Server | undefined {
    if (wanted !== 0) {
      const server = this.byTag.get(wanted)
      if (server || now < (this.missed.get(wanted) ?? this.graceEnds)) return server
    }
    let best: Server | undefined
    let mute: Server | undefined
    for (const server of this.byTag.values()) {
      if (this.isMute(server, now)) mute = server
      else if (best === undefined || server.sessions.size < best.sessions.size) best = server
    }
    return best ?? mute
  }
}
