// The real clock and event loop, in the form that a socket's core takes them.

import type { Cancel, Clock, Scheduler } from "../core/environment"
import { TimeShare } from "../core/time-share"
import { trimBlocks } from "../link/memory"
import { after, elapsed, endOfTurn, every, nextTurn } from "../real-time"

const LONGEST_STEP = 1000

let last = elapsed()
let skipped = 0
let ticker: Cancel | undefined

function tick(): void {
  clock.now()
  trimBlocks()
}

export const clock: Clock = {
  // What peers sent while our event loop was blocked is still unread, so their silence was ours.
  now() {
    ticker ??= every(LONGEST_STEP / 2, tick)
    const real = elapsed()
    if (real - last > LONGEST_STEP) skipped += real - last - LONGEST_STEP
    last = real
    return real - skipped
  },
  precise: elapsed,
}

export const scheduler: Scheduler = {
  after(delay, action, keepsAlive) {
    // Timers run before I/O is read. Acting after it gives waiting frames the first word.
    let cancel = after(delay, () => (cancel = nextTurn(action)), keepsAlive)
    return () => cancel()
  },
  nextTurn,
  // The core asks from a microtask, and such a tick comes after all the other microtasks.
  endOfTurn,
}

/** The time that this thread gives to handshakes that others begin, over all its sockets. */
export const handshakeTime = new TimeShare(clock, scheduler, {
  share: 1 / 4,
  burst: 4,
  takesIdleTime: true,
})
