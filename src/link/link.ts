// The lasting relation with one peer. Sessions come and go; the link numbers the messages across
// them, so that each arrives once and in order.
//
//   state   meaning                                 next
//   new     no peer yet; messages can wait here     up (hellos), gone (closed)
//   up      a session carries it                    away (session ended), gone (goodbye, silence)
//   away    waits for a new session                 up (resumed), gone (timeout, not known there)
//   gone    forgotten; only the inbox is left       -

import { randomFillSync } from "node:crypto"
import { Guard } from "../access/guard"
import { type Hello, TOKEN_SIZE } from "../codec/control"
import { contentSize, unpackMessage } from "../codec/message"
import { type CodedError, errnoError, type Warning } from "../errors"
import type { Credentials, Peer } from "../session/credentials"
import type { FramedSession } from "../session/framed"
import { guardOf, type VerifiedPeer } from "../session/session"
import type { Counts } from "./counts"
import type { Denial } from "./denials"
import type { Ending } from "./ending"
import type { Failure } from "./failure"
import { type Absence, timeToForget } from "./liveness"
import { MessageStream } from "./message-stream"
import { describePeer } from "./peer"
import { Restarts } from "./restarts"
import type { Remote, Route, Wire } from "./route"
import { LARGEST_MESSAGE, type Settings } from "./settings"

export type LinkState = "new" | "up" | "away" | "gone"

/** What the layers above may see of a link and do with it. They keep their own notes elsewhere. */
export type PeerLink = Readonly<
  Pick<
    Link,
    | "state"
    | "standing"
    | "doubtful"
    | "direct"
    | "peerIsClosing"
    | "hello"
    | "verified"
    | "guard"
    | "peer"
    | "routingId"
    | "via"
    | "refusal"
    | "outbox"
    | "inbox"
    | "beyondCredit"
    | "isWithinWindow"
    | "peerConflates"
    | "hasPausedPeer"
    | "creditRises"
    | "isBetweenMessages"
    | "accepts"
    | "refusalOf"
    | "take"
    | "flush"
    | "ping"
    | "rename"
    | "stopReceiving"
    | "stopReading"
    | "stopDialling"
    | "dismiss"
    | "screenBy"
    | "deny"
    | "interrupt"
    | "challenge"
    | "renewNotice"
  >
>

/** Keeps a busy application back while that gets something done. */
export interface Expectations {
  /** `source` has made a step. With `more`, an answer will soon let it make the next. */
  expect(source: object, more: boolean): void
}

/** What one link and its sessions ask of their surroundings. `Host` adds what concerns all links. */
export interface LinkHost {
  readonly settings: Settings
  readonly counts: Counts
  readonly credentials: Credentials
  readonly attention: Expectations

  /** Milliseconds that only go forward. */
  now(): number
  /** Asks for `Dispatcher.handleTime` at `time`, or earlier. */
  wakeAt(time: number): void

  /** Runs a step that may call the application's `psk` or `authorize`, in its async context. */
  asOwner<T>(step: () => T): T

  /** The link has a session. */
  linkUp(link: PeerLink, first: boolean): void
  /** The link got messages, acknowledgements or credit, fell silent, or lost its session. */
  linkChanged(link: PeerLink): void
  /** The link owes its peer something, and wants `flush` soon. */
  linkDue(link: PeerLink): void
  /** This packed message was taken out of the outbox, as the peer's limits have turned out too low. */
  refused(link: PeerLink, packed: Buffer, reason: CodedError): void
  denied(link: PeerLink, denial: Denial): void
  failed(error: Failure, wire?: Wire): void
  warn(warning: Warning): void
}

/** The session that carries a link. */
export interface LinkTransport {
  readonly framed: FramedSession
  readonly route: Route
  readonly envelope: readonly Buffer[]
  end(ending: Ending): void
}

/** The `Dialer` or `Acceptor` that a link belongs to. */
export interface LinkOwner {
  /** The link has no session, and is to be gone. */
  forget(link: Link, reason: CodedError): void
  /** A client's: where it dials, why it was last refused for good, and how to make it stop. */
  readonly route?: Route
  readonly refusal?: Failure
  stop?(): void
}

const UNKNOWN_LIMITS = { maxMessageSize: LARGEST_MESSAGE, maxParts: Infinity }

const linksByPeer = new WeakMap<Peer, PeerLink>()

/** The link that described its peer with this object, in this or an earlier session. */
export function linkOf(peer: Peer): PeerLink | undefined {
  return linksByPeer.get(peer)
}

export class Link extends MessageStream {
  state: LinkState = "new"
  readonly token: Buffer = randomFillSync(Buffer.alloc(TOKEN_SIZE))
  session?: LinkTransport
  /** Of the latest session: the peer's hello, who it proved to be, and where it ran. */
  hello?: Hello
  verified?: VerifiedPeer
  route?: Route
  /** How the application knows the peer. It stays, whatever later hellos claim. */
  routingId?: Buffer
  /** The routing id that its first hello claimed. */
  claim?: Buffer
  /** By the rules under which the peer last passed. */
  guard = Guard.OPEN
  /** No hop stands in between, so we hear when the connection breaks. */
  direct = true
  /** The peer is away or does not answer, so new work should go to others. */
  doubtful = false
  heardAt = 0
  forgetAt = Infinity
  readonly restarts = new Restarts()

  /** Nothing has spoken against its peer since its last session began. */
  private isWelcome = false
  private remote?: Remote
  private described?: Peer
  private onDrained?: () => void

  /** A `standing` link belongs to an endpoint that we connect to, and has a successor. */
  constructor(
    private readonly host: LinkHost,
    private readonly owner: LinkOwner,
    readonly standing: boolean,
  ) {
    super(host.settings)
  }

  /** Messages that have got through, either way. */
  get moved(): number {
    return this.outbox.acknowledged + this.received
  }

  get peer(): Peer | undefined {
    if (this.verified && !this.described) {
      this.described = describePeer(this.verified, this.remote, this.routingId)
      linksByPeer.set(this.described, this)
    }
    return this.described
  }

  /** Where its peer is, or is looked for. */
  get via(): Route | undefined {
    return this.route ?? this.owner.route
  }

  /** The latest attempt to reach its peer met a refusal that is not likely to change. */
  get refusal(): Failure | undefined {
    return this.owner.refusal
  }

  rename(routingId: Buffer | undefined): void {
    this.routingId = routingId
    this.described = undefined
  }

  /** What our hello says in either role. */
  greeting(): Hello {
    const { settings } = this.host
    const wanted = settings.maxMessageSize < 0 ? LARGEST_MESSAGE : settings.maxMessageSize
    return {
      type: "hello",
      socket: settings.socketType,
      token: this.token,
      received: this.tell(),
      // One message alone must fit among the unfinished ones, or it would be sent again for ever.
      maxMessageSize: Math.min(wanted, settings.maxUnfinishedSize),
      maxParts: settings.maxParts,
      maxFrameSize: settings.maxFrameSize,
      routingId: settings.routingId,
      origin: settings.origin,
    }
  }

  /** Goes on in `session`, after what the peer's hello says it has. Throws if that cannot be. */
  attach(session: LinkTransport, verified: VerifiedPeer, hello: Hello, direct: boolean): void {
    this.host.counts.resends += this.resumeIn(session.framed, hello.received)
    const before = this.hello
    this.session = session
    this.route = session.route
    this.remote = session.route.wire.remote
    this.hello = hello
    this.verified = verified
    this.guard = guardOf(verified, this.host.credentials)
    if (before === undefined) this.claim = hello.routingId
    this.direct = direct
    this.described = undefined
    this.forgetAt = Infinity
    this.isWelcome = true
    this.state = "up"
    this.handleSignOfLife(this.host.now())
    if (before?.maxMessageSize !== hello.maxMessageSize || before.maxParts !== hello.maxParts) {
      this.removeOversize()
    }
  }

  /** The session ended. A direct peer is waited for as long as its connection is up. */
  detach(): void {
    this.suspend()
    this.session = undefined
    this.state = "away"
    this.doubtful = true
    this.forgetBy(this.direct ? "connected" : "behind a hop")
  }

  handleSignOfLife(now: number): void {
    this.heardAt = now
    this.doubtful = false
  }

  doubt(): void {
    this.doubtful = true
  }

  /** The connection broke, or the peer had its chance to come back and was refused. */
  startWaiting(): void {
    if (this.direct) this.giveNotice()
  }

  /** The peer has `resumeTimeout` from now to come back. */
  giveNotice(): void {
    if (this.state === "away") this.forgetBy("cut off")
  }

  /** The peer has shown that it is there, and too busy to resume. */
  renewNotice(): void {
    if (this.state !== "away" || !this.direct || !this.isWelcome) return
    this.forgetAt = Math.max(this.forgetAt, this.timeFor("busy"))
  }

  /** Ends the session, if it has one. The link goes on in the next. */
  interrupt(): void {
    this.session?.end({})
  }

  /** What the peer has shown does not pass any more. It stays if a new handshake does, in time. */
  challenge(): void {
    this.isWelcome = false
    this.interrupt()
    this.giveNotice()
  }

  /** If it is a client's, it will have no further session and no successor. */
  stopDialling(): void {
    this.owner.stop?.()
  }

  /** Ends the link for good, and tells its peer if it has one that can be reached. */
  dismiss(reason: CodedError, error?: Failure): void {
    if (this.state === "gone") return
    if (this.session) return this.session.end({ say: true, final: true, error, reason })
    if (error) this.host.failed(error, this.route?.wire)
    this.owner.forget(this, reason)
  }

  /** `onDrained` is called when the last message that is left in the inbox has been read. */
  markGone(onDrained: () => void): void {
    this.state = "gone"
    this.onDrained = onDrained
  }

  /** Whether a message is within the peer's limits, as far as they are known. */
  accepts(size: number, parts: number): boolean {
    const { maxMessageSize, maxParts } = this.hello ?? UNKNOWN_LIMITS
    return size <= maxMessageSize && parts <= maxParts
  }

  /** Why a message that the link does not accept cannot go. */
  refusalOf(size: number, parts: number): CodedError {
    const { maxMessageSize, maxParts } = this.hello ?? UNKNOWN_LIMITS
    const excess =
      size > maxMessageSize
        ? `${size} bytes is above the peer's maxMessageSize of ${maxMessageSize}`
        : `${parts} parts is above the peer's link.maxParts of ${maxParts}`
    return errnoError("EMSGSIZE", `a message of ${excess}`)
  }

  protected handleArrival(count: number): void {
    this.host.counts.messagesReceived += count
    this.host.linkDue(this)
  }

  protected handleWritten(): void {
    const { outbox, session } = this
    if (session) this.host.attention.expect(session, !outbox.isAllWritten)
  }

  protected handleDenial(denial: Denial): void {
    this.host.denied(this, denial)
  }

  protected handleDrained(): void {
    this.onDrained?.()
  }

  /** Gives up the messages that were queued before we knew that they are too large. */
  private removeOversize(): void {
    const refusalOf = (packed: Buffer): CodedError | undefined => {
      const parts = unpackMessage(packed)
      const size = contentSize(parts)
      return this.accepts(size, parts.length) ? undefined : this.refusalOf(size, parts.length)
    }
    if (!this.outbox.views().some(refusalOf)) return
    for (const packed of this.outbox.takeAll().views()) {
      const reason = refusalOf(packed)
      if (reason) this.host.refused(this, Buffer.from(packed), reason)
      else this.outbox.pushPacked(packed)
    }
  }

  private timeFor(absence: Absence): number {
    return timeToForget(absence, this.host.settings, this.host.now(), this.heardAt)
  }

  private forgetBy(absence: Absence): void {
    this.forgetAt = Math.min(this.forgetAt, this.timeFor(absence))
    this.host.wakeAt(this.forgetAt)
  }
}
