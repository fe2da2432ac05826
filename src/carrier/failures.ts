// The events of a connection that ended before it was known to be ZeroMQ. They are only events:
// a port check must not make a server warn, or its `ready()` reject.

import { asHandshakeError } from "../core/reports"
import { type CodedError, errnoError } from "../errors"
import type { ConnectionEvent } from "./endpoint"

export function endedEarly(address: string, cause?: unknown): ConnectionEvent {
  const message =
    "the connection ended before ZeroMQ's own greeting did: the peer may be a port check, " +
    "not ZeroMQ, or a plain socket of another type"
  const error = asHandshakeError(errnoError("ECONNRESET", message, cause))
  return { type: "handshake:error:other", address, error }
}

export function greetedLate(address: string, interval: number): ConnectionEvent {
  const message = `the other end did not finish ZeroMQ's greeting within ${interval} ms (handshakeInterval)`
  const error = asHandshakeError(errnoError("ECONNRESET", message))
  return { type: "handshake:error:other", address, error }
}

export function greetedWrongly(address: string, error: CodedError): ConnectionEvent {
  return { type: "handshake:error:protocol", address, error: asHandshakeError(error) }
}
