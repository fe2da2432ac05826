// The events of a connection that ended before it was known to be ZeroMQ. They are only events:
// a port check must not make a server warn, or its `ready()` reject.

import { asHandshakeError, type Where } from "../core/reports"
import { type CodedError, errnoError } from "../errors"
import type { ConnectionEvent } from "./endpoint"

export function endedEarly(where: Where, cause?: unknown): ConnectionEvent {
  const message =
    "the connection ended before ZeroMQ's own greeting did: the peer may be a port check, " +
    "not ZeroMQ, or a plain socket of another type"
  const error = asHandshakeError(errnoError("ECONNRESET", message, cause), where)
  return { type: "handshake:error:other", ...where, error }
}

export function greetedLate(where: Where, interval: number): ConnectionEvent {
  const message = `the other end did not finish ZeroMQ's greeting within ${interval} ms (handshakeInterval)`
  const error = asHandshakeError(errnoError("ECONNRESET", message), where)
  return { type: "handshake:error:other", ...where, error }
}

export function greetedWrongly(where: Where, cause: CodedError): ConnectionEvent {
  return { type: "handshake:error:protocol", ...where, error: asHandshakeError(cause, where) }
}
