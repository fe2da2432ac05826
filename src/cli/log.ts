// What the command says as it runs: lines for people, or one JSON object a line.
import { quote } from "../errors"
import { usageError } from "./command"
import { asciiJson, complain, withFlags } from "./output"

export type Level = "info" | "warning" | "error"
export type Fields = Record<string, string | number | boolean | string[] | undefined>

let isJson = false

export function setLogFormat(format = "text"): void {
  if (format !== "text" && format !== "json") {
    throw usageError(`--log-format must be text or json, not ${quote(format)}`)
  }
  isJson = format === "json"
}

/** `message` is the whole line as text, so whatever a peer chose in it must be quoted. */
export function log(level: Level, event: string, message: string, fields?: Fields): void {
  const stream = level === "info" ? "log" : "error"
  if (isJson) {
    const text = level === "info" ? message : withFlags(message)
    console[stream](asciiJson({ time: new Date(), level, event, message: text, ...fields }))
  } else if (level === "info") console.log(message)
  else complain(level === "warning" ? `warning: ${message}` : message)
}

/** How many lines of one kind may be written in how many milliseconds. */
const PACE = { text: { lines: 100, time: 60_000 }, json: { lines: 100, time: 1000 } }

/**
 * Logs a kind of event that peers can cause as often as they like. As text it also leaves out
 * repeats, since a refused client keeps trying. `describe` runs only for a line that is written.
 */
export function pacedLog(event: string): (message: string, describe: () => Fields) => void {
  const { lines, time } = PACE[isJson ? "json" : "text"]
  const logged: string[] = []
  let count = 0
  const startOver = (): void => {
    if (count > 0) {
      const message = `too many ${event} lines: left out ${count}`
      log("warning", "suppressed", message, { of: event, count })
    }
    logged.length = count = 0
  }
  return (message, describe) => {
    if (!isJson && logged.includes(message)) return
    if (logged.length >= lines) return void count++
    if (logged.push(message) === 1) setTimeout(startOver, time).unref()
    log("error", event, message, isJson ? describe() : undefined)
  }
}
