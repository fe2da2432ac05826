// Dealer, and the three patterns that are a Dealer with a restriction: Push, Pull and Pair.

import { codedError } from "../../errors"
import { type Failure, failure } from "../../link/host"
import type { Link } from "../../link/link"
import { unsupported } from "../errors"
import { FairQueue } from "./fair-queue"
import type { Pattern, Port } from "./pattern"
import { Prober } from "./prober"
import { RoundRobin } from "./round-robin"

export class DealerPattern implements Pattern {
  readonly balancer: RoundRobin
  protected readonly queue: FairQueue
  private readonly prober: Prober

  constructor(
    protected readonly port: Port,
    accepts?: (parts: Buffer[], link: Link) => boolean,
  ) {
    this.balancer = new RoundRobin(port)
    this.queue = new FairQueue(port, accepts)
    this.prober = new Prober(port)
  }

  get source(): Link | undefined {
    return this.queue.source
  }

  add(link: Link): void {
    this.balancer.add(link)
    this.prober.offer(link)
  }

  joined(link: Link): void {
    this.prober.offer(link)
  }

  arrived(link: Link): void {
    this.queue.arrived(link)
  }

  remove(link: Link): void {
    this.balancer.remove(link)
  }

  writable(): boolean {
    return this.balancer.peek() !== undefined
  }

  send(parts: readonly Uint8Array[]): void {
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
  override arrived(link: Link): void {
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
  private partner?: Link

  override add(link: Link): void {
    if (this.partner !== undefined) return
    this.partner = link
    super.add(link)
  }

  admit(link: Link): Failure | undefined {
    const { partner } = this
    if (partner && partner !== link && !this.port.replace(partner, link)) {
      const message = "a peer was refused because this Pair already has one"
      return failure("other", codedError("ERR_ZMTLS_PAIR_TAKEN", message))
    }
    if (link.standing) this.add(link)
    return undefined
  }

  override remove(link: Link): void {
    if (link === this.partner) this.partner = undefined
    super.remove(link)
  }
}
