// Puts messages into the links' outboxes, and knows which links have some unacknowledged.

import { contentSize, packedSize, packMessageInto } from "../codec/message"
import type { CodedError } from "../errors"
import type { Counts } from "../link/counts"
import type { PeerLink } from "../link/link"
import { allocate } from "../link/memory"
import type { Behaviour } from "../patterns/behaviour"
import type { Parts } from "../patterns/pattern"
import type { Batcher } from "./batcher"

function pack(parts: Parts): Buffer {
  const packed = allocate(packedSize(parts))
  packMessageInto(parts, packed, 0)
  return packed
}

export class SendQueues {
  /** Where the last message went that had one recipient. */
  latest?: PeerLink
  /** The links whose outbox has not been seen empty since a message, or mere state, went in. */
  private readonly withMessages = new Set<PeerLink>()
  private readonly withState = new Set<PeerLink>()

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

  put(link: PeerLink, parts: Parts): void {
    if (!link.accepts(contentSize(parts), parts.length)) return this.putAll([link], parts)
    const size = packedSize(parts)
    this.prepare(link, size)
    link.outbox.push(parts, size)
    this.latest = link
  }

  putAll(links: readonly PeerLink[], parts: Parts, isState = false): void {
    if (links.length === 0) return
    const size = contentSize(parts)
    const packed = pack(parts)
    for (const link of links) {
      if (link.accepts(size, parts.length)) this.putPacked(link, packed, isState)
      else this.refuse(link, Buffer.from(packed), link.refusalOf(size, parts.length))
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

  private putPacked(link: PeerLink, packed: Buffer, isState: boolean): void {
    if (isState) {
      if (link.outbox.length === 0) this.withMessages.delete(link)
      this.withState.add(link)
      this.batcher.add(link, packed.length)
    } else {
      this.prepare(link, packed.length)
    }
    link.outbox.pushPacked(packed)
  }

  private prepare(link: PeerLink, size: number): void {
    const isStale = this.behaviour.conflate || (link.peerConflates && link.beyondCredit > 0)
    if (isStale) this.counts.drops += link.outbox.dropWaiting()
    if (link.outbox.length === 0 || this.withState.size > 0) this.withMessages.add(link)
    this.batcher.add(link, size)
  }
}

function* notEmpty(links: Set<PeerLink>): Generator<PeerLink, void> {
  for (const link of links) {
    if (link.outbox.length > 0) yield link
    else links.delete(link)
  }
}
