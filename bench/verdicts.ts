// What the samples mean: medians, and whether each target and each test of memory is met.
import type { ContenderId } from "./contenders/ends"
import type { MeasuredRow, Metric, Target } from "./results"
import { median } from "./timing"

/** "About ten times": caches and the garbage collector get half as much again. */
export const MAX_TENFOLD_COST = 15
const MAX_LATE_GROWTH = 4 * 2 ** 20

interface Summary {
  median: number
  least: number
  most: number
}

interface Verdict {
  value: number
  met: boolean
}

/** Leaves out a further metric that the system could not measure. */
export function comparedMetrics(row: MeasuredRow): Metric[] {
  const measured = (metric: Metric): boolean =>
    row.contenders.some((name) => summary(row, name, metric))
  return [row.metric, ...(row.also ?? []).filter(measured)]
}

/** Gives nothing for a contender that did not run, or failed in any run. */
export function summary(
  row: MeasuredRow,
  contender: ContenderId,
  metric: Metric = row.metric,
): Summary | undefined {
  const samples = row.samples[contender] ?? []
  const values = samples.flatMap((sample) => sample[metric] ?? [])
  if (values.length === 0 || values.length < samples.length) return undefined
  return { median: median(values), least: Math.min(...values), most: Math.max(...values) }
}

/** Gives the ratio or the excess that `target` is about, and whether it is `met`. */
export function judge(row: MeasuredRow, target: Target): Verdict | undefined {
  const ours = summary(row, "zeromq-tls", target.metric)?.median
  const theirs = summary(row, target.against, target.metric)?.median
  if (ours === undefined || theirs === undefined) return undefined
  if ("excess" in target) return { value: ours - theirs, met: ours - theirs <= target.excess }
  const value = ours / theirs
  return { value, met: "atLeast" in target ? value >= target.atLeast : value <= target.atMost }
}

export function tenfoldCost(
  small: MeasuredRow,
  large: MeasuredRow,
  metric: Metric,
): (Verdict & { from: number; to: number }) | undefined {
  const [from, to] = [small, large].map((row) => summary(row, "zeromq-tls", metric)?.median)
  if (from === undefined || to === undefined) return undefined
  return { from, to, value: to / from, met: from > 0 && to / from <= MAX_TENFOLD_COST }
}

/** Compares the three readings that end the first half with the three that end the second. */
export function levelling(series: number[]): {
  start: number
  half: number
  end: number
  level: boolean
} {
  const half = median(series.slice(0, Math.ceil(series.length / 2)).slice(-3))
  const end = median(series.slice(-3))
  return { start: series[0], half, end, level: end - half <= MAX_LATE_GROWTH }
}
