import type { CodedError } from "../errors"
import type { SessionError } from "../session/session"

/** TLS's failures and the link's own alike. The kind says which `handshake:error` event tells of it. */
export type Failure = SessionError
export type FailureKind = Failure["kind"]

export function failure(kind: FailureKind, error: CodedError): Failure {
  return Object.assign(error, { kind })
}
