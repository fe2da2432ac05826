// The real clock and event loop, in the form that a socket's core takes them.

import { performance } from "node:perf_hooks"
import type { Clock, Scheduler } from "../core/environment"
import { TimeShare } from "../core/time-share"
import { trimBlocks } from "../link/memory"

const LONGEST_STEP = 1000

let last = performance.now()
let skipped = 0
let ticker: NodeJS.Timeout | undefined

function tick(): void {
  clock.now()
  trimBlocks()
}

export const clock: Clock = {
  // What peers sent while our event loop was blocked is still unread, so their silence was ours.
  now() {
    ticker ??= setInterval(tick, LONGEST_STEP / 2).unref()
    const real = performance.now()
    if (real - last > LONGEST_STEP) skipped += real - last - LONGEST_STEP
    last = real
    return real - skipped
  },
  precise: () => performance.now(),
}

export const scheduler: Scheduler = {
  after(delay, action, keepsAlive = false) {
    let immediate: NodeJS.Immediate | undefined
    // Timers run before I/O is read. Acting after it gives waiting frames the first word.
    const timer = setTimeout(() => (immediate = setImmediate(action)), delay)
    if (!keepsAlive) timer.unref()
    return () => {
      clearTimeout(timer)
      clearImmediate(immediate)
    }
  },
  nextTurn(action) {
    const immediate = setImmediate(action)
    return () => clearImmediate(immediate)
  },
  // The core asks from a microtask, and such a tick comes after all the other microtasks.
  endOfTurn: (action) => process.nextTick(action),
}

/** The time that this thread gives to handshakes that others begin, over all its sockets. */
export const handshakeTime = new TimeShare(clock, scheduler, {
  share: 1 / 4,
  burst: 4,
  takesIdleTime: true,
})
