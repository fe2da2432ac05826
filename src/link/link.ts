// The lasting relation with one peer. Sessions come and go; the link numbers the messages across
// them, so that each arrives once and in order.
//
//   state   meaning                                 next
//   new     no peer yet; messages can wait here     up (hellos), gone (closed)
//   up      a session carries it                    away (session ended), gone (goodbye, silence)
//   away    waits for a new session                 up (resumed), gone (timeout, not known there)
//   gone    forgotten; only the inbox is left       -

import { randomFillSync } from "node:crypto"
import {
  type Control,
  type Hello,
  packAckInto,
  packControl,
  protocolError,
  TOKEN_SIZE,
} from "../codec/control"
import { contentSize, MessageRun, unpackMessage } from "../codec/message"
import type { Peer } from "../credentials/options"
import { type CodedError, errnoError } from "../errors"
import type { FramedSession } from "../session/framed"
import type { VerifiedPeer } from "../session/session"
import { CreditGiven } from "./credit"
import type { Failure, Host } from "./host"
import { Inbox } from "./inbox"
import type { LinkSession } from "./link-session"
import { Outbox } from "./outbox"
import { describePeer } from "./peer"
import type { Route } from "./route"
import { LARGEST_MESSAGE } from "./settings"

export type LinkState = "new" | "up" | "away" | "gone"

/** The `Dialer` or `Acceptor` that a link belongs to. */
export interface LinkOwner {
  /** The link is gone. Returns the one that takes its place, if any. */
  release(link: Link): Link | undefined
  /** A client's: where it dials, why it was last refused for good, and how to make it stop. */
  readonly route?: Route
  readonly refusal?: Failure
  stop?(): void
}

const UNKNOWN_LIMITS = { maxMessageSize: LARGEST_MESSAGE, maxParts: Infinity }

/** Short messages gain nothing from larger frames, which fit the caches less well. */
const FRAME_CONTENT = 512 * 1024

const PING = Buffer.from(packControl({ type: "ping" }))

/** Control items and short messages are joined here, so that they share one TLS record. */
const joined = {
  buffer: Buffer.allocUnsafeSlow(2048),
  length: 0,
  write(plain: Buffer, start: number, end: number): void {
    const { buffer } = this
    // `copy` makes a view each time, which costs more than this many bytes do.
    if (end - start > 128) this.length += plain.copy(buffer, this.length, start, end)
    else while (start < end) buffer[this.length++] = plain[start++]
  },
}

export class Link {
  state: LinkState = "new"
  readonly token = randomFillSync(Buffer.alloc(TOKEN_SIZE))
  readonly outbox = new Outbox()
  readonly inbox = new Inbox()
  session?: LinkSession
  /** Of the latest session: the peer's hello, who it proved to be, and where it ran. */
  hello?: Hello
  verified?: VerifiedPeer
  route?: Route
  /** How the application knows the peer. A Router may give it another id than it asked for. */
  routingId?: Buffer
  /** The routing id that `connect` gave it, whatever the peer asks for. */
  alias?: Buffer
  /** A client's: the server that has seen its token. */
  shownTo?: VerifiedPeer
  /** Who asks to be its first peer. */
  candidate?: VerifiedPeer
  /** No hop stands in between, so we hear when the connection breaks. */
  direct = true
  /** The peer is away or does not answer, so new work should go to others. */
  doubtful = false
  /** Messages that have arrived since the link began. */
  received = 0
  heardAt = 0
  forgetAt = Infinity
  /** The host has this link on its list to flush. */
  listed = false
  /** The host has it in line to be read from. */
  inLine = false
  /** Called when the last message of a link that is gone has been read. */
  onDrained?: () => void

  private described?: Peer
  private ackDue = false
  private pingDue = false
  private given: CreditGiven
  private creditBytes = 0
  private creditMessages = 0

  /** A `standing` link belongs to an endpoint that we connect to, and has a successor. */
  constructor(
    private readonly host: Host,
    readonly owner: LinkOwner,
    readonly standing: boolean,
  ) {
    this.given = new CreditGiven(host.settings, this.inbox)
  }

  get peer(): Peer | undefined {
    if (this.verified) this.described ??= describePeer(this.verified, this.routingId)
    return this.described
  }

  /** Whether a ping is still held up behind a long message. */
  get pingWaits(): boolean {
    return this.pingDue
  }

  /** Whether all that waits could leave now, and one message more. */
  get hasSpareCredit(): boolean {
    return (
      this.session?.framed.hasRoom === true &&
      this.outbox.isWithin(this.creditBytes, this.creditMessages)
    )
  }

  /** What our hello says in either role. */
  greeting(): Hello {
    const { settings } = this.host
    const wanted = settings.maxMessageSize < 0 ? LARGEST_MESSAGE : settings.maxMessageSize
    return {
      type: "hello",
      socket: settings.socketType,
      token: this.token,
      received: this.received,
      // One message alone must fit among the unfinished ones, or it would be sent again for ever.
      maxMessageSize: Math.min(wanted, settings.maxUnfinishedSize),
      maxParts: settings.maxParts,
      maxFrameSize: settings.maxFrameSize,
      routingId: settings.routingId,
    }
  }

  /** Goes on in `session`, after what the peer's hello says it has. Throws if that cannot be. */
  attach(session: LinkSession, verified: VerifiedPeer, hello: Hello): void {
    this.outbox.acknowledge(hello.received)
    this.host.counts.resends += this.outbox.rewind()
    this.route?.links.delete(this)
    this.route = session.route
    this.route.links.add(this)
    this.session = session
    const before = this.hello
    this.hello = hello
    this.verified = verified
    this.described = undefined
    this.given = new CreditGiven(this.host.settings, this.inbox)
    this.creditBytes = this.creditMessages = 0
    this.ackDue = this.pingDue = this.doubtful = false
    this.forgetAt = Infinity
    this.state = "up"
    if (before?.maxMessageSize !== hello.maxMessageSize || before.maxParts !== hello.maxParts) {
      this.sift()
    }
  }

  /** The session ended. A direct peer is waited for as long as its connection is up. */
  detach(): void {
    this.session = undefined
    this.state = "away"
    this.doubtful = true
    if (!this.direct) this.forgetBy(this.heardAt + this.host.settings.idleTimeout)
  }

  /** The connection broke, or the peer had its chance to come back and was refused. */
  startWaiting(): void {
    if (this.direct) this.giveNotice()
  }

  /** The peer has `resumeTimeout` from now to come back. */
  giveNotice(): void {
    if (this.state === "away") this.forgetBy(this.host.now() + this.host.settings.resumeTimeout)
  }

  /** Why this message cannot go, as far as the peer's limits are known. */
  refusalOf(size: number, parts: number): CodedError | undefined {
    const { maxMessageSize, maxParts } = this.hello ?? UNKNOWN_LIMITS
    if (size <= maxMessageSize && parts <= maxParts) return undefined
    const excess =
      size > maxMessageSize
        ? `${size} bytes is above the peer's maxMessageSize of ${maxMessageSize}`
        : `${parts} parts is above the peer's link.maxParts of ${maxParts}`
    return errnoError("EMSGSIZE", `a message of ${excess}`)
  }

  handleMessages(buffer: Buffer, start: number, end: number, count: number, last: number): void {
    if (this.given.allows(last - start)) return this.queue(buffer, start, end, count)
    // Those before the offender arrive, as they would if the stream had been cut between them.
    const run = new MessageRun(buffer, start, end)
    let allowed = 0
    for (; this.given.allows(run.start - start); allowed++) run.shift()
    if (allowed > 0) this.queue(buffer, start, run.start, allowed)
    throw protocolError("it sent a message without credit")
  }

  handleControl(item: Control): void {
    if (typeof item === "number") {
      this.outbox.acknowledge(item)
    } else if (item.type === "credit") {
      this.creditBytes = item.bytes
      this.creditMessages = item.messages ?? Infinity
    } else if (item.type === "ping") {
      this.ackDue = true
    } else {
      throw protocolError("it sent a second hello")
    }
  }

  /** Takes the next message for the application. The inbox must not be empty. */
  take(): Buffer[] {
    const parts = this.inbox.shift()
    if (this.inbox.length === 0) this.onDrained?.()
    if (this.given.isDue(this.received)) this.flush()
    return parts
  }

  ping(): void {
    this.pingDue = true
    this.flush()
  }

  /** Sends all that credit and the frames in flight allow. */
  flush(): void {
    const { outbox, session } = this
    if (session === undefined) return
    const { framed } = session
    while (framed.hasRoom && framed.tls.state === "open") {
      joined.length = 0
      if (outbox.unwritten === 0) {
        this.joinControls()
        outbox.start(
          this.creditBytes,
          this.creditMessages,
          Math.min(framed.capacity - joined.length, FRAME_CONTENT),
        )
      }
      if (joined.length + outbox.unwritten + framed.tls.pending === 0) return
      this.sendFrame(framed)
    }
  }

  /** What a goodbye must follow, or `undefined` inside a message, where nothing can be said. */
  lastWords(): Buffer | undefined {
    if (this.outbox.unwritten > 0) return undefined
    const ack = Buffer.alloc(9)
    return ack.subarray(0, packAckInto(this.received, ack, 0))
  }

  private queue(buffer: Buffer, start: number, end: number, count: number): void {
    this.inbox.push(buffer, start, end, count)
    this.given.arrived += end - start
    this.received += count
    this.host.counts.messagesReceived += count
    this.ackDue = true
    this.host.linkDue(this)
  }

  /** Gives up the messages that were queued before we knew that they are too large. */
  private sift(): void {
    const refusalOf = (packed: Buffer): CodedError | undefined => {
      const parts = unpackMessage(packed)
      return this.refusalOf(contentSize(parts), parts.length)
    }
    if (!this.outbox.views().some(refusalOf)) return
    for (const packed of this.outbox.takeAll().unsent) {
      const reason = refusalOf(packed)
      if (reason) this.host.lost(this, [packed], reason)
      else this.outbox.pushPacked(packed)
    }
  }

  private joinControls(): void {
    if (this.ackDue) joined.length = packAckInto(this.received, joined.buffer, 0)
    if (this.given.isDue(this.received)) {
      const credit = packControl(this.given.give(this.received))
      joined.write(credit, 0, credit.length)
    }
    if (this.pingDue) joined.write(PING, 0, PING.length)
    this.ackDue = this.pingDue = false
  }

  private sendFrame(framed: FramedSession): void {
    const length = Math.min(this.outbox.unwritten, Math.max(0, framed.capacity - joined.length))
    const short = joined.length + length <= joined.buffer.length
    framed.begin(joined.length + length)
    if (short) this.outbox.write(length, joined)
    if (joined.length > 0) framed.write(joined.buffer, 0, joined.length)
    if (!short) this.outbox.write(length, framed)
    framed.finish()
  }

  private forgetBy(time: number): void {
    this.forgetAt = Math.min(this.forgetAt, time)
    this.host.wakeAt(this.forgetAt)
  }
}
