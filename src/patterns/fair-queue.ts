// Takes one message from each link in turn, so that no peer can crowd out the others.

import type { PeerLink } from "../link/link"
import { Queue } from "../memory/queue"
import type { Behaviour } from "./behaviour"
import { notNow } from "./errors"
import { Precedence } from "./precedence"

export class FairQueue {
  /** The link of the last message taken. */
  source?: PeerLink
  /** The links with unread messages. Those that need not wait for another are also in `ready`. */
  private readonly unread = new Set<PeerLink>()
  /** Those of them that were gone when another joined. They would lengthen every later search. */
  private readonly left = new Set<PeerLink>()
  private readonly ready = new Queue<PeerLink>()
  private readonly precedence = new Precedence((link) => {
    if (this.hasUnread(link)) this.ready.push(link)
  })
  private held?: Buffer[]

  /** Messages that `accepts` turns down are dropped. */
  constructor(
    private readonly port: { behaviour: Pick<Behaviour, "conflate">; dropped(): void },
    private readonly accepts?: (parts: Buffer[], link: PeerLink) => boolean,
  ) {}

  joined(link: PeerLink): void {
    for (const earlier of this.unread) {
      if (earlier.state !== "gone") continue
      this.unread.delete(earlier)
      this.left.add(earlier)
      this.precedence.addGone(earlier)
    }
    this.precedence.join(link, this.unread)
  }

  arrived(link: PeerLink): void {
    if (this.port.behaviour.conflate) {
      while (link.inbox.length > 1) {
        link.take()
        this.port.dropped()
      }
    }
    if (this.hasUnread(link)) return
    this.unread.add(link)
    if (this.precedence.isEmpty || !this.precedence.holds(link)) this.ready.push(link)
  }

  readable(): boolean {
    if (this.accepts === undefined) return this.ready.length > 0
    while (this.held === undefined && this.ready.length > 0) {
      const link = this.ready.at(0)
      const parts = this.shift()
      if (this.accepts(parts, link)) this.held = parts
      else this.port.dropped()
    }
    return this.held !== undefined
  }

  receive(): Buffer[] {
    if (!this.readable()) throw notNow()
    const parts = this.held ?? this.shift()
    this.held = undefined
    return parts
  }

  clear(): void {
    const { source } = this
    if (this.held) this.port.dropped()
    this.held = undefined
    while (this.ready.length > 0) {
      this.shift()
      this.port.dropped()
    }
    this.source = source
  }

  private shift(): Buffer[] {
    const { ready } = this
    const link = (this.source = ready.at(0))
    const parts = link.take()
    if (link.inbox.length === 0) {
      if (!this.unread.delete(ready.shift())) this.left.delete(link)
    } else if (ready.length > 1) {
      ready.push(ready.shift())
    }
    if (!this.precedence.isEmpty) this.precedence.handleRead(link)
    return parts
  }

  private hasUnread(link: PeerLink): boolean {
    return this.unread.has(link) || (this.left.size > 0 && this.left.has(link))
  }
}
