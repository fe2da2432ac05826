// The servers behind a relay, and the choice of one for a new session.

import type { Connection } from "../carrier/carrier"

export interface Server {
  readonly connection: Connection
  readonly tag: number
  readonly sessions: Set<string>
}

/**
 * How long a client that asks for a certain server is kept waiting for it, after that server's
 * connection broke or the relay started. Sent to another, it would lose what is unacknowledged.
 */
const GRACE = 2000
const MAX_SERVERS = 4096

export class Servers {
  private readonly byConnection = new Map<Connection, Server>()
  private readonly byTag = new Map<number, Server>()
  /** When the grace of each missing server ends, soonest first. */
  private readonly missed = new Map<number, number>()
  private readonly graceEnds: number

  constructor(startedAt: number) {
    this.graceEnds = startedAt + GRACE
  }

  at(connection: Connection): Server | undefined {
    return this.byConnection.get(connection)
  }

  add(connection: Connection, tag: number): void {
    if (this.byConnection.has(connection) || this.byConnection.size >= MAX_SERVERS) return
    const server = { connection, tag, sessions: new Set<string>() }
    this.byConnection.set(connection, server)
    this.byTag.set(tag, server)
    this.missed.delete(tag)
  }

  remove(server: Server, now: number): void {
    this.byConnection.delete(server.connection)
    if (this.byTag.get(server.tag) !== server) return
    this.byTag.delete(server.tag)
    for (const [tag, until] of this.missed) {
      if (until > now && this.missed.size < MAX_SERVERS) break
      this.missed.delete(tag)
    }
    this.missed.set(server.tag, now + GRACE)
  }

  /** The server with the tag `wanted`, or else the one with the fewest sessions. */
  choose(wanted: number, now: number): Server | undefined {
    if (wanted !== 0) {
      const server = this.byTag.get(wanted)
      if (server || now < (this.missed.get(wanted) ?? this.graceEnds)) return server
    }
    let best: Server | undefined
    for (const server of this.byTag.values()) {
      if (best === undefined || server.sessions.size < best.sessions.size) best = server
    }
    return best
  }
}
