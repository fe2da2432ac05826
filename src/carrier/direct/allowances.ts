// What the connections of one socket may hold together. Those that carry a verified peer and those
// that do not have an allowance each, so strangers can push out only strangers.

const MiB = 1024 * 1024

export interface Limits {
  /** Connections that were accepted. */
  readonly maxConnections: number
  /** For connections that carry a peer: bytes of unfinished frames, and of frames not yet sent. */
  readonly maxUnfinishedSize: number
  readonly maxUnsentSize: number
  /** While less than this is unsent in all, a connection may borrow beyond its own limit. */
  readonly spareUnsentSize?: number
  /** While more than this is unsent in all, a connection with anything unsent is full. */
  readonly crowdedUnsentSize?: number
}

/** A handshake needs a few KiB, and the kernel takes an answer of that size at once. */
const STRANGERS_UNFINISHED = 16 * MiB
const STRANGERS_UNSENT = 8 * MiB

export interface Tenant {
  readonly carriesPeer: boolean
  /** Lets go of its unfinished frame. */
  abandonFrame(): void
  /** Closes to make room for another. */
  evict(): void
}

export class Allowance {
  unsent = 0
  private unfinished = 0
  /** The one that has made no progress for longest comes first. */
  private readonly frames = new Map<Tenant, number>()

  constructor(
    private readonly maxUnfinished: number,
    readonly maxUnsent: number,
    readonly spareUnsent = 0,
    readonly crowdedUnsent = Infinity,
  ) {}

  /** The tenant has made progress, and now holds this much of an unfinished frame. */
  book(tenant: Tenant, held: number): void {
    this.release(tenant)
    if (held === 0) return
    this.frames.set(tenant, held)
    this.unfinished += held
    if (this.unfinished <= this.maxUnfinished) return
    for (const stalest of this.frames.keys()) {
      this.release(stalest)
      stalest.abandonFrame()
      if (this.unfinished <= this.maxUnfinished) return
    }
  }

  private release(tenant: Tenant): void {
    this.unfinished -= this.frames.get(tenant) ?? 0
    this.frames.delete(tenant)
  }
}

export class Allowances {
  readonly strangers = new Allowance(STRANGERS_UNFINISHED, STRANGERS_UNSENT)
  readonly peers: Allowance
  private accepted = 0
  /** Accepted connections that had no peer when last asked, oldest first, and when each came. */
  private readonly unproven = new Map<Tenant, number>()

  constructor(readonly limits: Limits) {
    // Less would drop the frames of messages that are within the limit.
    const unfinished = Math.max(STRANGERS_UNFINISHED, limits.maxUnfinishedSize)
    this.peers = new Allowance(
      unfinished,
      limits.maxUnsentSize,
      limits.spareUnsentSize,
      limits.crowdedUnsentSize,
    )
  }

  /** Whether one more connection may come in. The oldest stranger's gives way to it. */
  makeRoom(): boolean {
    return this.accepted < this.limits.maxConnections || this.evictStranger(Infinity)
  }

  /** Closes the oldest stranger's connection, if it came before that time. */
  evictStranger(before: number): boolean {
    for (const [tenant, since] of this.unproven) {
      if (since >= before) break
      this.unproven.delete(tenant)
      if (tenant.carriesPeer) continue
      tenant.evict()
      return true
    }
    return false
  }

  enter(tenant: Tenant, now: number): void {
    this.accepted++
    this.unproven.set(tenant, now)
  }

  leave(tenant: Tenant): void {
    this.accepted--
    this.unproven.delete(tenant)
  }
}
