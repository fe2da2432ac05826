// `tls.enforceExpiry`: a peer whose chain runs out has to pass a new handshake.

import type { PeerLink } from "../link/link"
import { expiryOf } from "../session/session"
import type { Cancel, Environment } from "./environment"

/** Timers do not follow the calendar when it is set, or while the machine sleeps. */
const LONGEST_WAIT = 1000

export class ExpiryWatch {
  private readonly expiries = new Map<PeerLink, number>()
  /** No expiry is earlier. */
  private earliest = Infinity
  private cancel?: Cancel

  constructor(
    private readonly environment: Pick<Environment, "credentials" | "scheduler" | "wallTime">,
  ) {}

  /** The link has a new session, or we have new credentials. */
  watch(link: PeerLink): void {
    const { current } = this.environment.credentials
    const { verified, state } = link
    if (!current.enforceExpiry || !verified || state !== "up") return this.forget(link)
    const expiry = expiryOf(verified, current)
    if (expiry === Infinity) return this.forget(link)
    this.expiries.set(link, expiry)
    if (expiry >= this.earliest) return
    this.earliest = expiry
    this.wait()
  }

  forget(link: PeerLink): void {
    if (!this.expiries.delete(link) || this.expiries.size > 0) return
    this.earliest = Infinity
    this.cancel?.()
  }

  private wait(): void {
    const { scheduler, wallTime } = this.environment
    this.cancel?.()
    const delay = Math.max(1, Math.min(LONGEST_WAIT, this.earliest - wallTime()))
    this.cancel = scheduler.after(delay, () => this.look())
  }

  private look(): void {
    const now = this.environment.wallTime()
    if (now >= this.earliest) {
      this.earliest = Infinity
      for (const [link, expiry] of this.expiries) {
        if (expiry > now) this.earliest = Math.min(this.earliest, expiry)
        else if (this.expiries.delete(link)) link.challenge()
      }
    }
    if (this.expiries.size > 0) this.wait()
  }
}
