// Puts messages into the links' outboxes, and knows which links have some unacknowledged.

import { contentSize, packedSize, packMessage } from "../codec/message"
import type { CodedError } from "../errors"
import type { Counts } from "../link/counts"
import type { PeerLink } from "../link/link"
import type { Behaviour } from "../patterns/behaviour"
import type { Parts } from "../patterns/pattern"
import type { Batcher } from "./batcher"
import { SharedSlabs } from "./shared-slabs"

export class SendQueues {
  /** Where the last message went that had one recipient. */
  latest?: PeerLink
  /** The links whose outbox has not been seen empty since a message, or mere state, went in. */
  private readonly withMessages = new Set<PeerLink>()
  private readonly withState = new Set<PeerLink>()

  private shared?: SharedSlabs

  /** `refuse` gets each message that is above its peer's limits. */
  constructor(
    private readonly behaviour: Behaviour,
    private readonly counts: Counts,
    private readonly batcher: Batcher,
    private readonly refuse: (link: PeerLink, packed: Buffer, reason: CodedError) => void,
  ) {}

  /** The links that hold unacknowledged messages, not counting state such as subscriptions. */
  busy(): Generator<PeerLink, void> {
    return notEmpty(this.withMessages)
  }

  /** The links that hold anything unacknowledged. One may come twice. */
  *unacknowledged(): Generator<PeerLink, void> {
    yield* this.busy()
    yield* notEmpty(this.withState)
  }

  isBusy(link: PeerLink): boolean {
    return link.outbox.length > 0 && this.withMessages.has(link)
  }

  hasRoom(link: PeerLink): boolean {
    const { sendHighWaterMark, conflate } = this.behaviour
    if (link.outbox.waiting < sendHighWaterMark || sendHighWaterMark === 0) return true
    if (conflate || link.peerConflates) return true
    // The others wait for their batch to fill, or for a busy peer to confirm frames.
    return link.beyondCredit < sendHighWaterMark
  }

  put(link: PeerLink, parts: Parts, isState = false): void {
    if (!this.isWithinLimits(link, parts, contentSize(parts))) return
    const size = packedSize(parts)
    this.prepare(link, size, isState)
    link.outbox.push(parts, size)
    this.latest = link
  }

  putAll(links: readonly PeerLink[], parts: Parts, isState = false): void {
    if (links.length === 0) return
    if (links.length === 1) {
      this.put(links[0], parts, isState)
      // Whoever sends to all waits for none.
      this.latest = undefined
      return
    }
    const [size, packed] = [contentSize(parts), packedSize(parts)]
    const shared = (this.shared ??= new SharedSlabs())
    const slab = shared.pack(links, parts)
    for (const link of links) {
      if (!this.isWithinLimits(link, parts, size)) continue
      this.prepare(link, packed, isState)
      if (shared.paysFor(link, slab, packed)) link.outbox.pushFrom(slab)
      else link.outbox.push(parts, packed)
    }
  }

  /**
   * Queues a message that another link gave up, and that this one accepts. It may be older than
   * those that wait here, so with `conflate` it must not take their place.
   */
  putAgain(link: PeerLink, packed: Buffer): void {
    this.withMessages.add(link)
    this.batcher.add(link, packed.length)
    link.outbox.pushPacked(packed)
  }

  forget(link: PeerLink): void {
    this.withMessages.delete(link)
    this.withState.delete(link)
    if (this.latest === link) this.latest = undefined
  }

  private isWithinLimits(link: PeerLink, parts: Parts, size: number): boolean {
    if (link.accepts(size, parts.length)) return true
    this.refuse(link, Buffer.from(packMessage(parts)), link.refusalOf(size, parts.length))
    return false
  }

  private prepare(link: PeerLink, size: number, isState: boolean): void {
    const { outbox } = link
    if (isState) {
      if (outbox.length === 0) this.withMessages.delete(link)
      this.withState.add(link)
    } else {
      const isStale = this.behaviour.conflate || (link.peerConflates && link.beyondCredit > 0)
      if (isStale) this.counts.drops += outbox.dropWaiting()
      if (outbox.length === 0 || this.withState.size > 0) this.withMessages.add(link)
    }
    this.batcher.add(link, size)
  }
}

function* notEmpty(links: Set<PeerLink>): Generator<PeerLink, void> {
  for (const link of links) {
    if (link.outbox.length > 0) yield link
    else links.delete(link)
  }
}
