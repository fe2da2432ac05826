// What the samples mean: medians, and whether each target and each test of memory is met.
const { median } = require("./timing")

/** "About ten times": caches and the garbage collector get half as much again. */
const MAX_TENFOLD_COST = 15
const MAX_LATE_GROWTH = 4 * 2 ** 20

/** Gives nothing for a contender that did not run, or failed in any run. */
function summary(row, contender, metric = row.metric) {
  const samples = row.samples[contender] ?? []
  const values = samples.map((sample) => sample[metric])
  if (values.length === 0 || values.includes(undefined)) return undefined
  return { median: median(values), least: Math.min(...values), most: Math.max(...values) }
}

/** Gives the ratio or the excess that `target` is about, and whether it is `met`. */
function judge(row, target) {
  const ours = summary(row, "zeromq-tls")?.median
  const theirs = summary(row, target.against)?.median
  if (ours === undefined || theirs === undefined) return undefined
  if ("excess" in target) return { value: ours - theirs, met: ours - theirs <= target.excess }
  const value = ours / theirs
  return { value, met: "atLeast" in target ? value >= target.atLeast : value <= target.atMost }
}

function tenfoldCost(small, large, metric) {
  const [from, to] = [small, large].map((row) => summary(row, "zeromq-tls", metric)?.median)
  if (from === undefined || to === undefined) return undefined
  return { from, to, value: to / from, met: from > 0 && to / from <= MAX_TENFOLD_COST }
}

/** Compares the three readings that end the first half with the three that end the second. */
function levelling(series) {
  const half = median(series.slice(0, Math.ceil(series.length / 2)).slice(-3))
  const end = median(series.slice(-3))
  return { start: series[0], half, end, level: end - half <= MAX_LATE_GROWTH }
}

module.exports = { summary, judge, tenfoldCost, levelling, MAX_TENFOLD_COST, MAX_LATE_GROWTH }
