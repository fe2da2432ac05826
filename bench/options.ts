// The command line of run.ts.
import { parseArgs } from "node:util"
import { LABELS } from "./contenders/ends"
import type { Timing } from "./results"
import { GROUPS, type Row, ROWS } from "./rows"

export type ChosenRow = Row & { group: string; runs: number }

export interface Options {
  rows: ChosenRow[]
  timing: Timing
  nodeFlags: string[]
  help?: boolean
  json?: boolean
  out?: string
}

export const USAGE = `Usage: npm run bench -- [options]

  --all                every group, not only the targets
  --group a,b          these groups
  --row a,b            these rows
  --contender a,b      only these of ${Object.keys(LABELS).join(", ")}
  --runs N             runs of each contender (default: 3); the memory group always runs once
  --duration SECONDS   of a timed batch (default: 0.75)
  --warmup SECONDS     before it (default: 0.6); 3 to 5 times as long for round trips
  --node-flag=FLAG     for the measured processes, such as --node-flag=--cpu-prof; repeatable
  --json               print JSON in place of the tables
  --out FILE           also write the JSON to a file

Groups and their rows:
${Object.entries(GROUPS)
  .map(([group, ids]) => `  ${group.padEnd(9)}${ids.join(" ")}`)
  .join("\n")}`

const list = { type: "string", multiple: true } as const
const FLAGS = {
  all: { type: "boolean" },
  group: list,
  row: list,
  contender: list,
  runs: { type: "string", default: "3" },
  duration: { type: "string", default: "0.75" },
  warmup: { type: "string", default: "0.6" },
  "node-flag": list,
  json: { type: "boolean" },
  out: { type: "string" },
  help: { type: "boolean", short: "h" },
} as const

export function readOptions(args: string[]): Options {
  const { values } = parseArgs({ args, options: FLAGS })

  function names(flag: "row" | "group" | "contender", known: string[]): string[] | undefined {
    const given = values[flag]?.flatMap((text) => text.split(","))
    const unknown = given?.find((name) => !known.includes(name))
    if (unknown === undefined) return given
    throw new Error(`unknown ${flag} "${unknown}": expected one of ${known.join(", ")}`)
  }

  function number(
    flag: "runs" | "duration" | "warmup",
    expected: string,
    valid: (value: number) => boolean,
  ): number {
    const value = Number(values[flag])
    if (value > 0 && valid(value)) return value
    throw new Error(`--${flag} must be ${expected}, got "${values[flag]}"`)
  }
  const seconds = (flag: "duration" | "warmup"): number =>
    number(flag, "above 0 and at most 600 seconds", (n) => n <= 600)

  const ids = names(
    "row",
    ROWS.map((row) => row.id),
  )
  const groups = names("group", Object.keys(GROUPS)) ?? (ids ? [] : ["targets"])
  const chosen = [...(ids ?? []), ...groups.flatMap((group) => GROUPS[group])]
  const contenders = names("contender", Object.keys(LABELS))
  const runs = number("runs", "a whole number from 1", Number.isInteger)
  const rows = ROWS.filter((row) => values.all || chosen.includes(row.id))
    .map((row) => ({
      ...row,
      runs: row.group === "memory" ? 1 : runs,
      contenders: row.contenders.filter((name) => contenders?.includes(name) ?? true),
    }))
    .filter((row) => row.contenders.length > 0)
  if (rows.length === 0) throw new Error("none of these contenders takes part in these rows")

  const timing = { duration: seconds("duration"), warmup: seconds("warmup") }
  const { help, json, out } = values
  return { rows, timing, nodeFlags: values["node-flag"] ?? [], help, json, out }
}
