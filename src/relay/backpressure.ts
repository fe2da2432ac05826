// Stops reading the clients of a server that is behind, so that their frames need not be dropped.
// The wait has a limit: a client's connection may carry sessions of other servers too, and a client
// replaces a connection that is not read for a ping interval.

import { scheduler } from "../carrier/clock"
import type { Connection } from "../core/carrier"
import type { Cancel } from "../core/environment"

export class Backpressure {
  /** By full server. One that was waited for in vain stays here, without clients, until it has room. */
  private readonly waits = new Map<Connection, { clients?: Set<Connection>; cancel: Cancel }>()

  constructor(private readonly patience: number) {}

  /** A frame of `client` has gone to `server`, which is full. */
  hold(client: Connection, server: Connection): void {
    let wait = this.waits.get(server)
    if (wait === undefined) {
      const cancel = scheduler.after(this.patience, () => this.resumeClients(server))
      this.waits.set(server, (wait = { clients: new Set(), cancel }))
    }
    if (wait.clients?.add(client)) client.pause?.(true)
  }

  /** The server has room, or is gone. */
  release(server: Connection): void {
    this.resumeClients(server)
    this.waits.get(server)?.cancel()
    this.waits.delete(server)
  }

  private resumeClients(server: Connection): void {
    const wait = this.waits.get(server)
    if (wait === undefined) return
    for (const client of wait.clients ?? []) client.pause?.(false)
    wait.clients = undefined
  }
}
