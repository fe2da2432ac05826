import { contentSize } from "../../codec/message"
import { codedError } from "../../errors"
import { failure } from "../../link/host"
import type { Link } from "../../link/link"
import { Queue } from "../../link/queue"
import { notNow, unsupported } from "../errors"
import type { Pattern, Port } from "./pattern"
import { PrefixTrie } from "./prefix-trie"
import { readSubscription, type Subscription, subscriptionPart } from "./subscription"

interface Subscriber {
  readonly prefixes: Set<string>
  size: number
}

interface Notice {
  readonly parts: Buffer[]
  readonly link: Link
}

/** While an XPublisher has this much unread, peers' further messages wait in their inboxes. */
const UNREAD_SIZE = 64 * 1024 * 1024
const PART_OVERHEAD = 256

/** Publisher, and XPublisher if `raw`: that one lets the application read the subscriptions. */
export class PublisherPattern implements Pattern {
  source?: Link
  private readonly subscribers = new Map<Link, Subscriber>()
  private readonly audiences = new PrefixTrie<Set<Link>>()
  /** In manual mode: what each peer asked for, as against what the application gave it. */
  private readonly requests = new Map<Link, Subscriber>()
  private readonly notices = new Queue<Notice>()
  private readonly heldBack = new Set<Link>()
  private unread = 0

  constructor(
    private readonly port: Port,
    private readonly raw: boolean,
  ) {}

  add(): void {}

  joined(link: Link): void {
    this.subscribers.set(link, { prefixes: new Set(), size: 0 })
    const { welcomeMessage } = this.port.behaviour
    if (welcomeMessage) this.port.putAll([link], [welcomeMessage])
  }

  arrived(link: Link): void {
    while (link.inbox.length > 0) {
      if (this.unread >= UNREAD_SIZE) return void this.heldBack.add(link)
      const parts = link.take()
      const subscription = readSubscription(parts)
      if (subscription === undefined) this.notify(link, parts)
      else if (this.subscribers.has(link)) this.handleSubscription(link, subscription)
    }
  }

  remove(link: Link): void {
    const subscriber = this.subscribers.get(link)
    if (subscriber === undefined) return
    const { manual, verbosity } = this.port.behaviour
    const cancel = (prefix: string): void =>
      this.notify(link, [subscriptionPart({ on: false, prefix })])
    for (const prefix of subscriber.prefixes) {
      const last = this.apply(link, { on: false, prefix })
      if (!manual && (last || verbosity === "allSubsUnsubs")) cancel(prefix)
    }
    this.requests.get(link)?.prefixes.forEach(cancel)
    this.requests.delete(link)
    this.subscribers.delete(link)
  }

  /** In manual mode: changes what the peer of the last received message gets. */
  change(subscription: Subscription): void {
    if (this.source) this.apply(this.source, subscription)
  }

  writable(): boolean {
    return true
  }

  send(parts: readonly Uint8Array[]): void {
    const { port } = this
    const audience = this.audienceOf(parts[0])
    const open: Link[] = []
    for (const link of audience) {
      if (port.hasRoom(link)) open.push(link)
      else if (port.behaviour.noDrop) throw notNow()
      else port.dropped()
    }
    port.putAll(open, parts)
  }

  readable(): boolean {
    return this.notices.length > 0
  }

  receive(): Buffer[] {
    if (!this.raw) throw unsupported()
    if (!this.readable()) throw notNow()
    const { parts, link } = this.notices.shift()
    this.source = link
    this.unread -= weightOf(parts)
    for (const waiting of this.heldBack) {
      if (this.unread >= UNREAD_SIZE) break
      this.heldBack.delete(waiting)
      this.arrived(waiting)
    }
    return parts
  }

  private audienceOf(topic: Uint8Array): Iterable<Link> {
    const matches = this.audiences.match(topic)
    const audience =
      matches.length === 1 ? matches[0] : new Set(matches.flatMap((links) => [...links]))
    if (!this.port.behaviour.invertMatching) return audience
    return [...this.subscribers.keys()].filter((link) => !audience.has(link))
  }

  private handleSubscription(link: Link, subscription: Subscription): void {
    const { manual, verbosity } = this.port.behaviour
    let news = true
    if (manual) {
      if (!this.requests.has(link)) this.requests.set(link, { prefixes: new Set(), size: 0 })
      record(this.requests.get(link), subscription)
    } else {
      const verbose = subscription.on ? verbosity !== null : verbosity === "allSubsUnsubs"
      news = this.apply(link, subscription) || verbose
    }
    if (news) this.notify(link, [subscriptionPart(subscription)])
    this.enforceLimits(link, (manual ? this.requests : this.subscribers).get(link))
  }

  /** Returns whether the prefix got its first subscriber, or has none left. */
  private apply(link: Link, subscription: Subscription): boolean {
    const { on, prefix } = subscription
    const changed = record(this.subscribers.get(link), subscription)
    const audience = this.audiences.get(prefix)
    if (!changed) return !on && audience === undefined
    if (on) {
      if (audience) audience.add(link)
      else this.audiences.set(prefix, new Set([link]))
      return audience === undefined
    }
    audience?.delete(link)
    if (audience?.size !== 0) return false
    this.audiences.delete(prefix)
    return true
  }

  private enforceLimits(link: Link, subscriber?: Subscriber): void {
    if (subscriber === undefined) return
    const { maxSubscriptions, maxSubscriptionsSize } = this.port.settings
    const tooMany = subscriber.prefixes.size > maxSubscriptions
    if (!tooMany && subscriber.size <= maxSubscriptionsSize) return
    const message = tooMany
      ? `a peer has more than ${maxSubscriptions} subscriptions (link.maxSubscriptions)`
      : `a peer's subscriptions take more than ${maxSubscriptionsSize} bytes ` +
        "(link.maxSubscriptionsSize)"
    const error = codedError("ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS", message)
    this.port.dismiss(link, failure("other", error))
  }

  private notify(link: Link, parts: Buffer[]): void {
    if (!this.raw) return
    // A copy, so that a short notice does not keep a whole frame alive.
    this.notices.push({ parts: parts.map((part) => Buffer.from(part)), link })
    this.unread += weightOf(parts)
  }
}

/** Returns whether that changed anything. */
function record(subscriber: Subscriber | undefined, { on, prefix }: Subscription): boolean {
  if (subscriber === undefined || subscriber.prefixes.has(prefix) === on) return false
  if (on) subscriber.prefixes.add(prefix)
  else subscriber.prefixes.delete(prefix)
  subscriber.size += on ? prefix.length : -prefix.length
  return true
}

function weightOf(parts: Buffer[]): number {
  return contentSize(parts) + PART_OVERHEAD * parts.length
}
