import { performance } from "node:perf_hooks"

/**
 * Calls `expire` after a zeromq timeout, where -1 means never, and returns a function that cancels.
 * The event loop gets one turn first, because a message that has arrived is still to be decrypted.
 */
export function afterTimeout(timeout: number, expire: () => void): (() => void) | undefined {
  if (timeout < 0) return undefined
  let immediate: NodeJS.Immediate | undefined
  const turn = (): void => void (immediate = setImmediate(expire))
  const timer = timeout === 0 ? void turn() : setTimeout(turn, timeout)
  return () => {
    clearTimeout(timer)
    clearImmediate(immediate)
  }
}

const CALLS_PER_LOOK = 64
const LONGEST_RUN = 8

/** Tells a loop of calls that succeed at once when to let timers and I/O have a turn. */
export class Breather {
  private calls = 0
  private since = 0

  isDue(): boolean {
    if (++this.calls < CALLS_PER_LOOK) return false
    this.calls = 0
    return performance.now() - this.since >= LONGEST_RUN
  }

  breathe(then: () => void): void {
    setImmediate(() => {
      this.since = performance.now()
      then()
    })
  }
}
