// Dealer, and the three patterns that are a Dealer with a restriction: Push, Pull and Pair.

import { contentSize } from "../codec/message"
import { codedError } from "../errors"
import { type Failure, failure } from "../link/failure"
import type { Candidate } from "../link/host"
import type { PeerLink } from "../link/link"
import { unsupported } from "./errors"
import { FairQueue } from "./fair-queue"
import type { Parts, Pattern, Port } from "./pattern"
import { Prober } from "./prober"
import { RoundRobin } from "./round-robin"
import { replace } from "./succession"

export class DealerPattern implements Pattern {
  readonly balancer: RoundRobin
  protected readonly queue: FairQueue
  private readonly prober: Prober

  constructor(
    protected readonly port: Port,
    accepts?: (parts: Buffer[], link: PeerLink) => boolean,
  ) {
    this.balancer = new RoundRobin(port)
    this.queue = new FairQueue(port, accepts)
    this.prober = new Prober(port)
  }

  get source(): PeerLink | undefined {
    return this.queue.source
  }

  add(link: PeerLink): void {
    this.balancer.add(link)
    this.prober.offer(link)
  }

  joined(link: PeerLink): void {
    this.queue.joined(link)
    this.prober.offer(link)
  }

  arrived(link: PeerLink): void {
    this.queue.arrived(link)
  }

  remove(link: PeerLink): void {
    this.balancer.remove(link)
  }

  passesOn(): boolean {
    return true
  }

  writable(parts: Parts = []): boolean {
    return this.balancer.peek(contentSize(parts), parts.length) !== undefined
  }

  send(parts: Parts): void {
    this.balancer.send(parts)
  }

  readable(): boolean {
    return this.queue.readable()
  }

  receive(): Buffer[] {
    return this.queue.receive()
  }
}

export class PushPattern extends DealerPattern {
  override arrived(link: PeerLink): void {
    while (link.inbox.length > 0) {
      link.take()
      this.port.dropped()
    }
  }

  override receive(): never {
    throw unsupported()
  }
}

export class PullPattern extends DealerPattern {
  readonly receivesOnly = true

  override add(): void {}

  override send(): never {
    throw unsupported()
  }
}

export class PairPattern extends DealerPattern {
  private partner?: PeerLink

  override add(link: PeerLink): void {
    if (this.partner !== undefined) return
    this.partner = link
    super.add(link)
  }

  admit(link: PeerLink, candidate: Candidate): Failure | undefined {
    const { partner } = this
    if (partner && partner !== link && !replace(this.port, partner, link, candidate)) {
      const message = "a peer was refused because this Pair already has one"
      return failure("other", codedError("ERR_ZMTLS_PAIR_TAKEN", message))
    }
    // Forgetting a partner that we had connected to has put its successor in the place.
    if (this.partner && this.partner !== link) this.remove(this.partner)
    if (link.standing) this.add(link)
    return undefined
  }

  override remove(link: PeerLink): void {
    if (link === this.partner) this.partner = undefined
    super.remove(link)
  }
}
