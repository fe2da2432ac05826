import { constants } from "node:os"
import { isNativeError } from "node:util/types"

/** An error that programs can tell apart by its `code`. */
export interface CodedError extends Error {
  code: string
}

export function codedError(code: string, message: string, cause?: unknown): CodedError {
  const error = cause === undefined ? new Error(message) : new Error(message, { cause })
  return Object.assign(error, { code })
}

export function invalidOption(message: string): CodedError {
  return codedError("ERR_ZMTLS_INVALID_OPTION", message)
}

/** The code of an invalid option's `cause`, where a change to a file or a key could mend it. */
export const BAD_CONTENTS = "ERR_ZMTLS_INVALID_CREDENTIALS"

export function aboutContents(error: CodedError): CodedError {
  const cause = codedError(BAD_CONTENTS, "the contents of a file or key cannot be used")
  return codedError(error.code, error.message, cause)
}

/** An error of the kind that `zeromq` throws. */
export interface ErrnoError extends CodedError {
  errno: number
}

/** ZeroMQ's own numbers, for conditions that the system has none for. */
const ERRNO = { ...constants.errno, EFSM: 156384763, ENOCOMPATPROTO: 156384764 }

export function errnoError(code: keyof typeof ERRNO, message: string, cause?: unknown): ErrnoError {
  return Object.assign(codedError(code, message, cause), { errno: ERRNO[code] })
}

/** Also one of another realm: inside jest, those of Node and of addons are no `instanceof Error`. */
export function isError(value: unknown): value is Error {
  // eslint-disable-next-line no-restricted-syntax -- for those that only inherit from it
  return value instanceof Error || isNativeError(value)
}

export function isCodedError(value: unknown): value is CodedError {
  return isError(value) && "code" in value && typeof value.code === "string"
}

/** Something that works, but probably not as it was meant to. */
export interface Warning {
  code: string
  message: string
}

export const WARNING_TYPE = "ZeromqTlsWarning"

/** Only a warning in zeromq's own words has no code. */
export function warn({ code, message }: { code?: string; message: string }): void {
  process.emitWarning(message, { type: WARNING_TYPE, code })
}

export function ignoredOption(message: string): Warning {
  return { code: "ZMTLS_OPTION_IGNORED", message }
}

const MAX_QUOTED = 256

/** Quotes text that a peer chose, so that it cannot forge log lines or drive a terminal. */
export function quote(text: string | Buffer): string {
  const whole = typeof text === "string" ? text : text.toString("latin1")
  const shown = whole.length > MAX_QUOTED ? `${whole.slice(0, MAX_QUOTED)}...` : whole
  return JSON.stringify(shown).replace(
    /[^\x20-\x7e]/g,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  )
}
