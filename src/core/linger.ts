// `linger`: before a socket closes, an endpoint is dropped or the process ends, what was sent gets
// time to be acknowledged.

import type { PeerLink } from "../link/link"
import type { Cancel, Environment } from "./environment"
import type { KeepAlive } from "./keep-alive"
import { afterOwnTime, soon } from "./timing"

export interface Wait {
  /** Which links it concerns. Absent for the whole socket. */
  covers?(link: PeerLink): boolean
  finish(): void
}

/** What is still to be delivered. */
export interface Backlog {
  /** The links that hold unacknowledged messages. */
  busy(): Iterable<PeerLink>
  /** Messages wait for another peer, and there is one that may come to have room. */
  awaitsRoom(): boolean
}

export class Linger {
  private readonly waits = new Map<Wait, Cancel | undefined>()
  private scheduled = false

  constructor(
    private readonly backlog: Backlog,
    private readonly environment: Pick<Environment, "clock" | "scheduler">,
    private readonly keepAlive: KeepAlive,
  ) {}

  get waiting(): boolean {
    return this.waits.size > 0
  }

  /** `time` is as the option has it, where -1 means no limit. */
  start(time: number, wait: Wait): void {
    const { clock, scheduler } = this.environment
    // libzmq would have delivered during a job, so that time does not count.
    const cancel = time > 0 ? afterOwnTime(clock, scheduler, time, () => this.end(wait)) : undefined
    this.waits.set(wait, cancel)
    this.keepAlive.hold()
    if (time === 0) this.end(wait)
    else this.check()
  }

  /** Something happened to a link. It is looked at later, outside the link layer's own work. */
  handleChange(): void {
    if (this.waits.size === 0 || this.scheduled) return
    this.scheduled = true
    soon(() => {
      this.scheduled = false
      this.check()
    })
  }

  clear(): void {
    for (const cancel of this.waits.values()) cancel?.()
    this.waits.clear()
  }

  private check(): void {
    for (const wait of this.waits.keys()) if (!this.hasHope(wait)) this.end(wait)
  }

  /** A peer that has refused us is not waited for: with a `linger` of -1 that would never end. */
  private hasHope(wait: Wait): boolean {
    for (const link of this.backlog.busy()) {
      if ((wait.covers?.(link) ?? true) && !link.refusal) return true
    }
    return !wait.covers && this.backlog.awaitsRoom()
  }

  private end(wait: Wait): void {
    this.waits.get(wait)?.()
    if (!this.waits.delete(wait)) return
    this.keepAlive.release()
    wait.finish()
  }
}
