// Brings a link into line with its grants whenever they change: what may arrive on it, what its
// pattern keeps for it, and what waits in its outbox.

import { MessageRun } from "../codec/message"
import { type Grants, UNRESTRICTED } from "../credentials/grants"
import type { PeerLink } from "../link/link"
import { covers } from "../patterns/granted-prefixes"
import type { Pattern } from "../patterns/pattern"

export class Enforcement {
  private readonly applied = new WeakMap<PeerLink, Grants>()
  /** Links that had messages on their way at a change. A new session may put those back in line. */
  private readonly unswept = new WeakSet<PeerLink>()

  constructor(private readonly pattern: Pick<Pattern, "publishes" | "regranted" | "subjectOf">) {}

  /** The link has a new session, on which no message has passed yet. */
  handleSession(link: PeerLink): void {
    const unswept = this.unswept.delete(link)
    if (!this.handleGrants(link) && unswept) this.sweep(link)
  }

  /** Returns whether they have changed. */
  handleGrants(link: PeerLink): boolean {
    const { pattern } = this
    const { grants } = link
    if (grants.key === (this.applied.get(link) ?? UNRESTRICTED).key) return false
    this.applied.set(link, grants)
    const passes = (parts: Buffer[]): boolean => {
      const subject = pattern.subjectOf ? pattern.subjectOf(parts) : parts[0]
      return subject === undefined || covers(grants.send, subject)
    }
    link.screenBy(grants.send && passes)
    pattern.regranted?.(link)
    this.sweep(link)
    return true
  }

  private sweep(link: PeerLink): void {
    const { outbox, grants } = link
    if (!this.pattern.publishes || grants.subscribe === undefined) return
    const isDenied = (packed: Buffer): boolean =>
      !covers(grants.subscribe, new MessageRun(packed, 0, packed.length).shift()[0])
    const count = outbox.removeWaiting(isDenied)
    if (count > 0) link.deny("withheld", count)
    if (outbox.length > outbox.waiting) this.unswept.add(link)
    // Nothing but the end of its session stops a message that has started.
    if (outbox.unfinished().some(isDenied)) link.interrupt()
  }
}
