// Decides when links are flushed.
//
// A call into zeromq costs several times more than packing and encrypting a small message, so
// messages that follow each other closely share a frame. Any other leaves inside `send`, because
// the caller may block the event loop next. Times are in milliseconds.

import { performance } from "node:perf_hooks"
import type { Link } from "../link/link"

const BURST_GAP = 0.02
/** The first messages of a burst leave at once too: "send a header, send the body, block". */
const UNBATCHED = 3
/** A pause in a stream this long is garbage collection or the scheduler more often than not. */
const LONG_BURST = 64
/** For each link that waits, since each costs a frame. */
const BATCH_SIZE = 256 * 1024
const BATCH_AGE = 2
const QUICK_COPY = 8 * 1024

export class Batcher {
  private listed: Link[] = []
  private scheduled = false
  private burst = 0
  private size = 0
  private latestSize = 0
  private lastSend = 0
  private lastFlush = 0

  /** The link is flushed when the current run of callbacks and promises ends, at the latest. */
  add(link: Link, size: number): void {
    this.size += this.latestSize = size
    if (link.listed) return
    link.listed = true
    this.listed.push(link)
    if (this.scheduled) return
    this.scheduled = true
    void Promise.resolve().then().then(this.look)
  }

  /** Called at the end of each `send`, with the time at which it began. */
  sent(began: number): void {
    if (began - this.lastSend > BURST_GAP) this.burst = this.burst < LONG_BURST ? 0 : UNBATCHED - 1
    const links = this.listed.length
    const full = this.size >= BATCH_SIZE * links || began - this.lastFlush > BATCH_AGE * links
    if (++this.burst <= UNBATCHED || full) {
      this.flush()
      this.resume()
    } else {
      // Our own work must not count as a pause of the caller's, but the clock costs time too.
      this.lastSend = links > 1 || this.latestSize > QUICK_COPY ? performance.now() : began
    }
  }

  /** We kept the caller waiting, so the time since its last send was no pause of its own. */
  resume(): void {
    this.lastSend = this.lastFlush = performance.now()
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

  /**
   * By now a quick answer has taken everything along. If not, a tick that is asked for from a
   * microtask comes after all the others, and before any timer or I/O.
   */
  private readonly look = (): void => {
    if (this.listed.length > 0) process.nextTick(this.tick)
    else this.scheduled = false
  }

  private readonly tick = (): void => {
    this.scheduled = false
    this.flush()
  }
}
