import type { CodedError } from "../errors"
import type { PeerLink } from "../link/link"
import { unsupported } from "./errors"
import { FairQueue } from "./fair-queue"
import type { Parts, Pattern, Port } from "./pattern"
import { PrefixTrie } from "./prefix-trie"
import { readSubscription, type Subscription, subscriptionPart } from "./subscription"

interface Wish {
  readonly prefix: string
  /** Each subscription needs a cancellation of its own. */
  count: number
}

/** Once this many bytes wait for a publisher, it is owed only the net effect of further changes. */
const MOST_WAITING = 4 * 1024 * 1024

/** Subscriber, and XSubscriber if `raw`: that one sends its subscriptions and does not filter. */
export class SubscriberPattern implements Pattern {
  readonly subscribes = true
  readonly receivesOnly: boolean
  private readonly queue: FairQueue
  /** With the changes that each is still owed, in order: `true` subscribes and `false` cancels. */
  private readonly publishers = new Map<PeerLink, Map<Wish, boolean>>()
  private readonly wishes = new Set<Wish>()
  private readonly prefixes = new PrefixTrie<Wish>()

  constructor(
    private readonly port: Port,
    private readonly raw: boolean,
  ) {
    this.receivesOnly = !raw
    const wanted = (parts: Buffer[]): boolean =>
      this.prefixes.matches(parts[0]) !== port.behaviour.invertMatching
    this.queue = new FairQueue(port, raw ? undefined : wanted)
  }

  get source(): PeerLink | undefined {
    return this.queue.source
  }

  add(): void {}

  joined(link: PeerLink): void {
    this.queue.joined(link)
    this.publishers.set(link, new Map(Array.from(this.wishes, (wish) => [wish, true])))
    this.catchUp(link, MOST_WAITING)
  }

  arrived(link: PeerLink): void {
    this.queue.arrived(link)
  }

  changed(link: PeerLink): void {
    if (link.peerIsClosing) this.remove(link)
    else this.catchUp(link, MOST_WAITING)
  }

  remove(link: PeerLink): void {
    this.publishers.delete(link)
  }

  release(): void {
    for (const link of this.publishers.keys()) this.catchUp(link, Infinity)
  }

  /** The next publisher is told all subscriptions anew. Only one that is too long is really lost. */
  asSent(_link: PeerLink, parts: Buffer[], reason: CodedError): Buffer[] | undefined {
    return readSubscription(parts) && reason.code !== "EMSGSIZE" ? undefined : parts
  }

  /** Subscriptions pass the high-water mark: dropping one would lose all its messages. */
  change(subscription: Subscription): void {
    const { on, prefix } = subscription
    const wish = this.prefixes.get(prefix) ?? { prefix, count: 0 }
    const wasWanted = wish.count > 0
    const isWanted = (wish.count += on ? 1 : -1) > 0
    if (isWanted && !wasWanted) {
      this.wishes.add(wish)
      this.prefixes.set(prefix, wish)
    } else if (wasWanted && !isWanted) {
      this.wishes.delete(wish)
      this.prefixes.delete(prefix)
    }
    if (!on && wish.count !== 0) return

    const upToDate: PeerLink[] = []
    for (const [link, owed] of this.publishers) {
      if (owed.size === 0 && link.outbox.waitingBytes < MOST_WAITING) upToDate.push(link)
      else if (isWanted !== wasWanted && !owed.delete(wish)) owed.set(wish, on)
    }
    this.port.putState(upToDate, [subscriptionPart(subscription)])
  }

  writable(): boolean {
    return this.raw
  }

  send(parts: Parts): void {
    if (!this.raw) throw unsupported()
    const subscription = readSubscription(parts)
    if (subscription) return this.change(subscription)
    const open = [...this.publishers.keys()].filter((link) => this.port.hasRoom(link))
    for (let full = this.publishers.size - open.length; full > 0; full--) this.port.dropped()
    // A message does not overtake the subscriptions that were sent before it.
    for (const link of open) this.catchUp(link, Infinity)
    this.port.putAll(open, parts)
  }

  readable(): boolean {
    return this.queue.readable()
  }

  receive(): Buffer[] {
    return this.queue.receive()
  }

  private catchUp(link: PeerLink, mostWaiting: number): void {
    const owed = this.publishers.get(link)
    if (owed === undefined || owed.size === 0) return
    for (const [wish, on] of owed) {
      if (link.outbox.waitingBytes >= mostWaiting) return
      owed.delete(wish)
      this.port.putState([link], [subscriptionPart({ on, prefix: wish.prefix })])
    }
  }
}
