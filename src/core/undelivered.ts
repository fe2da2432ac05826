// What becomes of the messages that a peer will never acknowledge, because it is gone or closing,
// or because they are above its limits.
//
//   the message                              goes
//   any, with `redeliver`                    to another peer, and waits here until one has room
//   never left, at an endpoint we connect to to the next peer there, if the pattern allows
//   any other                                to the application, as lost

import { contentSize, packMessage, unpackMessage } from "../codec/message"
import type { CodedError } from "../errors"
import type { Counts } from "../link/counts"
import type { PeerLink } from "../link/link"
import { Queue } from "../memory/queue"
import { peerClosed } from "../link/registry"
import type { Settings } from "../link/settings"
import type { Pattern } from "../patterns/pattern"
import type { FlushCalls } from "./flush-calls"
import type { LostMessages, Reports } from "./reports"
import type { SendQueues } from "./send-queues"

/** A message that waits for another peer. */
interface Orphan {
  readonly packed: Buffer
  readonly size: number
  readonly count: number
  readonly from: PeerLink
  readonly reason: CodedError
}

type Routing = Pick<
  Pattern,
  | "balancer"
  | "passesOn"
  | "unanswered"
  | "recalled"
  | "isSuperseded"
  | "moved"
  | "asSent"
  | "publishes"
>

export class Undelivered {
  private readonly orphans = new Queue<Orphan>()
  /** The closing peers whose messages have been taken back. */
  private readonly recalled = new WeakSet<PeerLink>()
  private finished = false
  private asksAgain = true

  constructor(
    private readonly pattern: Routing,
    private readonly queues: SendQueues,
    private readonly flushes: FlushCalls,
    private readonly reports: Reports,
    private readonly settings: Pick<Settings, "redeliver">,
    private readonly counts: Counts,
  ) {}

  /** How many messages wait for another peer. */
  get waiting(): number {
    return this.orphans.length
  }

  /** The link may have had acknowledgements, have room again, or be closing. */
  handleChange(link: PeerLink): void {
    if (link.peerIsClosing && link.isBetweenMessages && !this.recalled.has(link)) {
      this.recalled.add(link)
      this.takeBack(link, peerClosed(), link.standing ? link : undefined)
    }
    this.placeOrphans()
    this.flushes.handleChange(link)
  }

  /** A new peer may have what waits for the next one at an endpoint whose peer has died. */
  handleJoin(): void {
    if (!this.redelivers) return
    for (const link of [...this.queues.busy()]) {
      if (link.state === "new" && link.doubtful) this.takeBack(link, peerClosed())
    }
  }

  handleGone(link: PeerLink, reason: CodedError, successor?: PeerLink): void {
    this.queues.forget(link)
    this.takeBack(link, reason, successor)
  }

  /** The link is in the middle of taking a new session, so nothing is placed yet. */
  handleRefused(link: PeerLink, packed: Buffer, reason: CodedError): void {
    if (!this.redelivers) return this.lose(link, [packed], reason)
    this.adopt(packed, link, reason)
    this.flushes.handleMove(link)
  }

  /** Reports all that waits in the link's outbox as lost. */
  abandon(link: PeerLink, reason: CodedError): void {
    const { length, views } = link.outbox.takeAll()
    if (length === 0) return
    // A publisher's backlog is there once for all its peers, and is copied only for one who looks.
    const copy = (): Buffer[] => views().map((view) => Buffer.from(view))
    if (!this.pattern.publishes) return this.lose(link, copy(), reason)
    this.report(link, { length, make: () => copy().map(unpackMessage) }, reason)
  }

  /** Nobody will read an answer any more. */
  close(): void {
    this.asksAgain = false
  }

  /** No peer will come any more. */
  finish(reason: CodedError): void {
    this.finished = true
    if (this.orphans.length === 0) return
    const { from } = this.orphans.at(0)
    const packed: Buffer[] = []
    while (this.orphans.length > 0) packed.push(this.orphans.shift().packed)
    this.lose(from, packed, reason)
  }

  private get redelivers(): boolean {
    return this.settings.redeliver && !this.finished
  }

  private takeBack(link: PeerLink, reason: CodedError, heir?: PeerLink): void {
    if (this.redelivers) {
      const { sent, views } = link.outbox.takeAll()
      for (const packed of views()) this.adopt(packed, link, reason)
      // A closing peer may yet answer.
      const open = link.state === "gone" && this.asksAgain && this.pattern.unanswered?.(link)
      if (open) this.adopt(Buffer.from(packMessage(open)), link, reason)
      this.counts.resends += sent + (open ? 1 : 0)
      // First, or a flush would miss the loss of one that is too large for its next peer.
      this.flushes.handleMove(link)
      this.placeOrphans()
    } else if (heir && this.pattern.passesOn?.(link)) {
      const { sent, views } = link.outbox.takeAll()
      const all = views()
      for (const packed of all.splice(sent)) this.move(packed, link, heir)
      this.lose(link, all, reason)
    } else {
      this.abandon(link, reason)
    }
    this.flushes.handleMove(link)
  }

  private adopt(packed: Buffer, from: PeerLink, reason: CodedError): void {
    const parts = unpackMessage(packed)
    this.orphans.push({ packed, size: contentSize(parts), count: parts.length, from, reason })
    this.pattern.recalled?.(from, parts)
  }

  private placeOrphans(): void {
    const { orphans } = this
    if (orphans.length === 0) return
    while (orphans.length > 0) {
      const { packed, size, count, from, reason } = orphans.at(0)
      if (this.pattern.isSuperseded?.(packed)) {
        this.lose(from, [orphans.shift().packed], reason)
        continue
      }
      const link = this.pattern.balancer?.next(size, count, true)
      if (link === undefined) return
      orphans.shift()
      if (link.accepts(size, count)) this.move(packed, from, link)
      else this.lose(link, [packed], link.refusalOf(size, count))
    }
    this.flushes.handleMove()
  }

  private move(packed: Buffer, from: PeerLink, to: PeerLink): void {
    this.queues.putAgain(to, packed)
    this.pattern.moved?.(from, to, unpackMessage(packed))
  }

  private lose(link: PeerLink, packed: Buffer[], reason: CodedError): void {
    const { pattern } = this
    const messages = packed.flatMap((bytes) => {
      const parts = unpackMessage(bytes)
      const asSent = pattern.asSent ? pattern.asSent(link, parts, reason) : parts
      return asSent ? [asSent] : []
    })
    if (messages.length > 0) this.report(link, messages, reason)
  }

  private report(link: PeerLink, messages: LostMessages, reason: CodedError): void {
    this.counts.lost += messages.length
    this.reports.lost(messages, reason, link, this.flushes.handleLoss(link, reason))
  }
}
