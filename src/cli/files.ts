import { isUtf8 } from "node:buffer"
import { lstatSync, readFileSync, statSync } from "node:fs"
import { getSystemErrorMap } from "node:util"
import { type CodedError, codedError, isCodedError, quote } from "../errors"

/** The system's words for an error, without the call and path that Node adds. */
export function reasonOf(error: CodedError): string {
  const known = [...getSystemErrorMap().values()].find(([code]) => code === error.code)
  return known?.[1] ?? error.message
}

/** Runs a file operation. Its failure names the file, which Node's own errors do not always. */
export function withFile<T>(action: string, path: string, operation: (path: string) => T): T {
  try {
    return operation(path)
  } catch (error) {
    if (!isCodedError(error)) throw error
    const message = `cannot ${action} ${quote(path)}: ${reasonOf(error)}`
    throw codedError(error.code, message, error)
  }
}

/** A link to nowhere counts too. */
export function exists(path: string): boolean {
  return withFile("look at", path, () => lstatSync(path, { throwIfNoEntry: false })) !== undefined
}

export function readFile(path: string): Buffer {
  return withFile("read", path, (path) => readFileSync(path))
}

const piped = new Map<string, Buffer>()

/** For a file that a reload reads again. A pipe gives its bytes once, and would then block us. */
export function readSecret(path: string): Buffer {
  const known = piped.get(path)
  if (known) return known
  const isFile = withFile("read", path, () => statSync(path)).isFile()
  const bytes = readFile(path)
  if (!isFile) piped.set(path, bytes)
  return bytes
}

/** The first line of a text file, also as Windows saves one: with a byte-order mark, or as UTF-16. */
export function readLine(path: string): string {
  const bytes = readSecret(path)
  const mark = bytes.toString("hex", 0, 2)
  const utf16 = { fffe: "utf-16le", feff: "utf-16be" }[mark]
  const text = new TextDecoder(utf16 ?? (isUtf8(bytes) ? "utf-8" : "latin1")).decode(bytes)
  return text.split(/[\r\n]/)[0]
}
