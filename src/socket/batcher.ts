// Decides when links are flushed.
//
// A call into zeromq costs several times more than packing and encrypting a small message, so
// messages that follow each other closely share a frame. Any other leaves inside `send`, because
// the caller may block the event loop next. Times are in milliseconds.

import type { Link } from "../link/link"

const BURST_GAP = 0.02
/** The first messages of a burst leave at once too: "send a header, send the body, block". */
const UNBATCHED = 3
const BATCH_SIZE = 256 * 1024
const BATCH_AGE = 1

export class Batcher {
  private listed: Link[] = []
  private scheduled = false
  private burst = 0
  private size = 0
  private lastSend = 0
  private lastFlush = 0

  /** The link is flushed when the current run of callbacks and promises ends, at the latest. */
  add(link: Link, size: number): void {
    this.size += size
    if (link.listed) return
    link.listed = true
    this.listed.push(link)
    if (this.scheduled) return
    this.scheduled = true
    // From a microtask, a tick comes after all the others, and before any timer or I/O.
    queueMicrotask(this.afterMicrotasks)
  }

  /** Called at the end of each `send`, with the time at which it began. */
  sent(began: number): void {
    if (began - this.lastSend > BURST_GAP) this.burst = 0
    const full = this.size >= BATCH_SIZE * this.listed.length
    if (++this.burst <= UNBATCHED || full || began - this.lastFlush > BATCH_AGE) {
      this.flush()
      this.lastSend = this.lastFlush = performance.now()
    } else {
      // Our own work must not count as a pause of the caller's, but the clock costs time too.
      this.lastSend = this.listed.length > 1 ? performance.now() : began
    }
  }

  flush(): void {
    const { listed } = this
    this.listed = []
    this.size = 0
    for (const link of listed) {
      link.listed = false
      link.flush()
    }
  }

  private readonly afterMicrotasks = (): void => process.nextTick(this.tick)

  private readonly tick = (): void => {
    this.scheduled = false
    this.flush()
  }
}
