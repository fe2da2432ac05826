// The client's side: opens one session after another to one server, for as long as it is wanted.

import { randomBytes, randomFillSync } from "node:crypto"
import { type Hello, protocolError } from "../codec/control"
import { ResetCause, SESSION_ID_SIZE } from "../codec/frame"
import { type CodedError, codedError } from "../errors"
import { mayResume, Session, type Ticket, type VerifiedPeer } from "../session/session"
import type { Ending } from "./ending"
import { type Failure, failure, type Host } from "./host"
import { Link, type LinkOwner } from "./link"
import { LinkSession, type SessionOwner } from "./link-session"
import { authorize, describePeer } from "./peer"
import type { Route } from "./route"
import type { Tables } from "./tables"

const LONGEST_BACKOFF = 2000
/** A session that lasts this long clears the backoff, as does one that moved a message. */
const SETTLED_AFTER = 1000
const SCATTERED_AFTER = 3
/** A resuming handshake that stalls leaves time for others before the link is forgotten. */
const TRIES_PER_TIMEOUT = 6
const LEAST_PATIENCE = 500

export class Dialer implements SessionOwner, LinkOwner {
  link: Link
  session?: LinkSession
  retryAt = Infinity
  /** The latest attempt met a refusal that trying again is not likely to change. */
  refusal?: Failure
  /** Nothing listens at the endpoint, so silence is no failure. */
  absent = false
  ticket?: Ticket

  private ours?: Hello
  private attempts = 0
  private failures = 0
  private scatters = 0
  private stalls = 0
  private progress = 0
  private redialDue = false
  private stopped = false

  /** `announced` is the id of the server that came to us, if we did not connect to it. */
  constructor(
    private readonly host: Host,
    private readonly tables: Tables,
    public route: Route | undefined,
    readonly announced?: string,
  ) {
    this.link = new Link(host, this, announced === undefined)
    tables.dialers.add(this)
    if (announced !== undefined) tables.announced.set(announced, this)
  }

  open(): void {
    const { host, route } = this
    this.retryAt = Infinity
    if (route === undefined || this.session !== undefined || this.stopped) return
    // A connection that came to us is not ours to drop: libzmq would unbind the whole endpoint.
    if (this.redialDue && route.wire.dialled) route.wire.redial()
    this.redialDue = false
    this.ours = undefined
    this.progress = this.moved()

    const tls = new Session(host.credentials, {
      role: "client",
      servername: route.servername,
      ticket: this.ticket,
      maxHandshakeSize: host.settings.maxHandshakeSize,
    })
    const id = randomBytes(SESSION_ID_SIZE).toString("latin1")
    this.session = new LinkSession(host, this, route, [], id, tls, this.link.hello?.tag ?? 0)
    if (this.link.state === "away") this.session.patience = this.patience()
    this.tables.add(this.session)
    this.session.framed.send()
  }

  /** The connection is of no use any more: make a new one for the next session. */
  abandonConnection(error?: Failure): void {
    this.redialDue = true
    if (this.session) this.session.end({ error, byPeer: true })
    else if (error) this.host.failed((this.refusal = error), this.route?.wire.address ?? "")
  }

  /** Opens no more sessions. The link lives on until it is forgotten. */
  stop(reason?: CodedError): void {
    this.stopped = true
    this.tables.dialers.delete(this)
    if (this.announced !== undefined) this.tables.announced.delete(this.announced)
    if (this.route?.dialer === this) this.route.dialer = undefined
    if (this.session?.state !== "linked") this.session?.end({ say: true, final: true, reason })
  }

  handleVerified(session: LinkSession, peer: VerifiedPeer): void {
    const { credentials } = this.host
    if (!credentials.authorize) return this.greet(session, peer)
    session.framed.send()
    void authorize(credentials, describePeer(peer)).then((error) => {
      if (error) session.end({ error, say: true })
      else if (!session.ended) this.greet(session, peer)
    })
  }

  handleHello(session: LinkSession, peer: VerifiedPeer, hello: Hello): void {
    const { link, ours } = this
    if (ours === undefined) throw protocolError("the server's hello came before ours")
    if (link.hello && !link.hello.token.equals(hello.token)) {
      throw protocolError("the server answered a resuming hello with another token")
    }
    const error = link.state === "new" ? this.tables.admit(link, peer, hello) : undefined
    if (error) return session.end({ error, say: true, final: true })
    link.direct = hello.direct === true
    this.refusal = undefined
    this.absent = false
    this.stalls = 0
    session.join(link, peer, hello, ours)
  }

  handleEnded(session: LinkSession, ending: Ending): void {
    const { host, link } = this
    const settled =
      session.link !== undefined &&
      (this.moved() > this.progress || host.now() - session.openedAt >= SETTLED_AFTER)
    this.session = undefined
    this.ticket = ending.error?.kind === "auth" ? undefined : session.framed.tls.ticket

    let { error } = ending
    if (ending.timedOut && session.answered) this.stalls++
    if (ending.timedOut && !session.answered) {
      this.redialDue = true
      if (this.absent) error = undefined
    }
    error ??= this.noticeScatter(session, ending)
    if (error && !ending.timedOut) link.doubtful = true
    if (error) this.refusal = isLasting(error) ? error : undefined

    const quick = (settled && !ending.final && !error) || ending.unknownLink === true
    this.failures = settled ? 0 : this.failures + 1
    this.retryAt = host.now() + (quick && this.failures <= 1 ? 10 * host.random() : this.backoff())
    host.wakeAt(this.retryAt)
    this.tables.remove(session, { ...ending, error }, link)
    // A peer that hangs up at once leaves no session alive for long enough to probe.
    if (!session.answered && !error && this.failures > 1) session.route.onSilence?.()
    if (this.announced !== undefined && this.link.state === "new" && (error || !this.route)) {
      this.stop()
    }
  }

  release(): Link | undefined {
    if (this.announced !== undefined) this.stop()
    if (this.stopped) return undefined
    this.link = new Link(this.host, this, true)
    this.link.doubtful = true
    this.attempts = 0
    // A hello that is on its way speaks of the old link.
    if (this.ours !== undefined) this.session?.end({})
    return this.link
  }

  private greet(session: LinkSession, peer: VerifiedPeer): void {
    const isAnother = (known?: VerifiedPeer): boolean =>
      known !== undefined && !mayResume(known, peer, this.host.credentials)
    if (isAnother(this.link.verified)) {
      const message = "a server with another identity now answers at this endpoint"
      this.tables.forget(this.link, codedError("ERR_ZMTLS_PEER_RESTARTED", message))
      if (session.ended) return
    }
    const { link } = this
    // A server that we greeted may have made the link without our hearing of it. There the token
    // alone resumes it, so no other server may see that token.
    if (link.state === "new" && isAnother(link.shownTo)) randomFillSync(link.token)
    link.shownTo = peer
    this.ours = { ...link.greeting(), attempt: ++this.attempts, resume: link.hello?.token }
    session.say(this.ours)
  }

  private moved(): number {
    return this.link.outbox.acknowledged + this.link.received
  }

  /** It doubles, so that a slow `authorize` gets through in the end. */
  private patience(): number {
    const { resumeTimeout, idleTimeout } = this.host.settings
    const share = Math.min(resumeTimeout, idleTimeout) / TRIES_PER_TIMEOUT
    return Math.max(LEAST_PATIENCE, share) * 2 ** this.stalls
  }

  private backoff(): number {
    const { reconnectInterval, reconnectMaxInterval } = this.host.settings
    const first = reconnectInterval > 0 ? reconnectInterval : 100
    const longest = Math.max(first, reconnectMaxInterval || LONGEST_BACKOFF)
    const delay = Math.min(first * 2 ** Math.max(0, this.failures - 1), longest)
    return delay * (0.5 + this.host.random() / 2)
  }

  /** One server answers the first frame and another denies the next, time after time. */
  private noticeScatter(session: LinkSession, ending: Ending): Failure | undefined {
    if (this.host.now() - session.openedAt >= SETTLED_AFTER) this.scatters = 0
    if (!session.answered || !ending.byPeer || ending.reset !== ResetCause.unknown) return undefined
    if (++this.scatters < SCATTERED_AFTER) return undefined
    const message =
      "the frames of one session reach different servers, as they do behind a stock proxy with " +
      "more than one: put a Relay in its place, which keeps each session on one server"
    return failure("protocol", codedError("ERR_ZMTLS_SCATTERED", message))
  }
}

const LASTING = new Set(["ERR_ZMTLS_SOCKET_TYPE", "ERR_ZMTLS_PLAIN_PEER", "ERR_ZMTLS_MECHANISM"])

function isLasting(error: Failure): boolean {
  return error.kind === "auth" || LASTING.has(error.code)
}
