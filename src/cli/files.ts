import { isUtf8 } from "node:buffer"
import { readFileSync } from "node:fs"
import { getSystemErrorMap } from "node:util"
import { codedError, isCodedError, quote } from "../errors"

/** Runs a file operation. Its failure names the file, which Node's own errors do not always. */
export function withFile<T>(action: string, path: string, operation: (path: string) => T): T {
  try {
    return operation(path)
  } catch (error) {
    if (!isCodedError(error)) throw error
    const known = [...getSystemErrorMap().values()].find(([code]) => code === error.code)
    const message = `cannot ${action} ${quote(path)}: ${known?.[1] ?? error.message}`
    throw codedError(error.code, message, error)
  }
}

export function readFile(path: string): Buffer {
  return withFile("read", path, (path) => readFileSync(path))
}

/** The first line of a text file, also as Windows saves one: with a byte-order mark, or as UTF-16. */
export function readLine(path: string): string {
  const bytes = readFile(path)
  const mark = bytes.toString("hex", 0, 2)
  const utf16 = { fffe: "utf-16le", feff: "utf-16be" }[mark]
  const text = new TextDecoder(utf16 ?? (isUtf8(bytes) ? "utf-8" : "latin1")).decode(bytes)
  return text.split(/[\r\n]/)[0]
}
