// A pattern decides which peer gets which message, and which message the application gets next.

import type { TopicReader } from "../access/topics"
import type { CodedError } from "../errors"
import type { Failure } from "../link/failure"
import type { Candidate } from "../link/host"
import type { PeerLink } from "../link/link"
import type { Route } from "../link/route"
import type { Settings } from "../link/settings"
import type { VerifiedPeer } from "../session/session"
import type { Behaviour } from "./behaviour"

export type Parts = readonly Uint8Array[]

/** Who a peer was and where. A link is one, and so is what remains of it. */
export interface Acquaintance {
  readonly verified?: VerifiedPeer
  readonly via?: Route
}

/** What a pattern may ask of its socket. */
export interface Port {
  readonly behaviour: Behaviour
  readonly settings: Settings
  now(): number
  /** The link is below the high-water mark. */
  hasRoom(link: PeerLink): boolean
  /** As that, for a message that would else be dropped. */
  canKeep(link: PeerLink): boolean
  /** Queues a message, or reports it as lost if it is above the peer's limits. */
  put(link: PeerLink, parts: Parts): void
  /** As `put`, and packs once for all. */
  putAll(links: readonly PeerLink[], parts: Parts): void
  /** As `putAll`, for what concerns a peer only while it lives, so that `linger` need not wait. */
  putState(links: readonly PeerLink[], parts: Parts): void
  /** Reports all that waits in the outbox of a link without a session as lost. */
  abandon(link: PeerLink, reason: CodedError): void
  /** Counts a message that the pattern drops. */
  dropped(): void
  /** Whether the peer that asks for `link` may have what was meant for `earlier`. */
  isSamePeer(earlier: Acquaintance, link: PeerLink, candidate: Pick<Candidate, "peer">): boolean
}

/** Finds a link for a message that any peer may have. */
export interface Balancer {
  /**
   * A link that can take the message now, or else one whose limits forbid it if all links' do.
   * Passes the turn on. With `forGood` it chooses none whose peer is closing.
   */
  next(size: number, count: number, forGood: boolean): PeerLink | undefined
}

export interface Pattern extends TopicReader {
  /** If any peer will do for a message. Then it can wait for, or be sent again to, the next. */
  readonly balancer?: Balancer
  /** As in libzmq, its `linger` starts at 0. */
  readonly subscribes?: boolean
  /** A message for a peer that has not joined yet does not wait for it. */
  readonly dropsForAbsent?: boolean
  /** It cannot send, so an acknowledgement has nothing to wait for. */
  readonly receivesOnly?: boolean
  /** What it sends is bound by its peers' `subscribe` grants. */
  readonly publishes?: boolean

  /** A link appears: at `connect`, which may give it a routing id, or with a peer that came to us. */
  add(link: PeerLink, alias?: Buffer): void
  chooseRoutingId?(claimed: Buffer | undefined): Buffer
  /** Its first peer asks to join. The link may not have been added yet. */
  admit?(link: PeerLink, candidate: Candidate): Failure | undefined
  /** In place of `admit`, for a removed link that lingers: gives up what is not for that peer. */
  vetBacklog?(link: PeerLink, candidate: Candidate): void
  /** That peer has joined. */
  joined(link: PeerLink): void
  /** The link's inbox is not empty. */
  arrived(link: PeerLink): void
  /** The link may have room again, or its peer be closing. */
  changed?(link: PeerLink): void
  /** The link's `guard` allows something else than before. */
  regranted?(link: PeerLink): void
  /** Nothing more goes to this link. What it has delivered can still be read. May be repeated. */
  remove(link: PeerLink): void
  /** The link was removed, and will deliver nothing more. `successor` is added next, if at all. */
  gone?(link: PeerLink, successor?: PeerLink): void

  /** Whether messages that never left by this link may wait for the next peer at its endpoint. */
  passesOn?(link: PeerLink): boolean
  /** With `redeliver`: a message that the link's peer took, and will now never answer. */
  unanswered?(link: PeerLink): Parts | undefined
  /** With `redeliver`: a message was taken back from the link, and waits for another. */
  recalled?(link: PeerLink, parts: Buffer[]): void
  /** With `redeliver`: whether such a message has been overtaken, and so is to be given up. */
  isSuperseded?(packed: Buffer): boolean
  /** A message that was queued for `from` went to `to`. */
  moved?(from: PeerLink, to: PeerLink, parts: Buffer[]): void
  /** Queues what it has held back, since the application waits for all to be acknowledged. */
  release?(): void
  /** A lost message in the form that the application sent it, unless it needs no report. */
  asSent?(link: PeerLink, parts: Buffer[], reason: CodedError): Buffer[] | undefined

  /** Whether `send` would be done with this message at once, or with some message. */
  writable(parts?: Parts, to?: PeerLink): boolean
  /** `send` will be given these very parts later, since it cannot be done with them now. */
  deferred?(parts: Parts): void
  /** Throws if it cannot be done now. Only a Router is given `to`. */
  send(parts: Parts, to?: PeerLink): void
  readable(): boolean
  /** Throws if it cannot be done now. */
  receive(): Buffer[]
  /** Where the last received message came from. */
  readonly source?: PeerLink
}
