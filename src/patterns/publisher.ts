import { Guard } from "../access/guard"
import { misleadsXsub } from "../access/topics"
import { contentSize } from "../codec/message"
import { codedError } from "../errors"
import { failure } from "../link/failure"
import type { PeerLink } from "../link/link"
import { Queue } from "../link/queue"
import { notNow, unsupported } from "./errors"
import { FairQueue } from "./fair-queue"
import type { Parts, Pattern, Port } from "./pattern"
import { readSubscription, type Subscription, subscriptionPart } from "./subscription"
import { SubscriptionTable } from "./subscription-table"

interface Notice {
  readonly parts: Buffer[]
  readonly link: PeerLink
  /** It cancels what this peer had not subscribed to. */
  readonly isStray: boolean
}

/** While an XPublisher has this much unread, peers' further messages wait in their inboxes. */
const UNREAD_SIZE = 64 * 1024 * 1024
const PART_OVERHEAD = 256

/** Publisher, and XPublisher if `raw`: that one lets the application read the subscriptions. */
export class PublisherPattern implements Pattern {
  readonly publishes = true
  readonly dropsForAbsent = true
  source?: PeerLink
  private readonly granted = new SubscriptionTable()
  /** In manual mode: what each peer asked for, as against what the application gave it. */
  private readonly requested = new SubscriptionTable()
  /** Subscriptions that lie wholly outside their peer's grants. They wait for the rules to change. */
  private readonly denied = new SubscriptionTable()
  private readonly intake: FairQueue
  private readonly notices = new Queue<Notice>()
  private unread = 0
  private feedsXsub = false

  constructor(
    private readonly port: Port,
    private readonly raw: boolean,
  ) {
    // `conflate` concerns what a publisher sends. No subscription may fall to it.
    this.intake = new FairQueue({ behaviour: { conflate: false }, dropped: () => port.dropped() })
  }

  add(): void {}

  joined(link: PeerLink): void {
    this.intake.joined(link)
    this.granted.add(link)
    const { welcomeMessage } = this.port.behaviour
    if (welcomeMessage && link.guard.mayBeSent(welcomeMessage)) {
      this.port.put(link, [welcomeMessage])
    }
  }

  arrived(link: PeerLink): void {
    this.intake.arrived(link)
    this.takeIn()
  }

  changed(link: PeerLink): void {
    if (link.peerIsClosing) this.remove(link)
  }

  /** To the application, it is as if the peer had cancelled or made those subscriptions. */
  regranted(link: PeerLink): void {
    const prefixesIn = (table: SubscriptionTable): string[] =>
      Array.from(table.of(link)?.topics ?? [], ({ prefix }) => prefix)
    const withdrawn = prefixesIn(this.asked).filter((prefix) => !this.mayHave(link, prefix))
    const restored = prefixesIn(this.denied).filter((prefix) => this.mayHave(link, prefix))
    for (const prefix of withdrawn) {
      this.apply(link, { on: false, prefix })
      this.setAside(link, prefix)
    }
    for (const prefix of restored) {
      this.denied.apply(link, { on: false, prefix })
      this.apply(link, { on: true, prefix })
    }
    if (withdrawn.length > 0) link.deny("subscriptions", withdrawn.length)
  }

  topicOf(parts: Buffer[]): Buffer | undefined {
    return readSubscription(parts) ? undefined : parts[0]
  }

  remove(link: PeerLink): void {
    const { manual, verbosity } = this.port.behaviour
    const cancel = (prefix: string): void =>
      this.notify(link, () => [subscriptionPart({ on: false, prefix })])
    this.granted.remove(link, (prefix, last) => {
      if (!manual && (last || verbosity === "allSubsUnsubs")) cancel(prefix)
    })
    this.requested.remove(link, cancel)
    this.denied.remove(link, () => {})
  }

  /** In manual mode: changes what the peer of the last received message gets. */
  change(subscription: Subscription): void {
    if (this.source) this.granted.apply(this.source, subscription)
  }

  /** All that is unread, and all that follows, goes to a plain XSUB, which counts for all peers as one. */
  feedXsub(): void {
    this.feedsXsub = true
    this.unread = 0
    for (let left = this.notices.length; left > 0; left--) this.enqueue(this.notices.shift())
    this.takeIn()
  }

  writable(): boolean {
    return true
  }

  send(parts: Parts): void {
    const { port } = this
    const open: PeerLink[] = []
    let judged = Guard.OPEN
    let isGranted = true
    for (const link of this.audienceOf(parts[0])) {
      const { guard } = link
      if (!guard.sharesTopicsWith(judged)) isGranted = (judged = guard).mayBeSent(parts[0])
      if (!isGranted) continue
      if (port.behaviour.noDrop ? port.hasRoom(link) : port.canKeep(link)) open.push(link)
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
    this.takeIn()
    return parts
  }

  /** The table that peers' subscriptions go to. */
  private get asked(): SubscriptionTable {
    return this.port.behaviour.manual ? this.requested : this.granted
  }

  private takeIn(): void {
    const { intake } = this
    while (this.unread < UNREAD_SIZE && intake.readable()) {
      const parts = intake.receive()
      const link = intake.source
      if (link === undefined) return
      const subscription = readSubscription(parts)
      // A copy, so that a short notice does not keep a whole frame alive.
      if (subscription === undefined)
        this.notify(link, () => parts.map((part) => Buffer.from(part)))
      else if (this.granted.of(link)) this.handleSubscription(link, subscription)
    }
  }

  private audienceOf(firstPart: Uint8Array): Iterable<PeerLink> {
    const audience = this.granted.audienceOf(firstPart)
    if (!this.port.behaviour.invertMatching) return audience
    return [...this.granted.links].filter((link) => !audience.has(link))
  }

  /** With `invertMatching` a subscription only excludes, which needs no grant. */
  private mayHave(link: PeerLink, prefix: string): boolean {
    return this.port.behaviour.invertMatching || link.guard.maySubscribe(prefix)
  }

  private handleSubscription(link: PeerLink, subscription: Subscription): void {
    const { on, prefix } = subscription
    if (this.mayHave(link, prefix)) {
      this.denied.apply(link, { on: false, prefix })
      this.apply(link, subscription)
    } else if (on) {
      this.setAside(link, prefix)
      link.deny("subscriptions", 1)
    } else {
      this.denied.apply(link, subscription)
      // It may date from before `invertMatching` was turned off.
      if (this.asked.has(link, prefix)) this.apply(link, subscription)
    }
    if (on) this.enforceLimits(link)
  }

  private setAside(link: PeerLink, prefix: string): void {
    this.denied.add(link)
    this.denied.apply(link, { on: true, prefix })
  }

  private apply(link: PeerLink, subscription: Subscription): void {
    const { manual, verbosity } = this.port.behaviour
    const table = this.asked
    table.add(link)
    const verbose = subscription.on ? verbosity !== null : verbosity === "allSubsUnsubs"
    const isStray = !subscription.on && !table.has(link, subscription.prefix)
    if (isStray && link.guard.limitsTopics) return
    const news = table.apply(link, subscription) || verbose || manual
    if (news) this.notify(link, () => [subscriptionPart(subscription)], isStray)
  }

  private enforceLimits(link: PeerLink): void {
    const { maxSubscriptions, maxSubscriptionsSize, maxTotalSubscriptionsSize } = this.port.settings
    const { asked, denied } = this
    const [active, idle] = [asked.of(link), denied.of(link)]
    const size = (active?.size ?? 0) + (idle?.size ?? 0)
    if ((active?.topics.size ?? 0) + (idle?.topics.size ?? 0) > maxSubscriptions) {
      const problem = `a peer has more than ${maxSubscriptions} subscriptions`
      this.sendAway(link, `${problem} (link.maxSubscriptions)`)
    } else if (size > maxSubscriptionsSize) {
      const problem = `a peer's subscriptions take more than ${maxSubscriptionsSize} bytes`
      this.sendAway(link, `${problem} (link.maxSubscriptionsSize)`)
    }
    while (asked.memory + denied.memory > maxTotalSubscriptionsSize) {
      const problem = `all subscriptions together take more than ${maxTotalSubscriptionsSize} bytes`
      const remedy = "(link.maxTotalSubscriptionsSize): the peer with the most is sent away"
      this.sendAway(SubscriptionTable.heaviest([asked, denied]) ?? link, `${problem} ${remedy}`)
    }
  }

  private sendAway(link: PeerLink, message: string): void {
    const error = failure("other", codedError("ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS", message))
    this.remove(link)
    link.dismiss(error, error)
  }

  private notify(link: PeerLink, makeParts: () => Buffer[], isStray = false): void {
    if (this.raw) this.enqueue({ parts: makeParts(), link, isStray })
  }

  private enqueue(notice: Notice): void {
    const { parts, link, isStray } = notice
    if (this.feedsXsub && isStray) return
    if (this.feedsXsub && misleadsXsub(parts)) return link.deny("messages", 1)
    this.notices.push(notice)
    this.unread += weightOf(parts)
  }
}

function weightOf(parts: Buffer[]): number {
  return contentSize(parts) + PART_OVERHEAD * parts.length
}
