// Time for judging peers. It all but stops while our own event loop is blocked: what the peers
// sent meanwhile is still unread, and their silence was ours.

import { performance } from "node:perf_hooks"

const LONGEST_STEP = 1000

let last = performance.now()
let skipped = 0
let ticker: NodeJS.Timeout | undefined

export function now(): number {
  ticker ??= setInterval(now, LONGEST_STEP / 2).unref()
  const real = performance.now()
  if (real - last > LONGEST_STEP) skipped += real - last - LONGEST_STEP
  last = real
  return real - skipped
}

/** One timer for the earliest of many deadlines. It never keeps the process alive. */
export class Alarm {
  private timer?: NodeJS.Timeout
  private dueAt = Infinity
  private earliest = 0
  private stopped = false

  /** `ring` does what is due, and returns the next deadline. */
  constructor(private readonly ring: () => number) {}

  set(time: number): void {
    time = Math.max(time, this.earliest)
    if (time >= this.dueAt || this.stopped) return
    clearTimeout(this.timer)
    this.dueAt = time
    const delay = Math.min(Math.ceil(time - now()), 2 ** 31 - 1)
    // Timers run before I/O is read. Ringing after it gives waiting frames the first word.
    this.timer = setTimeout(() => setImmediate(() => this.fire()), Math.max(1, delay)).unref()
  }

  stop(): void {
    this.stopped = true
    clearTimeout(this.timer)
  }

  private fire(): void {
    if (this.stopped) return
    this.dueAt = Infinity
    const start = now()
    const next = this.ring()
    // A ring looks at every peer. With thousands of them, that must not become all we do.
    const end = now()
    this.earliest = end + Math.min(100, 20 * (end - start))
    this.set(next)
  }
}
