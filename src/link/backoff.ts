// The pause before another try, for connections and for sessions.

/** For a `reconnectInterval` of 0. */
const LEAST_INTERVAL = 100

interface Intervals {
  readonly reconnectInterval: number
  readonly reconnectMaxInterval: number
}

/** Doubles with each failure after the first, up to `reconnectMaxInterval` or else to `usualMost`. */
export function backoff(failures: number, intervals: Intervals, usualMost = 0): number {
  const { reconnectInterval, reconnectMaxInterval } = intervals
  const first = reconnectInterval > 0 ? reconnectInterval : LEAST_INTERVAL
  const most = reconnectMaxInterval > 0 ? reconnectMaxInterval : Math.max(first, usualMost)
  return Math.min(first * 2 ** Math.max(0, failures - 1), most)
}
