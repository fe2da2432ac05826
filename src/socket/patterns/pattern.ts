// A pattern decides which peer gets which message, and which message the application gets next.

import type { Failure } from "../../link/host"
import type { Link } from "../../link/link"
import type { Settings } from "../../link/settings"
import type { Behaviour } from "../behaviour"
import type { RoundRobin } from "./round-robin"

/** What a pattern may do with links. */
export interface Port {
  readonly behaviour: Behaviour
  readonly settings: Settings
  /** The link is below the high-water mark. */
  hasRoom(link: Link): boolean
  /** Throws `EMSGSIZE` if the peer would not take it. */
  put(link: Link, parts: readonly Uint8Array[]): void
  /** Packs once for all. A peer that would not take it has it reported as lost. */
  putAll(links: readonly Link[], parts: readonly Uint8Array[]): void
  /** Counts a message that the pattern drops. */
  dropped(): void
  dismiss(link: Link, error: Failure): void
  /** Forgets `holder` if `claimant` seems to be the same peer, restarted. Says whether it did. */
  replace(holder: Link, claimant: Link): boolean
}

export interface Pattern {
  /** If any peer will do for a message. Then it can wait for, or be sent again to, the next. */
  readonly balancer?: RoundRobin
  /** What it sends concerns one peer only while that lives, so nobody waits for it or misses it. */
  readonly bestEffort?: boolean
  /** It cannot send, so an acknowledgement has nothing to wait for. */
  readonly receivesOnly?: boolean

  /** A link appears: at `connect`, or with a peer that came to us. */
  add(link: Link): void
  /** Its first peer asks to join. The link may not have been added yet. */
  admit?(link: Link): Failure | undefined
  /** That peer has joined. */
  joined?(link: Link): void
  /** The link's inbox is not empty. */
  arrived(link: Link): void
  /** Nothing more goes to this link. What it has delivered can still be read. May be repeated. */
  remove(link: Link): void

  writable(): boolean
  /** Throws if it cannot be done now. */
  send(parts: readonly Uint8Array[]): void
  readable(): boolean
  /** Throws if it cannot be done now. */
  receive(): Buffer[]
  /** Where the last received message came from. */
  readonly source?: Link
  /** A queued message in the form that the application sent it. */
  asSent?(link: Link, parts: Buffer[]): Buffer[]
}
