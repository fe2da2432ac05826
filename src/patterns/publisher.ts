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
}

/** While an XPublisher has this much unread, peers' further messages wait in their inboxes. */
const UNREAD_SIZE = 64 * 1024 * 1024
const PART_OVERHEAD = 256

/** Publisher, and XPublisher if `raw`: that one lets the application read the subscriptions. */
export class PublisherPattern implements Pattern {
  source?: PeerLink
  private readonly granted = new SubscriptionTable()
  /** In manual mode: what each peer asked for, as against what the application gave it. */
  private readonly requested = new SubscriptionTable()
  private readonly intake: FairQueue
  private readonly notices = new Queue<Notice>()
  private unread = 0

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
    if (welcomeMessage) this.port.put(link, [welcomeMessage])
  }

  arrived(link: PeerLink): void {
    this.intake.arrived(link)
    this.takeIn()
  }

  changed(link: PeerLink): void {
    if (link.peerIsClosing) this.remove(link)
  }

  remove(link: PeerLink): void {
    const { manual, verbosity } = this.port.behaviour
    const cancel = (prefix: string): void =>
      this.notify(link, () => [subscriptionPart({ on: false, prefix })])
    this.granted.remove(link, (prefix, last) => {
      if (!manual && (last || verbosity === "allSubsUnsubs")) cancel(prefix)
    })
    this.requested.remove(link, cancel)
  }

  /** In manual mode: changes what the peer of the last received message gets. */
  change(subscription: Subscription): void {
    if (this.source) this.granted.apply(this.source, subscription)
  }

  writable(): boolean {
    return true
  }

  send(parts: Parts): void {
    const { port } = this
    const open: PeerLink[] = []
    for (const link of this.audienceOf(parts[0])) {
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
    this.takeIn()
    return parts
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

  private handleSubscription(link: PeerLink, subscription: Subscription): void {
    const { manual, verbosity } = this.port.behaviour
    const table = manual ? this.requested : this.granted
    table.add(link)
    const verbose = subscription.on ? verbosity !== null : verbosity === "allSubsUnsubs"
    const news = table.apply(link, subscription) || verbose || manual
    if (news) this.notify(link, () => [subscriptionPart(subscription)])
    if (subscription.on) this.enforceLimits(link, table)
  }

  private enforceLimits(link: PeerLink, table: SubscriptionTable): void {
    const { maxSubscriptions, maxSubscriptionsSize, maxTotalSubscriptionsSize } = this.port.settings
    const { topics, size = 0 } = table.of(link) ?? {}
    if ((topics?.size ?? 0) > maxSubscriptions) {
      const problem = `a peer has more than ${maxSubscriptions} subscriptions`
      this.sendAway(link, `${problem} (link.maxSubscriptions)`)
    } else if (size > maxSubscriptionsSize) {
      const problem = `a peer's subscriptions take more than ${maxSubscriptionsSize} bytes`
      this.sendAway(link, `${problem} (link.maxSubscriptionsSize)`)
    }
    while (table.memory > maxTotalSubscriptionsSize) {
      const problem = `all subscriptions together take more than ${maxTotalSubscriptionsSize} bytes`
      const remedy = "(link.maxTotalSubscriptionsSize): the peer with the most is sent away"
      this.sendAway(table.heaviest() ?? link, `${problem} ${remedy}`)
    }
  }

  private sendAway(link: PeerLink, message: string): void {
    const error = failure("other", codedError("ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS", message))
    this.remove(link)
    link.dismiss(error, error)
  }

  private notify(link: PeerLink, makeParts: () => Buffer[]): void {
    if (!this.raw) return
    const parts = makeParts()
    this.notices.push({ parts, link })
    this.unread += weightOf(parts)
  }
}

function weightOf(parts: Buffer[]): number {
  return contentSize(parts) + PART_OVERHEAD * parts.length
}
