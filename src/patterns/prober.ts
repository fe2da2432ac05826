import { EMPTY } from "../codec/message"
import type { PeerLink } from "../link/link"
import type { Port } from "./pattern"

/** Sends the empty message of `probeRouter`, once for each link and ahead of what it can. */
export class Prober {
  private readonly probed = new WeakSet<PeerLink>()

  constructor(private readonly port: Port) {}

  /** A link that follows a dead peer waits: its probe must not hold up `close`. */
  offer(link: PeerLink): void {
    if (!this.port.behaviour.probeRouter || link.doubtful || this.probed.has(link)) return
    this.probed.add(link)
    // It counts as the first message, so with `conflate` it gives way to one that waits.
    if (this.port.behaviour.conflate && link.outbox.waiting > 0) return
    this.port.put(link, [EMPTY])
  }
}
