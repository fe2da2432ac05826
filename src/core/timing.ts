// The small tools of time that the core's parts share.

import type { Cancel, Clock, Scheduler } from "./environment"

/** Calls `action` once the code that is running now has returned. */
export function soon(action: () => void): void {
  void Promise.resolve().then(action)
}

/**
 * Calls `expire` after a zeromq timeout, where -1 means never. Even with 0 the event loop gets one
 * turn first, because a message that has arrived is still to be decrypted.
 */
export function afterTimeout(
  scheduler: Scheduler,
  timeout: number,
  expire: () => void,
): Cancel | undefined {
  if (timeout < 0) return undefined
  return timeout === 0 ? scheduler.nextTurn(expire) : scheduler.after(timeout, expire, true)
}

/** As the scheduler's `after`, by the clock that all but stops for the application's jobs. */
export function afterOwnTime(
  clock: Clock,
  scheduler: Scheduler,
  delay: number,
  action: () => void,
): Cancel {
  const deadline = clock.now() + delay
  const check = (): void => {
    const left = deadline - clock.now()
    if (left >= 1) cancel = scheduler.after(left, check)
    else action()
  }
  let cancel = scheduler.after(delay, check)
  return () => cancel()
}

/** One timer for the earliest of many deadlines. It never keeps the process alive. */
export class Alarm {
  private cancel?: Cancel
  private dueAt = Infinity
  private earliest = 0
  private stopped = false

  /** `ring` does what is due, and returns the next deadline. */
  constructor(
    private readonly clock: Clock,
    private readonly scheduler: Scheduler,
    private readonly ring: () => number,
  ) {}

  set(time: number): void {
    time = Math.max(time, this.earliest)
    if (time >= this.dueAt || this.stopped) return
    this.cancel?.()
    this.dueAt = time
    const delay = Math.min(Math.ceil(time - this.clock.now()), 2 ** 31 - 1)
    this.cancel = this.scheduler.after(Math.max(1, delay), () => this.fire())
  }

  stop(): void {
    this.stopped = true
    this.cancel?.()
  }

  private fire(): void {
    this.dueAt = Infinity
    const start = this.clock.now()
    const next = this.ring()
    // A ring looks at every peer. With thousands of them, that must not become all we do.
    const end = this.clock.now()
    this.earliest = end + Math.min(100, 20 * (end - start))
    this.set(next)
  }
}
