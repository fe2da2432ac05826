// One session, from its first frame to its last, in the service of a link.
//
//   state       waits for                          next
//   handshaking TLS to verify the peer             greeting
//   greeting    the peer's hello, and `authorize`  linked
//   linked      -                                  -
//
// Each can go to `ended`. Messages pass only while there is a link, which takes a `VerifiedPeer`.

import {
  type Control,
  type Goodbye,
  type Hello,
  packControl,
  protocolError,
} from "../codec/control"
import { Decoder, type ItemSink } from "../codec/decoder"
import {
  bareFrame,
  FrameKind,
  type Header,
  HEADER_SIZE,
  MAX_FRAME_SIZE,
  ResetCause,
  sameEnvelope,
} from "../codec/frame"
import { EMPTY } from "../codec/message"
import { codedError, isCodedError } from "../errors"
import { FramedSession } from "../session/framed"
import { blame, type Session, type VerifiedPeer } from "../session/session"
import { type Ending, endingOf, goodbyeFor } from "./ending"
import { type Failure, failure } from "./failure"
import type { Link, LinkHost, LinkTransport } from "./link"
import { PingTimer, ProbeTimer } from "./liveness"
import { allocate, discard } from "./memory"
import type { Route } from "./route"

/** The `Dialer` or `Acceptor` that a session belongs to. */
export interface SessionOwner {
  handleVerified(session: LinkSession, peer: VerifiedPeer): void
  handleHello(session: LinkSession, peer: VerifiedPeer, hello: Hello): void
  /** The session carries `link` now, whose last one ran over `before`. */
  handleLinked(session: LinkSession, link: Link, before?: Route): void
  handleEnded(session: LinkSession, ending: Ending): void
}

const FULL_FRAME = MAX_FRAME_SIZE - 16 * 1024

export class LinkSession implements ItemSink, LinkTransport {
  state: "handshaking" | "greeting" | "linked" | "ended" = "handshaking"
  link?: Link
  /** A frame came from the other end. */
  answered = false
  /** How long a handshake that was answered may take before it is dropped without a word. */
  patience = Infinity
  readonly framed: FramedSession
  readonly decoder = new Decoder(this, undefined, allocate)
  readonly openedAt: number

  private readonly probes = new ProbeTimer()
  private pings?: PingTimer
  private peer?: VerifiedPeer
  private greeted = false
  private replyDue = false
  /** The latest of each kind of item that followed a server's hello while `authorize` judged it. */
  private early?: Map<string, Control>

  /** A client gives `wantedTag`. */
  constructor(
    private readonly host: LinkHost,
    private readonly owner: SessionOwner,
    readonly route: Route,
    readonly envelope: readonly Buffer[],
    readonly id: string,
    tls: Session,
    wantedTag?: number,
  ) {
    const { maxFrameSize } = host.settings
    const transmit = (frame: Buffer): void => this.transmit(frame)
    this.framed = new FramedSession(tls, id, maxFrameSize, transmit, wantedTag, route.wire)
    this.openedAt = host.now()
    host.wakeAt(this.deadline)
  }

  get ended(): boolean {
    return this.state === "ended"
  }

  get deadline(): number {
    return Math.min(this.probes.dueAt, this.pings?.dueAt ?? Math.min(this.timeoutAt, this.retryAt))
  }

  private get timeoutAt(): number {
    const { handshakeInterval } = this.host.settings
    return handshakeInterval > 0 ? this.openedAt + handshakeInterval : Infinity
  }

  private get retryAt(): number {
    return this.answered ? this.openedAt + this.patience : Infinity
  }

  cameBy(route: Route, envelope: readonly Buffer[]): boolean {
    return route === this.route && sameEnvelope(envelope, this.envelope)
  }

  handleFrame(header: Header, frame: Buffer): void {
    const { framed } = this
    if (header.kind === FrameKind.reset) return this.end({ byPeer: true, reset: header.counter })
    const { unseen, hasRoom } = framed
    const place = framed.handleHeader(header, frame.length > HEADER_SIZE)
    if (place === "gap") return this.end({})
    if (place === "repeat") return
    this.answered = true
    if (framed.unseen < unseen) this.restartProbes()

    if (frame.length > HEADER_SIZE) this.guard(() => this.decrypt(frame))
    if (this.ended) return
    const { link } = this
    if (link === undefined) {
      // The peer has sent all it has, and half a record is left: its length was damaged.
      if (frame.length === HEADER_SIZE && framed.tls.plaintextBound(0) > 0) return this.end({})
      framed.send()
    } else {
      // An acknowledgement alone waits for a message that it can ride on.
      const { outbox } = link
      const backlog = outbox.waiting + outbox.unwritten + framed.tls.pending
      if (this.replyDue || backlog > 0 || !hasRoom) link.flush()
      this.replyDue = false
      this.host.linkChanged(link)
    }
    if (!this.ended) framed.report(header.kind === FrameKind.probe)
  }

  handleMessages(buffer: Buffer, start: number, end: number, count: number, last: number): void {
    this.link?.handleMessages(buffer, start, end, count, last)
  }

  handleControl(item: Control): void {
    if (typeof item === "object" && item.type === "goodbye") return this.end(endingOf(item))
    if (this.link !== undefined) {
      if (typeof item === "object" && item.type === "ping") this.replyDue = true
      return this.link.handleControl(item)
    }
    const kind = typeof item === "object" ? item.type : "ack"
    if (this.greeted && this.route.role === "client" && kind !== "hello") {
      return void (this.early ??= new Map()).set(kind, item)
    }
    if (typeof item !== "object" || item.type !== "hello" || this.greeted || !this.peer) {
      throw protocolError("it did not begin with one hello and wait for ours")
    }
    this.greeted = true
    this.owner.handleHello(this, this.peer, item)
  }

  handleTime(now: number): void {
    if (now >= this.probes.dueAt) {
      this.framed.probe()
      this.probes.repeat(now, this.host.settings.pingInterval)
      if (!this.answered && this.probes.count > 1) this.route.onSilence?.()
      if (!this.answered && now >= this.openedAt + this.patience) this.route.onDoubt?.()
    }
    if (this.link && this.pings) this.checkPeer(now, this.link, this.pings)
    else if (now >= this.timeoutAt) this.end({ error: this.timeout(), timedOut: true })
    else if (now >= this.retryAt) this.end({ timedOut: true })
  }

  say(hello: Hello): void {
    this.framed.send(packControl(hello))
  }

  /** Both hellos are accepted. `ours` is sent now, unless a client already has. */
  join(link: Link, peer: VerifiedPeer, theirs: Hello, ours: Hello): void {
    const { state, route: before } = link
    const first = state === "new"
    const now = this.host.now()
    link.attach(this, peer, theirs, (this.route.role === "server" ? ours : theirs).direct === true)
    this.owner.handleLinked(this, link, before)
    this.link = link
    this.state = "linked"
    // The peer relies on the limits that we told it, even if the socket's options change.
    this.decoder.limits = ours
    this.framed.maxFrameSize = Math.min(this.framed.maxFrameSize, theirs.maxFrameSize ?? Infinity)
    this.pings = new PingTimer(now, this.host.settings.pingInterval)
    if (this.route.role === "server") this.say(ours)
    this.restartProbes()
    this.host.wakeAt(this.deadline)
    this.host.counts.handshakes++
    if (!first) this.host.counts.resumes++
    this.host.linkUp(link, first)
    for (const item of this.early?.values() ?? []) this.handleControl(item)
    this.early = undefined
    link.flush()
  }

  /** Runs a step that throws if the peer broke the rules. Resuming would only repeat that. */
  guard(step: () => void): void {
    try {
      step()
    } catch (cause) {
      const error = isCodedError(cause)
        ? failure("protocol", cause)
        : failure("other", codedError("ERR_ZMTLS_INTERNAL", "a frame could not be handled", cause))
      this.end({ error, final: true, say: true })
    }
  }

  end(ending: Ending): void {
    if (this.ended) return
    this.state = "ended"
    this.decoder.stop()
    if (ending.error && this.peer) blame(ending.error, this.peer)
    if (!ending.byPeer) {
      if (ending.say) this.sayGoodbye(goodbyeFor(ending))
      if (ending.say || this.framed.tls.state === "failed") this.framed.send()
      this.transmit(bareFrame(FrameKind.reset, this.id, ending.reset ?? ResetCause.ended))
    }
    this.framed.tls.destroy()
    this.link?.detach()
    this.owner.handleEnded(this, ending)
  }

  private sayGoodbye(goodbye: Goodbye): void {
    const before = this.link ? this.link.lastWords() : EMPTY
    if (before === undefined || this.framed.tls.state !== "open") return
    this.framed.send(Buffer.concat([before, packControl(goodbye)]))
    this.framed.tls.close()
  }

  private decrypt(frame: Buffer): void {
    const { decoder } = this
    const { tls } = this.framed
    // TLS takes in each record before it puts out the plaintext, which is shorter. So a frame can
    // be decrypted onto itself, unless a message begins in it that is sure to need more room.
    const { givesUpFrames } = this.route.wire
    const inPlace = givesUpFrames && frame.length < FULL_FRAME
    const room = tls.plaintextBound(frame.length - HEADER_SIZE)
    const buffer = decoder.reserve(room, inPlace ? frame : undefined)
    const length = tls.decrypt(frame, HEADER_SIZE, buffer, decoder.offset)
    if (givesUpFrames && buffer !== frame) discard(frame)
    if (this.state === "handshaking" && tls.peer) {
      this.state = "greeting"
      this.peer = tls.peer
      if (tls.state === "open") this.owner.handleVerified(this, tls.peer)
    }
    if (length > 0 && this.link) {
      this.link.handleSignOfLife()
      this.pings?.heard(this.link.heardAt)
    }
    decoder.commit(length)
    if (tls.error) this.end({ error: tls.error })
    else if (tls.state === "closed") this.end({})
  }

  private transmit(frame: Buffer): void {
    this.host.counts.bytesSent += frame.length
    this.route.wire.send(this.envelope, frame)
    if (frame.length === HEADER_SIZE) return
    const now = this.host.now()
    this.pings?.said(now)
    if (this.probes.dueAt === Infinity) this.restartProbes(now)
  }

  /** Until there is a link the client does all the asking, so strangers get no unasked frames. */
  private restartProbes(now?: number): void {
    if (this.link ? this.framed.unseen === 0 : this.route.role === "server") {
      return this.probes.stop()
    }
    this.probes.start(now ?? this.host.now(), this.host.settings.pingInterval)
    this.host.wakeAt(this.probes.dueAt)
  }

  private checkPeer(now: number, link: Link, pings: PingTimer): void {
    if (now >= pings.dueAt) {
      link.outbox.shrink()
      this.framed.rest()
    }
    const verdict = pings.poll(now, this.framed.unseen === 0 && !link.pingWaits)
    if (verdict === "ping") {
      link.ping()
    } else if (verdict === "stuck") {
      this.end({})
    } else if (verdict === "silent") {
      link.doubt()
      this.host.linkChanged(link)
      if (this.ended) return
      // The link is then overdue, and is forgotten.
      if (!link.direct && now - link.heardAt >= this.host.settings.idleTimeout) this.end({})
      else this.route.onDoubt?.()
    }
  }

  private timeout(): Failure {
    const why = this.answered
      ? "the peer stopped half way, or tls.authorize did not settle"
      : "nothing answered: the peer may be down, a plain ZeroMQ socket, or a broker without a server"
    const { handshakeInterval } = this.host.settings
    const message = `no handshake within ${handshakeInterval} ms (handshakeInterval): ${why}`
    return failure("other", codedError("ERR_TLS_HANDSHAKE_TIMEOUT", message))
  }
}
