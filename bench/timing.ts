// Warm-up and timing, the same for every contender.
import type { Sample, Timing } from "./results"
import type { Stage } from "./stage"

/** What a batch took, and whatever else belongs in the result. */
export type Batch = Sample & { seconds: number; operations: number }
type Timed = Batch & { rate: number }

/** Cold code can spend the whole warm-up on a few messages, which would make the timed batch tiny. */
const WARMUP_BATCHES = 6

/** Seconds on the system's monotonic clock, which all processes share. */
export const now = (): number => Number(process.hrtime.bigint()) / 1e9

/** Runs a batch, and adds its rate and what it cost the processes. */
export async function timeBatch(stage: Stage, batch: () => Promise<Batch>): Promise<Timed> {
  const before = await stage.usage()
  const result = await batch()
  const after = await stage.usage()
  const { seconds, operations } = result
  return {
    ...result,
    rate: operations / seconds,
    time: (seconds * 1e6) / operations,
    cpu: (after.cpu - before.cpu) / operations,
    peak: after.peak,
  }
}

/** Runs ever larger batches until the warm-up is over, then times one that should last `duration`. */
export async function timeBatches(
  stage: Stage,
  { warmup, duration }: Timing,
  batch: (count: number) => Promise<Batch>,
  leastCount = 1,
): Promise<Timed> {
  const countFor = (target: number, count: number, seconds: number): number =>
    Math.ceil((count * target) / seconds)
  let count = 1
  let { seconds } = await batch(count)
  const warm = now() + warmup
  for (let done = 0; done < WARMUP_BATCHES || now() < warm; done++) {
    count = Math.min(count * 8, countFor(warmup / 3, count, seconds))
    seconds = (await batch(count)).seconds
  }
  for (;;) {
    count = Math.max(leastCount, countFor(duration, count, seconds))
    const result = await timeBatch(stage, () => batch(count))
    seconds = result.seconds
    // A short batch means that the code was still getting faster: that was warm-up too.
    if (seconds >= duration * 0.75) return result
  }
}

/** Of numbers in ascending order. */
export const percentile = (sorted: Float64Array, share: number): number =>
  sorted[Math.ceil(sorted.length * share) - 1]

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}
