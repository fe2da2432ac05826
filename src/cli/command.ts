// What every subcommand is, and how it reads its arguments.
import { parseArgs } from "node:util"
import { type CodedError, codedError, quote } from "../errors"

export const Exit = { ok: 0, failed: 1, usage: 2, refused: 3, noAnswer: 4 } as const

export interface Command {
  help: string
  /** Gives the exit code. A coded error becomes one line on stderr. */
  run(args: string[]): number | Promise<number>
}

export const USAGE = "ERR_ZMTLS_USAGE"

export function usageError(message: string): CodedError {
  return codedError(USAGE, message)
}

type Flags = Record<string, { type: "string" | "boolean"; multiple?: boolean }>

export type Values<F extends Flags> = ReturnType<typeof parseArgs<{ options: F }>>["values"]

/** As `parseArgs`, with one-line errors, and without letting a repeated flag replace the first. */
export function parseFlags<const F extends Flags>(
  args: string[],
  options: F,
  maxPositionals: number,
): { values: Values<F>; positionals: string[] } {
  const seen = new Set<string>()
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind !== "option") continue
    const { name, rawName, value, inlineValue } = token
    if (!Object.hasOwn(options, name)) throw usageError(`unknown flag ${quote(rawName)}`)
    const { type, multiple } = options[name]
    if (type === "boolean" && value !== undefined) throw usageError(`${rawName} takes no value`)
    if (type === "string" && (!value || (!inlineValue && value.startsWith("-")))) {
      throw usageError(`${rawName} needs a value`)
    }
    if (seen.has(name) && !multiple) throw usageError(`${rawName} is given twice`)
    seen.add(name)
  }
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true })
  if (positionals.length > maxPositionals) {
    throw usageError(`unexpected argument ${quote(positionals[maxPositionals])}`)
  }
  return { values, positionals }
}

export function wholeNumber(flag: string, text: string, max: number): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text)
  throw usageError(`${flag} must be a whole number from 1 to ${max}, not ${quote(text)}`)
}
