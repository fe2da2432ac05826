export interface Traffic {
  frames: number
  bytes: number
}

export class RelayCounts {
  readonly fromClients: Traffic = { frames: 0, bytes: 0 }
  readonly fromServers: Traffic = { frames: 0, bytes: 0 }
  /** Sessions that were given a server. */
  opened = 0
  /** Connections at the front end that carry a session now. */
  clients = 0
  /** By the carrier's error code, or by a word of the relay's own. */
  readonly refusals: Record<string, number> = {}

  refused(code: string): void {
    this.refusals[code] = (this.refusals[code] ?? 0) + 1
  }
}

export interface RelayStats extends Omit<RelayCounts, "refused"> {
  servers: number
  sessions: number
}
