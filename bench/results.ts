// What a run records: the JSON that `--out` writes and report.ts reads.
import type { ContenderId } from "./contenders/ends"

/** Times are in microseconds, sizes in bytes, and rates for each second. */
export type Metric =
  | "rate"
  | "bandwidth"
  | "time"
  | "cpu"
  | "serverCpu"
  | "p50"
  | "p99"
  | "firstAnswer"
  | "peak"
  | "memory"
  | "perPeer"

/** One run of one contender. It has an `error` or figures. */
export interface Sample extends Partial<Record<Metric, number>> {
  seconds?: number
  operations?: number
  /** Resident memory at the start and after each step. */
  series?: number[]
  error?: string
}

/**
 * A bound on our median, as a ratio to another contender's or as an excess over it. It is about the row's
 * own metric unless it names another.
 */
export type Target = { against: ContenderId; metric?: Metric } & (
  { atLeast: number } | { atMost: number } | { excess: number }
)

export interface RowDescription {
  id: string
  label: string
  /** What the contenders are compared by. */
  metric: Metric
  /** What else they are compared by. */
  also?: Metric[]
  contenders: ContenderId[]
  /** What must be reached, and at the same index what is aimed for. */
  reach?: Target[]
  aim?: Target[]
  /** How many times the usual warm-up it gets. */
  warmups?: number
  /** The id of the row that does a tenth of this one's work. */
  tenTimes?: string
  /** A control, whose memory must not level off. */
  mustGrow?: boolean
}

export interface MeasuredRow extends RowDescription {
  group: string
  runs: number
  samples: Partial<Record<ContenderId, Sample[]>>
}

export interface Machine {
  cpu: string
  cores: number
  memoryGiB: number
  system: string
  load: number
  /** The group that zeromq-tls uses there by default. */
  keyExchange: string
  versions: Record<string, string>
}

/** In seconds. */
export interface Timing {
  duration: number
  warmup: number
}

export interface Results {
  date: string
  command: string
  machine: Machine
  timing: Timing
  rows: MeasuredRow[]
}
