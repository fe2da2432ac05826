// Takes one message from each link in turn, so that no peer can crowd out the others. A peer that
// comes back on a new link gets its first turn after what it left unread on its old ones.

import type { PeerLink } from "../link/link"
import { Queue } from "../link/queue"
import type { Behaviour } from "./behaviour"
import { notNow } from "./errors"

/** A link that waits until an earlier one has had `mark` messages read. */
interface Follower {
  readonly link: PeerLink
  readonly mark: number
}

export class FairQueue {
  /** The link of the last message taken. */
  source?: PeerLink
  /** The links with unread messages. Those that need not wait for another are also in `ready`. */
  private readonly unread = new Set<PeerLink>()
  private readonly ready = new Queue<PeerLink>()
  private readonly followers = new Map<PeerLink, Follower[]>()
  /** For how many earlier links each waits. */
  private readonly waiting = new Map<PeerLink, number>()
  private held?: Buffer[]

  /** Messages that `accepts` turns down are dropped. */
  constructor(
    private readonly port: { behaviour: Pick<Behaviour, "conflate">; dropped(): void },
    private readonly accepts?: (parts: Buffer[], link: PeerLink) => boolean,
  ) {}

  joined(link: PeerLink): void {
    for (const earlier of this.unread) {
      if (!mayBeSameSender(earlier, link)) continue
      const followers = this.followers.get(earlier) ?? []
      followers.push({ link, mark: earlier.inbox.taken + earlier.inbox.length })
      this.followers.set(earlier, followers)
      this.waiting.set(link, (this.waiting.get(link) ?? 0) + 1)
    }
  }

  arrived(link: PeerLink): void {
    if (this.port.behaviour.conflate) {
      while (link.inbox.length > 1) {
        link.take()
        this.port.dropped()
      }
    }
    if (this.unread.has(link)) return
    this.unread.add(link)
    if (this.waiting.size === 0 || !this.waiting.has(link)) this.ready.push(link)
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
    if (link.inbox.length === 0) this.unread.delete(ready.shift())
    else if (ready.length > 1) ready.push(ready.shift())
    if (this.followers.size > 0) this.letFollow(link)
    return parts
  }

  /** The marks of a link's followers only rise. */
  private letFollow(earlier: PeerLink): void {
    const followers = this.followers.get(earlier)
    const read = earlier.inbox.taken
    if (followers === undefined || followers[0].mark > read) return
    const still = followers.findIndex(({ mark }) => mark > read)
    if (still < 0) this.followers.delete(earlier)
    for (const { link } of still < 0 ? followers : followers.splice(0, still)) {
      const left = (this.waiting.get(link) ?? 0) - 1
      if (left > 0) this.waiting.set(link, left)
      else if (this.waiting.delete(link) && this.unread.has(link)) this.ready.push(link)
    }
  }
}

/** A hello's `origin` names the socket. A peer that was restarted has only its identity. */
function mayBeSameSender(earlier: PeerLink, later: PeerLink): boolean {
  const [before, now] = [earlier.hello?.origin, later.hello?.origin]
  if (before && now?.equals(before)) return true
  if (earlier.state === "up" && !earlier.doubtful) return false
  if (earlier.verified?.identity !== later.verified?.identity) return false
  // All anonymous clients share one, and should not wait for each other if they can be told apart.
  return !before || !now || later.verified?.pin !== undefined || !!later.verified?.pskIdentity
}
