// Reads a JSON file as editors and shells save it. An error gives a line and never the text there,
// since a wrong path may lead to a key.

import { TextDecoder } from "node:util"
import { invalidOption, quote } from "../errors"
import type { Source } from "../pki/source"

/** Blanks, a mark, a number or a word of JSON, or the quote that opens a string. */
const TOKEN = /[ \t\r\n]+|[[\]{}:,"]|-?\d[\d.eE+-]*|true|false|null/y
const STRAY = new Map([
  ["/", "JSON has no comments"],
  ["#", "JSON has no comments"],
  ["\u00a0", "replace the no-break space with a plain one"],
])
const NEEDS_QUOTES = 'put names and values in straight double quotes, as in [{ "cn": "alice" }]'

const lineAt = (text: string, index: number): number =>
  text.slice(0, index).split(/\r\n?|\n/).length

/** JSON begins with an ASCII character, so even without a byte-order mark a zero shows UTF-16. */
function toText({ label, bytes }: Source): string {
  const bigEndian = bytes[0] === 0 || bytes[0] === 0xfe
  const encoding = bigEndian || bytes[1] === 0 || bytes[0] === 0xff ? "utf-16le" : "utf-8"
  const ordered = bigEndian && bytes.length % 2 === 0 ? Buffer.from(bytes).swap16() : bytes
  const text = new TextDecoder(encoding).decode(ordered).replace(/^\ufeff+/, "")
  // A guess at the code page could turn one name into another.
  const unreadable = text.search(/[\0\ufffd]/)
  if (unreadable < 0) return text
  throw invalidOption(
    `${label} is not UTF-8 or UTF-16 in line ${lineAt(text, unreadable)}: save it as UTF-8`,
  )
}

function endOfString(text: string, start: number): number {
  let at = start + 1
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1
  return at + 1
}

/** Each token but blanks, with its place. The last is empty if what follows is not JSON. */
function* tokensIn(text: string): Generator<[token: string, index: number]> {
  for (let at = 0; at < text.length;) {
    TOKEN.lastIndex = at
    const [found = ""] = TOKEN.exec(text) ?? []
    const token = found === '"' ? text.slice(at, endOfString(text, at)) : found
    if (token === "" || token.trim() !== "") yield [token, at]
    if (token === "") return
    at += token.length
  }
}

/** Where and why JSON.parse gave up. For the commonest mistakes it does not say where itself. */
function describeMistake(text: string, error: unknown): string {
  const told = /at position (\d+)/.exec(String(error))
  const position = told ? Number(told[1]) : text.length
  const at = (index: number, advice: string): string => `in line ${lineAt(text, index)}: ${advice}`
  let comma: number | undefined
  for (const [token, index] of tokensIn(text)) {
    if (index > position) break
    if (token === "") return at(index, STRAY.get(text[index]) ?? NEEDS_QUOTES)
    if (comma !== undefined && ",]}".includes(token)) return at(comma, "remove the spare comma")
    comma = token === "," ? index : undefined
  }
  const advice = "look for a missing comma, quote, bracket or value"
  return told ? at(position, advice) : `as a whole: ${advice}`
}

/** JSON.parse keeps the last of two equal keys, so a restriction in the first would be lost. */
function checkKeysDiffer(text: string, label: string): void {
  const open: Set<unknown>[] = []
  let previous = ""
  for (const [token, index] of tokensIn(text)) {
    if (token === "{") open.push(new Set())
    if (token === "}") open.pop()
    if (token === ":") {
      const [keys, key] = [open[open.length - 1], String(JSON.parse(previous))]
      if (keys.has(key)) {
        const line = lineAt(text, index)
        throw invalidOption(
          `${label} repeats ${quote(key)} in one object, in line ${line}: keep one`,
        )
      }
      keys.add(key)
    }
    previous = token
  }
}

export function readJson(source: Source): unknown {
  const text = toText(source)
  if (text.trim() === "") throw invalidOption(`${source.label} is empty: write [] to admit nobody`)
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (error) {
    throw invalidOption(`${source.label} is not valid JSON ${describeMistake(text, error)}`)
  }
  checkKeysDiffer(text, source.label)
  return value
}
