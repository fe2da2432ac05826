// Every message from the moment a pattern accepts it, until it is acknowledged or lost.

import { contentSize, packedSize, packMessageInto, unpackMessage } from "../codec/message"
import { type CodedError, codedError } from "../errors"
import type { Failure } from "../link/host"
import type { Link } from "../link/link"
import { allocate } from "../link/memory"
import { Queue } from "../link/queue"
import type { Settings } from "../link/settings"
import { isSamePeer } from "../session/session"
import { Batcher } from "./batcher"
import type { Behaviour } from "./behaviour"
import type { Engine } from "./engine"
import { Flushes } from "./flushes"
import type { Port } from "./patterns/pattern"

export class Outgoing implements Port {
  readonly batcher = new Batcher()
  readonly flushes = new Flushes(this)
  /** With `redeliver`: messages of dead peers, until another has room. */
  readonly orphans = new Queue<{ packed: Buffer; from: Link }>()
  /** Where the last message went that had one recipient. */
  latest?: Link
  /** The links that have had messages of the application since `busy` last looked. */
  private readonly used = new Set<Link>()

  constructor(
    private readonly engine: Engine,
    readonly behaviour: Behaviour,
    readonly settings: Settings,
  ) {}

  get idle(): boolean {
    return this.orphans.length === 0 && this.busy().next().done === true
  }

  /** The links that hold unacknowledged messages of the application. */
  *busy(): Generator<Link, void> {
    for (const link of this.used) {
      if (link.outbox.length > 0) yield link
      else this.used.delete(link)
    }
  }

  isBusy(link: Link): boolean {
    return link.outbox.length > 0 && this.used.has(link)
  }

  hasRoom(link: Link): boolean {
    const { sendHighWaterMark, conflate } = this.behaviour
    if (link.outbox.waiting < sendHighWaterMark || sendHighWaterMark === 0 || conflate) return true
    // They may only be waiting for their batch to fill.
    if (link.hasSpareCredit) return true
    link.flush()
    return link.outbox.waiting < sendHighWaterMark
  }

  put(link: Link, parts: readonly Uint8Array[]): void {
    const size = packedSize(parts)
    const refusal = link.refusalOf(contentSize(parts), parts.length)
    if (refusal) throw refusal
    this.prepare(link, size)
    link.outbox.push(parts, size)
    this.latest = link
  }

  putAll(links: readonly Link[], parts: readonly Uint8Array[]): void {
    if (links.length === 0) return
    const size = contentSize(parts)
    const packed = allocate(packedSize(parts))
    packMessageInto(parts, packed, 0)
    for (const link of links) this.putPacked(link, packed, size, parts.length)
  }

  dropped(): void {
    this.engine.counts.drops++
  }

  dismiss(link: Link, error: Failure): void {
    this.engine.board.tables.dismiss(link, error, error)
  }

  /** Only a peer of the same identity may, or anyone could make another's messages lost. */
  replace(holder: Link, claimant: Link): boolean {
    if (holder.state === "up" && !holder.doubtful) {
      // Behind a hop only silence shows that it is dead. The claimant will try again.
      holder.ping()
      return false
    }
    const [known, claiming] = [holder.verified, claimant.candidate]
    if (!known || !claiming || !isSamePeer(known, claiming, this.engine.credentials)) return false
    const reason = codedError("ERR_ZMTLS_PEER_RESTARTED", "the peer was restarted")
    this.engine.board.tables.dismiss(holder, reason)
    return true
  }

  /** The link may have had acknowledgements, or have room again. */
  handleChange(link: Link): void {
    this.placeOrphans()
    this.flushes.handleChange(link)
  }

  handleGone(link: Link, reason: CodedError, successor?: Link): void {
    const { balancer } = this.engine.pattern
    const { sent, unsent } = link.outbox.takeAll()
    this.used.delete(link)
    if (balancer && this.settings.redeliver && !this.engine.finished) {
      this.engine.counts.resends += sent.length
      for (const packed of [...sent, ...unsent]) this.orphans.push({ packed, from: link })
      // First, or a flush would miss the loss of one that is too large for its next peer.
      this.flushes.handleMove(link)
      this.placeOrphans()
    } else if (successor && (balancer || successor.alias)) {
      for (const packed of unsent) this.move(packed, successor)
      this.lose(link, sent, reason)
    } else {
      this.lose(link, [...sent, ...unsent], reason)
    }
    this.flushes.handleMove(link)
  }

  lose(link: Link, packed: Buffer[], reason: CodedError): void {
    const { pattern, counts, reports } = this.engine
    if (packed.length === 0 || pattern.bestEffort) return
    const messages = packed.map((bytes) => {
      const parts = unpackMessage(bytes)
      return pattern.asSent?.(link, parts) ?? parts
    })
    counts.lost += messages.length
    reports.lost(messages, reason, link.peer, this.flushes.handleLoss(link, reason))
  }

  abandonOrphans(reason: CodedError): void {
    if (this.orphans.length === 0) return
    const { from } = this.orphans.at(0)
    const packed: Buffer[] = []
    while (this.orphans.length > 0) packed.push(this.orphans.shift().packed)
    this.lose(from, packed, reason)
  }

  private placeOrphans(): void {
    if (this.orphans.length === 0) return
    while (this.orphans.length > 0) {
      const link = this.engine.pattern.balancer?.next()
      if (link === undefined) return
      this.move(this.orphans.shift().packed, link)
    }
    this.flushes.handleMove()
  }

  private move(packed: Buffer, link: Link): void {
    const parts = unpackMessage(packed)
    this.putPacked(link, packed, contentSize(parts), parts.length)
  }

  private putPacked(link: Link, packed: Buffer, size: number, parts: number): void {
    const refusal = link.refusalOf(size, parts)
    if (refusal) return this.lose(link, [Buffer.from(packed)], refusal)
    this.prepare(link, packed.length)
    link.outbox.pushPacked(packed)
  }

  private prepare(link: Link, size: number): void {
    const { counts, pattern } = this.engine
    if (!pattern.bestEffort) {
      if (this.behaviour.conflate) counts.drops += link.outbox.dropWaiting()
      if (link.outbox.length === 0) this.used.add(link)
    }
    this.batcher.add(link, size)
  }
}
