// How figures are written.
import type { Metric, RowDescription } from "./results"

export const digits = (number: number): string =>
  number.toLocaleString("en-US", { maximumSignificantDigits: 3 })

export function size(bytes: number): string {
  const large = Math.abs(bytes) >= 2 ** 20
  return large ? `${digits(bytes / 2 ** 20)} MiB` : `${digits(bytes / 1024)} KiB`
}

function time(micros: number): string {
  if (micros >= 1e6) return `${digits(micros / 1e6)} s`
  return micros >= 1000 ? `${digits(micros / 1000)} ms` : `${digits(micros)} µs`
}

export const times = (ratio: number): string => `${ratio.toFixed(2)}×`

const NAMES: Partial<Record<Metric, string>> = { serverCpu: "server's main thread" }

export const labelOf = (row: RowDescription, metric: Metric): string =>
  metric === row.metric ? row.label : `${row.label}, ${NAMES[metric] ?? metric}`

interface Unit {
  format: (value: number) => string
  moreIsBetter?: boolean
}

export const METRICS: Record<Metric, Unit> = {
  rate: { format: (value) => `${digits(value)}/s`, moreIsBetter: true },
  bandwidth: { format: (value) => `${digits(value / 1e6)} MB/s`, moreIsBetter: true },
  time: { format: time },
  cpu: { format: time },
  serverCpu: { format: time },
  p50: { format: time },
  p99: { format: time },
  firstAnswer: { format: time },
  peak: { format: size },
  memory: { format: size },
  perPeer: { format: size },
}
