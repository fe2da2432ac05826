// Decides when links are flushed.
//
// Sending a frame costs several times more than packing and encrypting a small message, so
// messages that follow each other closely share a frame. Any other leaves inside `send`, because
// the caller may block the event loop next. An acknowledgement waits for a message to ride on, until
// the application has had its turn. Times are in milliseconds.

import type { PeerLink } from "../link/link"
import type { Attending, Clock, Scheduler } from "./environment"

/** A pause of the caller's ends a burst if a frame could have been sent in it, within these. */
const LEAST_GAP = 0.02
const LONGEST_GAP = 1
/** The first messages of a burst leave at once too: "send a header, send the body, block". */
const UNBATCHED = 3
/** A pause in a stream this long is garbage collection or the scheduler more often than not. */
const LONG_BURST = 64
/** For each link that waits, since each costs a frame. */
const BATCH_SIZE = 256 * 1024
const BATCH_AGE = 2
const QUICK_COPY = 8 * 1024

/** Most of the time it is one, which is spared the cost of the set. */
class Links {
  size = 0
  private first?: PeerLink
  private readonly others = new Set<PeerLink>()

  add(link: PeerLink): void {
    if (link === this.first) return
    if (this.size === 0) this.first = link
    else this.others.add(link)
    this.size = this.others.size + (this.first ? 1 : 0)
  }

  delete(link: PeerLink): void {
    if (link === this.first) this.first = undefined
    else if (this.others.size === 0 || !this.others.delete(link)) return
    this.size--
  }

  flush(): void {
    const { first, others } = this
    this.first = undefined
    this.size = others.size
    first?.flush()
    if (others.size === 0) return
    for (const link of others) link.flush()
    others.clear()
    this.size = this.first ? 1 : 0
  }
}

export class Batcher {
  /** The links with messages that wait, and those that only owe their peer something. */
  private readonly sending = new Links()
  private readonly owing = new Links()
  private scheduled = false
  private hasWaited = false
  private burst = 0
  private size = 0
  private latestSize = 0
  private lastSend = 0
  private lastFlush = 0
  private gap = LEAST_GAP

  constructor(
    private readonly clock: Clock,
    private readonly scheduler: Scheduler,
    private readonly attention: Pick<Attending, "postpone">,
  ) {}

  /** The link is flushed when the current run of callbacks and promises ends, at the latest. */
  add(link: PeerLink, size: number): void {
    this.size += this.latestSize = size
    this.sending.add(link)
    this.owing.delete(link)
    if (this.scheduled && !this.hasWaited) return
    this.hasWaited = false
    this.lookLater()
  }

  /** As `add`, but another link's message does not hurry it. */
  owe(link: PeerLink): void {
    this.owing.add(link)
    if (!this.scheduled) this.lookLater()
  }

  /** Called at the end of each `send`, with the time at which it began. */
  sent(began: number): void {
    if (began - this.lastSend > this.gap) this.burst = this.burst < LONG_BURST ? 0 : UNBATCHED - 1
    const links = this.sending.size
    const full = this.size >= BATCH_SIZE * links || began - this.lastFlush > BATCH_AGE * links
    if (++this.burst <= UNBATCHED || full) {
      const isLone = links === 1 && this.size <= QUICK_COPY
      this.size = 0
      this.sending.flush()
      this.resume()
      if (isLone) this.learnCost(this.lastFlush - began)
    } else {
      // Our own work must not count as a pause of the caller's, but the clock costs time too.
      this.lastSend = links > 1 || this.latestSize > QUICK_COPY ? this.clock.precise() : began
    }
  }

  /** We kept the caller waiting, so the time since its last send was no pause of its own. */
  resume(): void {
    this.lastSend = this.lastFlush = this.clock.precise()
  }

  flush(): void {
    this.size = 0
    this.sending.flush()
    this.owing.flush()
  }

  /** Small steps follow the median cost, which a pause for garbage collection does not move. */
  private learnCost(cost: number): void {
    const gap = cost > this.gap ? this.gap * 1.25 : this.gap / 1.25
    this.gap = Math.min(LONGEST_GAP, Math.max(LEAST_GAP, gap))
  }

  private readonly lookLater = (): void => {
    this.scheduled = true
    void Promise.resolve().then().then(this.look)
  }

  /** By now a quick answer has taken everything along, which spares asking for the end of the turn. */
  private readonly look = (): void => {
    if (this.sending.size + this.owing.size > 0) this.scheduler.endOfTurn(this.tick)
    else this.scheduled = this.hasWaited = false
  }

  private readonly tick = (): void => {
    // The application is only giving way for a turn. Its answers will then take acknowledgements along.
    this.hasWaited =
      !this.hasWaited && this.sending.size === 0 && this.attention.postpone(this.lookLater)
    if (this.hasWaited) return
    this.scheduled = false
    this.flush()
  }
}
