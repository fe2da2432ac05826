// How a session ends, and how that is told in a goodbye.

import type { Goodbye } from "../codec/control"
import { type CodedError, codedError, quote } from "../errors"
import { type Failure, failure, type FailureKind } from "./failure"

export interface Ending {
  /** Reported to the application. A gap or a reset has none: it is mended without a word. */
  error?: Failure
  /** What happened, for the warning if it goes on happening. */
  cause?: string
  /** The link ends with the session. */
  final?: boolean
  /** Why its messages are lost, where that is not the error. */
  reason?: CodedError
  /** Tell the peer inside TLS. */
  say?: boolean
  /** The peer ended it, or is out of reach, so nothing more is sent. */
  byPeer?: boolean
  /** A `ResetCause`: the peer's, or the one to send. */
  reset?: number
  timedOut?: boolean
  /** The server does not know the link that the client wants to resume. */
  unknownLink?: boolean
  /** Tells the client why, if the server does have that link. */
  detail?: string
}

const UNKNOWN_LINK = "ERR_ZMTLS_UNKNOWN_LINK"

/** What the refused side is told. Our own message may say more than a stranger should learn. */
const TOLD = new Map<string, [FailureKind, string]>([
  [
    "ERR_ZMTLS_UNAUTHORIZED",
    ["auth", "its tls.allow or tls.authorize does not accept our identity"],
  ],
  ["ERR_ZMTLS_SOCKET_TYPE", ["protocol", "its socket type does not go with ours"]],
  ["ERR_ZMTLS_PROTOCOL", ["protocol", "it found that we broke zmtls/1"]],
  ["EMSGSIZE", ["protocol", "a message was above its maxMessageSize or link.maxParts"]],
  ["ERR_ZMTLS_ROUTING_ID_IN_USE", ["other", "another peer has our routingId: choose another"]],
  ["ERR_ZMTLS_PAIR_TAKEN", ["other", "it is a Pair that already has a peer"]],
  ["ERR_ZMTLS_TOO_MANY_PEERS", ["other", "it has reached its link.maxPeers"]],
  ["ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS", ["other", "we passed its limits on subscriptions"]],
  ["ERR_ZMTLS_TOO_MUCH_UNFINISHED", ["other", "it has reached its link.maxUnfinishedSize"]],
])

export function goodbyeFor({ error, final, unknownLink, detail }: Ending): Goodbye {
  const known = error && (TOLD.has(error.code) ? error.code : "ERR_ZMTLS_INTERNAL")
  const code = unknownLink ? UNKNOWN_LINK : known
  const message = code === "ERR_ZMTLS_PROTOCOL" ? error?.message : detail
  return { type: "goodbye", code, message, resumable: final ? undefined : true }
}

export function endingOf({ code, message, resumable }: Goodbye): Ending {
  const ending = { byPeer: true, final: !resumable }
  if (code === undefined) return ending
  if (code === UNKNOWN_LINK) {
    if (message === undefined) return { ...ending, unknownLink: true }
    const text = `the peer does not resume our link (${quote(message)})`
    return { ...ending, unknownLink: true, reason: codedError("ERR_ZMTLS_PEER_RESTARTED", text) }
  }
  // Programs act on `code`, so a peer may only choose among those that mean "the peer refused".
  const [kind, why] = TOLD.get(code) ?? ["other", `it gave the code ${code}`]
  const text = `the peer refused us: ${why}${message === undefined ? "" : ` (${quote(message)})`}`
  const error = codedError(TOLD.has(code) ? code : "ERR_ZMTLS_REFUSED", text)
  return { ...ending, error: failure(kind, error) }
}
