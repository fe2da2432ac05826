// What the link layer asks of its surroundings. It does no I/O and reads no clock of its own, so a
// socket's core and a test can both stand here. No callback may call into the application.

import type { Hello } from "../codec/control"
import type { CodedError } from "../errors"
import type { VerifiedPeer } from "../session/session"
import type { Failure } from "./failure"
import type { LinkHost, PeerLink } from "./link"

/** A verified peer that asks for a new link. */
export interface Candidate {
  readonly peer: VerifiedPeer
  readonly hello: Hello
  /** The one that it will have, and that `authorize` has seen. */
  readonly routingId?: Buffer
}

export interface Host extends LinkHost {
  /** From 0 to 1, for jitter. */
  random(): number
  /** The routing id for a new peer whose hello claims this one, or none. */
  chooseRoutingId(claimed: Buffer | undefined): Buffer | undefined
  /** May this peer join? If so, `linkUp` follows at once. */
  admit(link: PeerLink, candidate: Candidate): Failure | undefined
  /** The peer is forgotten. `successor` waits for the next one at the same endpoint. */
  linkGone(link: PeerLink, reason: CodedError, successor?: PeerLink): void
}
