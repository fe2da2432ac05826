// Warm-up and timing, the same for every contender.

/** Cold code can spend the whole warm-up on a few messages, which would make the timed batch tiny. */
const WARMUP_BATCHES = 6

/** Seconds on the system's monotonic clock, which all processes share. */
const now = () => Number(process.hrtime.bigint()) / 1e9

/**
 * Runs ever larger batches until the warm-up is over, then times one that should last `duration`.
 * `batch(count)` gives `{ seconds, operations }`, and whatever else belongs in the result.
 */
async function timeBatches(stage, { warmup, duration }, batch, leastCount = 1) {
  const countFor = (target, count, seconds) => Math.ceil((count * target) / seconds)
  let count = 1
  let { seconds } = await batch(count)
  const warm = now() + warmup
  for (let done = 0; done < WARMUP_BATCHES || now() < warm; done++) {
    count = Math.min(count * 8, countFor(warmup / 3, count, seconds))
    seconds = (await batch(count)).seconds
  }
  for (;;) {
    count = Math.max(leastCount, countFor(duration, count, seconds))
    const before = await stage.usage()
    const { operations, ...result } = await batch(count)
    const after = await stage.usage()
    seconds = result.seconds
    // A short batch means that the code was still getting faster: that was warm-up too.
    if (seconds < duration * 0.75) continue
    return {
      ...result,
      operations,
      rate: operations / seconds,
      time: (seconds * 1e6) / operations,
      cpu: (after.cpu - before.cpu) / operations,
      peak: after.peak,
    }
  }
}

/** Of numbers in ascending order. */
const percentile = (sorted, share) => sorted[Math.ceil(sorted.length * share) - 1]

function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

module.exports = { now, timeBatches, percentile, median }
