// A server's sessions that have no link yet, within `link.maxHandshakes`. A newcomer waits until
// one of them finishes or has stalled. Times are in milliseconds.

import { ResetCause } from "../codec/frame"
import { codedError } from "../errors"
import { failure } from "./failure"
import { FairSet } from "./fair-set"
import type { LinkHost } from "./link"
import type { LinkSession } from "./link-session"

/** The frames of a ClientHello leave together. */
const FOR_FIRST_FLIGHT = 100
const LEAST_PATIENCE = 1000
const MOST_PATIENCE = 4000
/** While others finish, the clients' machine or their link may only be crowded. */
const IN_A_CROWD = 4000

export class Handshakes {
  /** Called when one has finished or ended. */
  onRoom?: () => void
  private readonly all = new FairSet<LinkSession>()
  /** Those whose client is to move, oldest first. The others wait for `authorize`. */
  private readonly awaited = new Set<LinkSession>()
  private finishedAt = -Infinity
  /** Twice what the last one took. It doubles when a whole round is pushed out and none finishes. */
  private patience = LEAST_PATIENCE
  private pushedOut = 0

  constructor(private readonly host: Pick<LinkHost, "settings" | "now">) {}

  get isFull(): boolean {
    return this.all.size >= this.host.settings.maxHandshakes
  }

  add(session: LinkSession): void {
    this.all.add(session, session.route, session.envelope)
    this.awaited.add(session)
  }

  handleHello(session: LinkSession): void {
    this.awaited.delete(session)
    this.finishedAt = this.host.now()
    this.setPatience(2 * (this.finishedAt - session.openedAt))
  }

  delete(session: LinkSession): void {
    this.all.delete(session)
    this.awaited.delete(session)
    if (!this.isFull) this.onRoom?.()
  }

  /**
   * Pushes out one that has stalled, if need be. Returns when to try again if there is still no
   * room. `isOurTurn` names the sessions whose frames have come, and wait for us.
   */
  makeRoom(isOurTurn: (id: string) => boolean): number | undefined {
    if (!this.isFull) return undefined
    const now = this.host.now()
    const victim = this.firstToGo((session) => this.awaited.has(session) && !isOurTurn(session.id))
    const stalledAt = victim ? this.stalledAt(victim) : now + LEAST_PATIENCE
    if (victim === undefined || now < stalledAt) return stalledAt
    const { maxHandshakes } = this.host.settings
    const message = `a handshake had stalled while ${maxHandshakes} were unfinished and more waited (link.maxHandshakes)`
    const error = failure("other", codedError("ERR_ZMTLS_TOO_MANY_HANDSHAKES", message))
    if (victim.framed.hasSpoken && ++this.pushedOut >= maxHandshakes) {
      this.setPatience(2 * this.patience)
    }
    victim.end({ error, reset: ResetCause.unavailable })
    return undefined
  }

  private setPatience(time: number): void {
    this.patience = Math.min(Math.max(time, LEAST_PATIENCE), MOST_PATIENCE)
    this.pushedOut = 0
  }

  /** Of the connection that has the most, so that a flood loses its own before any other. */
  private firstToGo(mayStall: (session: LinkSession) => boolean): LinkSession | undefined {
    const { victim } = this.all
    if (victim && mayStall(victim)) return victim
    for (const session of this.awaited) if (mayStall(session)) return session
    return undefined
  }

  private stalledAt({ openedAt, framed }: LinkSession): number {
    if (!framed.hasSpoken) return openedAt + FOR_FIRST_FLIGHT
    return Math.max(openedAt, Math.min(this.finishedAt, openedAt + IN_A_CROWD)) + this.patience
  }
}
