// One backlog for all the peers that a message goes to. It is packed once, into a slab that only
// messages for the same peers share. So a peer that is behind keeps nothing alive that was not for it.

import { packedSize } from "../codec/message"
import type { PeerLink } from "../link/link"
import { allocate } from "../memory/pool"
import { Slab } from "../link/slab"
import type { Parts } from "../patterns/pattern"

const FULL_SLAB = 128 * 1024
/** Larger messages would leave too much of a slab unused. */
const ALONE_FROM = FULL_SLAB / 8
const MOST_AUDIENCES = 32
/** About what an outbox needs to refer to one run of messages. */
const SPAN_SIZE = 128
/** After so many messages in a row for one audience, a new run is likely to be long. */
const STEADY = 16

export class SharedSlabs {
  /** The slab that each recent audience is filling. Two that are mistaken for one only waste memory. */
  private readonly filling = new Map<number, Slab>()

  private audience = 0
  private streak = 0

  /** Gives the slab whose last message this is. */
  pack(links: readonly PeerLink[], parts: Parts): Slab {
    const size = packedSize(parts)
    const slab = size >= ALONE_FROM ? new Slab(allocate(size), false) : this.slabFor(links, size)
    slab.pack(parts, size)
    return slab
  }

  /** Whether to refer to that message. A copy costs less if it is tiny, and would be a run by itself. */
  paysFor({ outbox }: PeerLink, slab: Slab, size: number): boolean {
    if (size >= SPAN_SIZE || this.streak >= STEADY || slab.count === 1) return true
    return outbox.length === 0 || outbox.isContinuedBy(slab)
  }

  private slabFor(links: readonly PeerLink[], size: number): Slab {
    const { filling } = this
    let audience = 0
    for (const { outbox } of links) audience ^= outbox.mark
    this.streak = audience === this.audience ? this.streak + 1 : 0
    this.audience = audience
    const last = filling.get(audience)
    if (last?.fits(size)) return last
    filling.delete(audience)
    for (const oldest of filling.keys()) {
      if (filling.size < MOST_AUDIENCES) break
      filling.delete(oldest)
    }
    // Not from Node's pool, where it would keep other audiences' messages alive.
    const room = Math.max(size, Math.min(FULL_SLAB, 2 * (last?.buffer.length ?? 0)))
    const slab = new Slab(Buffer.allocUnsafeSlow(room), false)
    filling.set(audience, slab)
    return slab
  }
}
