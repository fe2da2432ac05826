// The tables of docs/performance.md: each median once, and who is ahead of us. Targets stay out.
import { type ContenderId, LABELS } from "./contenders/ends"
import type { MeasuredRow, Metric, Results, Sample } from "./results"
import { figure, leadersIn, spread, table } from "./tables"
import { labelOf, times } from "./units"
import { comparedMetrics } from "./verdicts"

const SECTIONS = {
  targets: "Beside the others",
  hops: "Through a broker",
  rules: "What rules cost",
}

function medians(title: string, rows: MeasuredRow[]): string[] {
  const contenders = Object.keys(LABELS) as ContenderId[]
  const lines = rows.flatMap((row) =>
    comparedMetrics(row).map((metric) => [
      labelOf(row, metric),
      ...contenders.map((name) =>
        row.contenders.includes(name) ? figure(row, name, metric) || "failed" : "",
      ),
      spread(row, "zeromq-tls", metric),
    ]),
  )
  return table(title, ["Work", ...contenders.map((name) => LABELS[name]), "Our spread"], lines)
}

function losses(rows: MeasuredRow[]): string[] {
  const line = (row: MeasuredRow, metric: Metric): string[][] => {
    const leaders = leadersIn(row, metric).filter(({ name }) => name !== "libzmq")
    const work = `${labelOf(row, metric)}${row.group === "hops" ? ", through a broker" : ""}`
    const factors = leaders.map(({ name, factor }) => `${LABELS[name]} ${times(factor)}`)
    return factors.length > 0 ? [[work, factors.join("; ")]] : []
  }
  const lines = rows.flatMap((row) => comparedMetrics(row).flatMap((metric) => line(row, metric)))
  return table("Where zeromq-tls loses", ["Work", "Who is ahead, and by what factor"], lines)
}

function trimmed(row: MeasuredRow): MeasuredRow {
  const { group, id, label, metric, also, contenders, warmups, runs } = row
  const shown = (sample: Sample): Sample =>
    sample.error
      ? { error: sample.error }
      : Object.fromEntries(comparedMetrics(row).map((name) => [name, sample[name]]))
  const samples = Object.fromEntries(
    contenders.map((name) => [name, row.samples[name]?.map(shown)]),
  )
  return { group, id, label, metric, also, contenders, warmups, runs, samples }
}

/** Only the rows and figures that the page and its chart are made from. */
export function forPage(results: Results): Results {
  return { ...results, rows: results.rows.filter(({ group }) => group in SECTIONS).map(trimmed) }
}

export function pageTables({ rows }: Results): string {
  const inGroup = (group: string): MeasuredRow[] => rows.filter((row) => row.group === group)
  return [
    ...Object.entries(SECTIONS).flatMap(([group, title]) => medians(title, inGroup(group))),
    ...losses(["targets", "hops"].flatMap(inGroup)),
  ].join("\n\n")
}
