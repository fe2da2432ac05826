// Which peer has subscribed to which prefix, and what that takes of memory.

import type { PeerLink } from "../link/link"
import { PREFIX_OVERHEAD, SUBSCRIPTION_OVERHEAD } from "../link/settings"
import { PrefixTrie } from "./prefix-trie"
import type { Subscription } from "./subscription"

export interface Topic {
  readonly prefix: string
  readonly audience: Set<PeerLink>
}

interface Subscriber {
  readonly topics: Set<Topic>
  /** The bytes of its prefixes. */
  size: number
}

export class SubscriptionTable {
  /** An estimate in bytes, in which a prefix that many peers share counts once. */
  memory = 0
  private readonly topics = new PrefixTrie<Topic>()
  private readonly subscribers = new Map<PeerLink, Subscriber>()

  get links(): Iterable<PeerLink> {
    return this.subscribers.keys()
  }

  add(link: PeerLink): void {
    if (!this.subscribers.has(link)) this.subscribers.set(link, { topics: new Set(), size: 0 })
  }

  of(link: PeerLink): Readonly<Subscriber> | undefined {
    return this.subscribers.get(link)
  }

  has(link: PeerLink, prefix: string): boolean {
    return this.topics.get(prefix)?.audience.has(link) ?? false
  }

  /** Calls `cancelled` for each of its prefixes, with whether nobody else has that one. */
  remove(link: PeerLink, cancelled: (prefix: string, last: boolean) => void): void {
    for (const { prefix } of this.of(link)?.topics ?? []) {
      cancelled(prefix, this.apply(link, { on: false, prefix }))
    }
    this.subscribers.delete(link)
  }

  /** Returns whether the prefix got its first subscriber, or has none left. */
  apply(link: PeerLink, { on, prefix }: Subscription): boolean {
    const subscriber = this.subscribers.get(link)
    let topic = this.topics.get(prefix)
    if (subscriber === undefined || (topic?.audience.has(link) ?? false) === on) {
      return !on && topic === undefined
    }
    topic ??= { prefix, audience: new Set() }
    const sign = on ? 1 : -1
    topic.audience[on ? "add" : "delete"](link)
    subscriber.topics[on ? "add" : "delete"](topic)
    subscriber.size += sign * prefix.length
    this.memory += sign * SUBSCRIPTION_OVERHEAD
    if (topic.audience.size !== (on ? 1 : 0)) return false

    if (on) this.topics.set(prefix, topic)
    else this.topics.delete(prefix)
    this.memory += sign * (prefix.length + PREFIX_OVERHEAD)
    return true
  }

  audienceOf(firstPart: Uint8Array): ReadonlySet<PeerLink> {
    const matches = this.topics.match(firstPart)
    if (matches.length === 1) return matches[0].audience
    return new Set(matches.flatMap(({ audience }) => [...audience]))
  }

  /** The peer that would take the most memory in these tables if it shared no prefix. */
  static heaviest(tables: readonly SubscriptionTable[]): PeerLink | undefined {
    const weights = new Map<PeerLink, number>()
    let found: { link: PeerLink; weight: number } | undefined
    for (const table of tables) {
      for (const [link, { topics, size }] of table.subscribers) {
        const own = size + topics.size * (PREFIX_OVERHEAD + SUBSCRIPTION_OVERHEAD)
        const weight = own + (weights.get(link) ?? 0)
        weights.set(link, weight)
        if (weight > (found?.weight ?? 0)) found = { link, weight }
      }
    }
    return found?.link
  }
}
