import type { Link } from "../../link/link"
import { unsupported } from "../errors"
import { FairQueue } from "./fair-queue"
import type { Pattern, Port } from "./pattern"
import { PrefixTrie } from "./prefix-trie"
import { readSubscription, type Subscription, subscriptionPart } from "./subscription"

/** Subscriber, and XSubscriber if `raw`: that one sends its subscriptions and does not filter. */
export class SubscriberPattern implements Pattern {
  readonly bestEffort = true
  readonly receivesOnly: boolean
  private readonly queue: FairQueue
  private readonly publishers = new Set<Link>()
  /** Each subscription needs a cancellation of its own. */
  private readonly counts = new Map<string, number>()
  private readonly prefixes = new PrefixTrie<true>()

  constructor(
    private readonly port: Port,
    private readonly raw: boolean,
  ) {
    this.receivesOnly = !raw
    const wanted = ([topic]: Buffer[]): boolean =>
      this.prefixes.match(topic).length > 0 !== port.behaviour.invertMatching
    this.queue = new FairQueue(port, raw ? undefined : wanted)
  }

  get source(): Link | undefined {
    return this.queue.source
  }

  add(): void {}

  joined(link: Link): void {
    this.publishers.add(link)
    for (const prefix of this.counts.keys()) {
      this.port.putAll([link], [subscriptionPart({ on: true, prefix })])
    }
  }

  arrived(link: Link): void {
    this.queue.arrived(link)
  }

  remove(link: Link): void {
    this.publishers.delete(link)
  }

  /** Subscriptions pass the high-water mark: dropping one would lose all its messages. */
  change(subscription: Subscription): void {
    const { on, prefix } = subscription
    const count = (this.counts.get(prefix) ?? 0) + (on ? 1 : -1)
    if (count > 0) {
      this.counts.set(prefix, count)
      this.prefixes.set(prefix, true)
    } else {
      this.counts.delete(prefix)
      this.prefixes.delete(prefix)
    }
    if (on || count === 0) this.port.putAll([...this.publishers], [subscriptionPart(subscription)])
  }

  writable(): boolean {
    return this.raw
  }

  send(parts: readonly Uint8Array[]): void {
    if (!this.raw) throw unsupported()
    const subscription = readSubscription(parts)
    if (subscription) return this.change(subscription)
    const open = [...this.publishers].filter((link) => this.port.hasRoom(link))
    for (let full = this.publishers.size - open.length; full > 0; full--) this.port.dropped()
    this.port.putAll(open, parts)
  }

  readable(): boolean {
    return this.queue.readable()
  }

  receive(): Buffer[] {
    return this.queue.receive()
  }
}
