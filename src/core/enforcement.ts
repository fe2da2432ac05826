// Brings a link into line with its guard whenever that changes: what may arrive on it, what its
// pattern keeps for it, and what waits in its outbox.

import { Guard } from "../access/guard"
import { BEHIND_ENVELOPE } from "../access/topics"
import { MessageRun } from "../codec/message"
import type { PeerLink } from "../link/link"
import type { Behaviour } from "../patterns/behaviour"
import type { Pattern } from "../patterns/pattern"

export class Enforcement {
  private readonly applied = new WeakMap<PeerLink, Guard>()
  /** Links that had messages on their way at a change. A new session may put those back in line. */
  private readonly unswept = new WeakSet<PeerLink>()

  constructor(
    private readonly pattern: Pick<Pattern, "publishes" | "regranted" | "topicOf">,
    private readonly behaviour: Pick<Behaviour, "enveloped">,
  ) {}

  /** The link has a new session, on which no message has passed yet. */
  handleSession(link: PeerLink): void {
    const unswept = this.unswept.delete(link)
    if (!this.handleGrants(link) && unswept) this.sweep(link)
  }

  /** Returns whether its guard allows anything else than before. */
  handleGrants(link: PeerLink): boolean {
    const { pattern } = this
    const { guard } = link
    if (guard.allowsSameAs(this.applied.get(link) ?? Guard.OPEN)) return false
    this.applied.set(link, guard)
    link.screenBy(guard.screen(this.behaviour.enveloped ? BEHIND_ENVELOPE : pattern))
    pattern.regranted?.(link)
    this.sweep(link)
    return true
  }

  private sweep(link: PeerLink): void {
    const { outbox, guard } = link
    if (!this.pattern.publishes || !guard.limitsTopics) return
    const isDenied = (packed: Buffer): boolean =>
      !guard.mayBeSent(new MessageRun(packed, 0, packed.length).shift()[0])
    const count = outbox.removeWaiting(isDenied)
    if (count > 0) link.deny("withheld", count)
    if (outbox.length > outbox.waiting) this.unswept.add(link)
    // Nothing but the end of its session stops a message that has started.
    if (outbox.unfinished().some(isDenied)) link.interrupt()
  }
}
