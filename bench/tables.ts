// Results as Markdown, padded so that it reads well in a terminal too.
import { type ContenderId, LABELS } from "./contenders/ends"
import type { MeasuredRow, Metric, Results, Target } from "./results"
import { digits, labelOf, METRICS, size, times } from "./units"
import {
  comparedMetrics,
  judge,
  levelling,
  MAX_TENFOLD_COST,
  summary,
  tenfoldCost,
} from "./verdicts"

/** Shown beside a row's median, where the row has them and is not compared by them. */
const FURTHER: [Metric, string][] = [
  ["p50", "p50"],
  ["p99", "p99"],
  ["firstAnswer", "First answer"],
  ["cpu", "CPU each"],
  ["peak", "Peak memory"],
]
const TITLES = {
  targets: "Beside the others",
  peers: "Round trips of one client, as a rate",
  hops: "Through a broker",
  rules: "With and without rules",
  layers: "The codec and the session alone",
  chunks: "64 KiB messages by chunkSize",
}

const yesNo = (met: boolean): string => (met ? "yes" : "NO")

export function table(title: string, head: string[], lines: string[][]): string[] {
  if (lines.length === 0) return []
  const used = head.map((_, i) => i).filter((i) => lines.some((line) => line[i]))
  const widths = used.map((i) => Math.max(3, ...[head, ...lines].map((l) => (l[i] ?? "").length)))
  const write = (cells: string[]): string =>
    `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`
  const [top, ...rest] = [head, ...lines].map((line) => write(used.map((i) => line[i] ?? "")))
  const rule = write(widths.map((width) => "-".repeat(width)))
  return [`### ${title}\n\n${[top, rule, ...rest].join("\n")}`]
}

export function figure(
  row: MeasuredRow,
  contender: ContenderId,
  metric: Metric = row.metric,
): string {
  const found = summary(row, contender, metric)
  return found ? METRICS[metric].format(found.median) : ""
}

export function spread(row: MeasuredRow, contender: ContenderId, metric: Metric): string {
  const found = summary(row, contender, metric)
  if (!found || row.runs < 2) return ""
  const percent = (value: number): string => Math.abs((value / found.median - 1) * 100).toFixed(0)
  return `-${percent(found.least)}% +${percent(found.most)}%`
}

function details(title: string, rows: MeasuredRow[]): string[] {
  const head = ["Work", "Contender", "Median", "Spread", ...FURTHER.map(([, name]) => name)]
  const lines = rows.flatMap((row) =>
    comparedMetrics(row).flatMap((metric, position, compared) =>
      row.contenders.map((contender, index) => [
        index === 0 ? labelOf(row, metric) : "",
        LABELS[contender],
        figure(row, contender, metric) || "failed",
        spread(row, contender, metric),
        ...FURTHER.map(([further]) =>
          position > 0 || compared.includes(further) ? "" : figure(row, contender, further),
        ),
      ]),
    ),
  )
  return table(title, head, lines)
}

function bound(target: Target): string {
  if ("atLeast" in target) return `≥ ${target.atLeast}×`
  if ("atMost" in target) return `≤ ${target.atMost}×`
  return target.excess === 0 ? "≤" : `≤ ${size(target.excess)} above`
}

function targetCells(row: MeasuredRow, target?: Target): string[] {
  if (!target) return ["", "", ""]
  const wanted = `${bound(target)} ${LABELS[target.against]}`
  const verdict = judge(row, target)
  if (!verdict) return [wanted, "not measured", ""]
  return [wanted, ("excess" in target ? size : times)(verdict.value), yesNo(verdict.met)]
}

function targets(rows: MeasuredRow[]): string[] {
  const lines = rows.flatMap((row) =>
    (row.reach ?? []).map((reach, index) => [
      index === 0 || reach.metric ? labelOf(row, reach.metric ?? row.metric) : "",
      ...targetCells(row, reach),
      ...targetCells(row, row.aim?.[index]),
    ]),
  )
  return table(
    "Targets",
    ["Work", "Must reach", "Measured", "Met", "Aim", "Measured", "Met"],
    lines,
  )
}

/** Every contender whose median beats ours, and how many times as good it is. */
export function leadersIn(
  row: MeasuredRow,
  metric: Metric,
): { name: ContenderId; factor: number }[] {
  const ours = summary(row, "zeromq-tls", metric)?.median
  if (ours === undefined) return []
  return row.contenders.flatMap((name) => {
    const theirs = summary(row, name, metric)?.median ?? ours
    const [more, less] = METRICS[metric].moreIsBetter ? [theirs, ours] : [ours, theirs]
    return name !== "relay" && more > less ? [{ name, factor: more / less }] : []
  })
}

/** In what the row is compared by, or in the 99th percentile. */
function losses(rows: MeasuredRow[]): string[] {
  const lines = rows.flatMap((row) =>
    [...new Set([...comparedMetrics(row), "p99" as const])].flatMap((metric) => {
      const ahead = leadersIn(row, metric).map(
        ({ name }) => `${LABELS[name]} ${figure(row, name, metric)}`,
      )
      if (ahead.length === 0) return []
      const work = `${labelOf(row, metric)}${row.group === "hops" ? ", through a broker" : ""}`
      return [[work, figure(row, "zeromq-tls", metric), ahead.join("; ")]]
    }),
  )
  return table("Where zeromq-tls loses", ["Work", "zeromq-tls", "Ahead of it"], lines)
}

function scaling(rows: MeasuredRow[]): string[] {
  const lines = rows.flatMap((large) => {
    const small = rows.find((row) => row.id === large.tenTimes)
    if (!small) return []
    const cells = (["time", "memory"] as const).flatMap((metric) => {
      const cost = tenfoldCost(small, large, metric)
      if (!cost) return ["failed", "", ""]
      const { format } = METRICS[metric]
      return [`${format(cost.from)} → ${format(cost.to)}`, times(cost.value), yesNo(cost.met)]
    })
    return [[`${small.label} → ${large.label}`, ...cells]]
  })
  const limit = `≤ ${MAX_TENFOLD_COST}×`
  const head = ["Work", "Time", "Ratio", limit, "Memory", "Ratio", limit]
  return table("Ten times the work", head, lines)
}

function memory(rows: MeasuredRow[]): string[] {
  const lines = rows.flatMap((row) =>
    (row.samples["zeromq-tls"] ?? []).map(({ series }) => {
      if (!series) return [row.label, "failed"]
      const { start, half, end, level } = levelling(series)
      const control = level ? "yes, so the test is BROKEN" : "no, as it must not"
      const verdict = row.mustGrow ? control : yesNo(level)
      return [row.label, ...[start, half, end, end - half].map(size), verdict]
    }),
  )
  const head = ["Work", "Start", "Halfway", "End", "Late growth", "Levels off"]
  return table("Memory under pressure", head, lines)
}

function failures(rows: MeasuredRow[]): string[] {
  const lines = rows.flatMap((row) =>
    row.contenders.flatMap((contender) =>
      (row.samples[contender] ?? []).flatMap(({ error }) =>
        error ? [[row.id, LABELS[contender], error]] : [],
      ),
    ),
  )
  return table("Failed runs", ["Row", "Contender", "Error"], lines)
}

export function describe({ machine, date, command, timing, rows }: Results): string {
  const runs = Math.max(...rows.map((row) => row.runs))
  const longest = Math.max(...rows.map((row) => row.warmups ?? 1)) * timing.warmup
  const longer = longest > timing.warmup ? `, or up to ${digits(longest)} s for round trips` : ""
  return [
    `- Measured on ${date.slice(0, 10)} with \`${command}\`.`,
    `- ${machine.cpu}, ${machine.cores} cores, ${machine.memoryGiB} GiB, ${machine.system}.` +
      ` Load average at the start: ${machine.load}.`,
    `- ${Object.entries(machine.versions)
      .map((entry) => entry.join(" "))
      .join(", ")}.`,
    `- The default key exchange group on this machine is ${machine.keyExchange}.`,
    `- Runs of each contender: ${runs}, timed for about ${timing.duration} s` +
      ` after ${timing.warmup} s of warm-up${longer}.`,
  ].join("\n")
}

export function tables({ rows }: Results): string {
  const inGroup = (group: string): MeasuredRow[] => rows.filter((row) => row.group === group)
  const scaled = scaling(rows)
  return [
    ...failures(rows),
    ...targets(rows),
    ...losses(rows),
    ...Object.entries(TITLES).flatMap(([group, title]) => details(title, inGroup(group))),
    ...(scaled.length > 0 ? scaled : details("Scaling", inGroup("scaling"))),
    ...memory(inGroup("memory")),
  ].join("\n\n")
}
