// Checks an object of options against a table. No value is ever shown, since it may be a key.

import { invalidOption, quote } from "./index"

export type OptionCheck = readonly [expected: string, accepts: (value: unknown) => boolean]

export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]"
}

function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (value === "") return "an empty string"
  if (Array.isArray(value)) return "this array"
  return `this ${typeof value}`
}

/** Whether at most two letters at one spot differ, ignoring case and separators. */
function resembles(typed: string, known: string): boolean {
  const [a, b] = [typed, known].map((name) => name.toLowerCase().replace(/[_-]/g, ""))
  const shorter = Math.min(a.length, b.length)
  let same = 0
  while (same < shorter && a[same] === b[same]) same++
  for (let end = 1; same < shorter && a.at(-end) === b.at(-end); end++) same++
  return Math.max(a.length, b.length) - same <= (b.length > 3 ? 2 : 1)
}

export function checkOptions(
  owner: string,
  options: unknown,
  checks: Record<string, OptionCheck>,
  advice?: ReadonlyMap<string, string>,
  noun = "option",
): void {
  if (!isRecord(options)) {
    throw invalidOption(`${owner} must be an object of options, not ${kindOf(options)}`)
  }
  const known = Object.keys(checks)
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue
    const similar = known.find((candidate) => resembles(name, candidate))
    const hint =
      advice?.get(name) ??
      (similar ? `did you mean ${similar}?` : `the ${noun}s are ${known.join(", ")}`)
    throw invalidOption(`${owner} has no ${noun} ${quote(name)}: ${hint}`)
  }
  for (const [name, [expected, accepts]] of Object.entries(checks)) {
    const value = options[name]
    if (value !== undefined && !accepts(value)) {
      throw invalidOption(`${owner}.${name} must be ${expected}, not ${kindOf(value)}`)
    }
  }
}
