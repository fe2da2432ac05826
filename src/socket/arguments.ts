// Errors for a wrong call. Programs may know one by its words, so each begins as zeromq's does, and
// then names the cause.

import { type ErrnoError, errnoError } from "../errors"

export const PARTS_IN_ARRAY = "put the parts of a message in an array"

export function tooManyArguments(expected: number, given: number, remedy: string): TypeError {
  const count = `${expected} argument${expected === 1 ? "" : "s"}`
  return new TypeError(`Expected ${count} but received ${given}: ${remedy}`)
}

export function invalidArgument(cause: string): ErrnoError {
  return errnoError("EINVAL", `Invalid argument: ${cause}`)
}

export function notASocket(wanted: "events" | "options"): ErrnoError {
  return errnoError("ENOTSOCK", `Socket operation on non-socket: a closed socket has no ${wanted}`)
}
