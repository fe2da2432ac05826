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
import { Strides } from "../session/strides"
import { type Ending, endingOf, goodbyeFor } from "./ending"
import { type Failure, failure } from "./failure"
import type { Link, LinkHost, LinkTransport } from "./link"
import {
  LEAST_MOTION,
  Liveness,
  type Motion,
  timeToForget,
  type Verdict,
  type Witness,
} from "./liveness"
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
const STUCK = "the stream was stuck, as happens when bytes are damaged on the way"

/** What a client's session starts from. */
export interface Dialling {
  readonly link: Link
  /** How many handshakes for that link have just stalled. */
  readonly stalls: number
}

export class LinkSession implements ItemSink, LinkTransport, Witness {
  state: "handshaking" | "greeting" | "linked" | "ended" = "handshaking"
  link?: Link
  /** When it ended, a message was on its way. */
  wasInMessage = false
  readonly framed: FramedSession
  readonly decoder = new Decoder(this, undefined, allocate)
  readonly openedAt: number

  private readonly liveness: Liveness
  private bytesIn = 0
  private peer?: VerifiedPeer
  private greeted = false
  private replyDue = false
  /** The latest of each kind of item that followed a server's hello while `authorize` judged it. */
  private early?: Map<string, Control>

  constructor(
    private readonly host: LinkHost,
    private readonly owner: SessionOwner,
    readonly route: Route,
    readonly envelope: readonly Buffer[],
    readonly id: string,
    tls: Session,
    private readonly dialling?: Dialling,
  ) {
    const { maxFrameSize } = host.settings
    const transmit = (frame: Buffer): void => this.transmit(frame)
    const wantedTag = dialling && (dialling.link.hello?.tag ?? 0)
    const stalls = dialling?.link.state === "away" ? dialling.stalls : undefined
    this.framed = new FramedSession(tls, id, maxFrameSize, transmit, wantedTag, route.wire)
    this.openedAt = host.now()
    this.liveness = new Liveness(host.settings, this, this.openedAt, stalls)
    host.wakeAt(this.deadline)
  }

  get ended(): boolean {
    return this.state === "ended"
  }

  /** A frame came from the other end. */
  get answered(): boolean {
    return this.liveness.isAnswered
  }

  get deadline(): number {
    return this.liveness.dueAt
  }

  /** Behind a hop, what the connection carries may be for others. */
  get motion(): Motion {
    const own = this.link?.direct ? this.route.wire.motion : undefined
    return own ?? { bytes: this.bytesIn, echoes: 0 }
  }

  get isConfirmed(): boolean {
    return this.framed.unseen === 0 && !this.link?.pingWaits
  }

  cameBy(route: Route, envelope: readonly Buffer[]): boolean {
    return route === this.route && sameEnvelope(envelope, this.envelope)
  }

  handleFrame(header: Header, frame: Buffer): void {
    const { framed } = this
    if (header.kind === FrameKind.reset) return this.end({ byPeer: true, reset: header.counter })
    const { unseen, hasRoom } = framed
    const place = framed.handleHeader(header, frame.length > HEADER_SIZE)
    if (place === "gap") return this.end({ cause: "a frame was lost on the way" })
    if (place === "repeat") return
    if (!this.answered) this.liveness.answered(this.host.now())
    if (this.route.endDoubt && (framed.unseen < unseen || frame.length >= LEAST_MOTION)) {
      this.route.trust()
    }
    if (framed.unseen < unseen) {
      this.liveness.confirmed()
      this.restartProbes()
    }

    if (frame.length > HEADER_SIZE) {
      this.bytesIn += frame.length
      const step = (): void => this.decrypt(frame)
      this.guard(this.link ? step : () => this.host.asOwner(step))
    }
    if (this.ended) return
    const { link } = this
    if (link === undefined) {
      // The peer has sent all it has, and half a record is left: its length was damaged.
      if (frame.length === HEADER_SIZE && framed.tls.plaintextBound(0) > 0) {
        return this.end({ cause: STUCK })
      }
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
    this.endExpectation()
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
    const { liveness, route } = this
    route.observe(now)
    if (liveness.takeProbe(now)) {
      this.framed.probe()
      if (!this.answered) this.handleSilence(now)
    }
    const verdict = liveness.judge(now)
    if (verdict === "fail") this.end({ error: this.timeout(), timedOut: true })
    else if (verdict === "retry") this.end({ timedOut: true, cause: "a handshake stalled" })
    else if (verdict && this.link) this.follow(verdict, this.link, now)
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
    this.framed.strides = new Strides({
      now: () => this.host.now(),
      pingInterval: this.host.settings.pingInterval,
      setbacks: link.restarts.count,
    })
    this.liveness.linked(now)
    if (link.direct) this.route.wire.leaveCard?.(bareFrame(FrameKind.probe, this.id))
    // Credit, subscriptions or a first message are still to come.
    this.host.attention.expect(this, true)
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
    this.wasInMessage = this.decoder.held > 0 || (this.link?.outbox.length ?? 0) > 0
    this.decoder.stop()
    if (ending.error && this.peer) blame(ending.error, this.peer)
    if (!ending.byPeer) {
      if (ending.say) this.sayGoodbye(goodbyeFor(ending))
      if (ending.say || this.framed.tls.state === "failed") this.framed.send()
      this.transmit(bareFrame(FrameKind.reset, this.id, ending.reset ?? ResetCause.ended))
    }
    this.framed.tls.destroy()
    this.host.attention.expect(this, false)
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
      this.liveness.heard(this.link.heardAt)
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
    this.liveness.said(now)
    if (!this.liveness.isProbing) this.restartProbes(now)
    if (!this.link) this.host.attention.expect(this, true)
  }

  /** Until there is a link the client does all the asking, so strangers get no unasked frames. */
  private restartProbes(now?: number): void {
    if (this.link ? this.framed.unseen === 0 : this.route.role === "server") {
      return this.liveness.stopProbing()
    }
    this.liveness.startProbing(now ?? this.host.now())
    this.host.wakeAt(this.deadline)
  }

  /** A client's first frame has no answer. */
  private handleSilence(now: number): void {
    const { liveness, route } = this
    if (route.wire.isGreeted) this.dialling?.link.renewNotice()
    if (liveness.probes > 1) route.onSilence?.()
    if (liveness.isStranded(now)) route.doubt(now, this.host.settings.pingInterval)
  }

  private follow(verdict: Verdict, link: Link, now: number): void {
    const { settings } = this.host
    link.outbox.shrink()
    this.framed.rest()
    if (verdict === "ping") {
      link.ping()
    } else if (verdict === "restart") {
      this.end({ cause: STUCK })
    } else if (verdict === "trust") {
      link.handleSignOfLife()
      this.host.linkChanged(link)
    } else if (verdict === "pass over" || verdict === "doubt") {
      link.doubt()
      this.host.linkChanged(link)
      if (this.ended || verdict === "pass over") return
      // The link is then overdue, and is forgotten.
      const absence = link.direct ? "connected" : "behind a hop"
      if (now >= timeToForget(absence, settings, now, link.heardAt)) this.end({})
      else this.route.doubt(now, settings.pingInterval)
    }
  }

  /** With the peer's first message a handshake has paid, unless ours still wait for credit. */
  private endExpectation(): void {
    if (this.link?.outbox.length === 0) this.host.attention.expect(this, false)
  }

  private timeout(): Failure {
    const why = this.answered
      ? "the peer stopped half way, or tls.authorize did not settle"
      : "nothing answered: the peer may be down or busy, a plain ZeroMQ socket, or a broker without a server"
    const { handshakeInterval } = this.host.settings
    const message = `no handshake within ${handshakeInterval} ms (handshakeInterval): ${why}`
    return failure("other", codedError("ERR_TLS_HANDSHAKE_TIMEOUT", message))
  }
}
