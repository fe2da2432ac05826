// The client's side: opens one session after another to one server, for as long as it is wanted.

import { randomBytes, randomFillSync } from "node:crypto"
import { authorize } from "../access/admission"
import { type Hello, protocolError } from "../codec/control"
import { ResetCause, SESSION_ID_SIZE } from "../codec/frame"
import { type CodedError, codedError } from "../errors"
import { guardOf, mayResume, Session, type Ticket, type VerifiedPeer } from "../session/session"
import type { Ending } from "./ending"
import { type Failure, failure } from "./failure"
import type { Host } from "./host"
import { Link, type LinkOwner } from "./link"
import { LinkSession, type SessionOwner } from "./link-session"
import { describePeer, describeUnnamed } from "./peer"
import type { Registry } from "./registry"
import type { Route } from "./route"

const LONGEST_BACKOFF = 2000
/** A session that lasts this long clears the backoff, as does one that moved a message. */
const SETTLED_AFTER = 1000
const SCATTERED_AFTER = 3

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
  /** The server that has seen the link's token. */
  private shownTo?: VerifiedPeer
  /** `authorize` has to be asked again when the server's hello tells its routing id. */
  private verdictPending = false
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
    private readonly registry: Registry,
    public route: Route | undefined,
    private readonly onStop: (dialer: Dialer) => void,
    readonly announced?: string,
  ) {
    this.link = new Link(host, this, announced === undefined)
  }

  open(): void {
    const { host, route } = this
    this.retryAt = Infinity
    if (route === undefined || this.session !== undefined || this.stopped) return
    // A connection that came to us is not ours to drop: libzmq would unbind the whole endpoint.
    if (this.redialDue && route.wire.dialled) route.wire.redial()
    this.redialDue = false
    this.ours = undefined
    this.verdictPending = false
    this.progress = this.link.moved

    const tls = new Session(host.credentials, {
      role: "client",
      servername: route.servername,
      ticket: this.ticket,
      maxHandshakeSize: host.settings.maxHandshakeSize,
    })
    const id = randomBytes(SESSION_ID_SIZE).toString("latin1")
    const { link, stalls } = this
    this.session = new LinkSession(host, this, route, [], id, tls, { link, stalls })
    host.attention.expect(this, false)
    this.registry.add(this.session)
    this.session.framed.send()
  }

  /** The connection is of no use any more: make a new one for the next session. */
  abandonConnection(error?: Failure, cause?: string): void {
    this.redialDue = true
    if (this.session) this.session.end({ error, cause, byPeer: true })
    else if (error) this.host.failed((this.refusal = error), this.route?.wire)
  }

  /** Opens no more sessions. The link lives on until it is forgotten. */
  stop(reason?: CodedError): void {
    if (this.stopped) return
    this.stopped = true
    this.onStop(this)
    if (this.session?.state !== "linked") this.session?.end({ say: true, final: true, reason })
  }

  /**
   * Our hello holds secrets, so `authorize` is asked before it leaves. But a new server tells its
   * routing id only in answer to it: a function that looks at that id is asked again then.
   */
  handleVerified(session: LinkSession, peer: VerifiedPeer): void {
    const { link } = this
    const { credentials } = this.host
    const unlisted = guardOf(peer, credentials).refusal()
    if (unlisted) return session.end({ error: unlisted, say: true })
    if (!credentials.authorize) return this.greet(session, peer)
    session.framed.send()
    const idIsKnown = link.verified ? !this.isAnother(link.verified, peer) : !!link.routingId
    let idWasRead = false
    const described = describeUnnamed(peer, session.route.wire.remote, () => {
      idWasRead = true
      return (idIsKnown ? link : session.link)?.routingId
    })
    void authorize(credentials, described).then((error) => {
      if (session.ended) return
      if (error && (idIsKnown || !idWasRead)) return session.end({ error, say: true })
      this.greet(session, peer)
      this.verdictPending = idWasRead && (!idIsKnown || link !== this.link)
    })
  }

  handleHello(session: LinkSession, peer: VerifiedPeer, hello: Hello): void {
    const { link, ours } = this
    if (ours === undefined) throw protocolError("the server's hello came before ours")
    if (link.hello && !link.hello.token.equals(hello.token)) {
      throw protocolError("the server answered a resuming hello with another token")
    }
    const isNew = link.state === "new"
    const routingId =
      link.routingId ?? (isNew ? this.host.chooseRoutingId(hello.routingId) : undefined)
    const unfit = guardOf(peer, this.host.credentials).refusal(isNew ? hello.routingId : link.claim)
    if (unfit) return session.end({ error: unfit, say: true, final: true })
    const join = (refusal?: Failure): void => {
      const error =
        refusal ?? (isNew ? this.registry.admit(link, { peer, hello, routingId }) : undefined)
      if (error) return session.end({ error, say: true, final: true })
      this.refusal = undefined
      this.absent = false
      this.stalls = 0
      session.join(link, peer, hello, ours)
    }
    if (!this.verdictPending) return join()
    const described = describePeer(peer, session.route.wire.remote, routingId)
    void authorize(this.host.credentials, described).then((refusal) => {
      if (!session.ended) session.guard(() => join(refusal))
    })
  }

  handleLinked(session: LinkSession, link: Link, before?: Route): void {
    this.registry.move(link, session.route, before)
  }

  handleEnded(session: LinkSession, ending: Ending): void {
    const { host, link } = this
    const settled =
      session.link !== undefined &&
      (link.moved > this.progress || host.now() - session.openedAt >= SETTLED_AFTER)
    this.session = undefined
    this.ticket = ending.error?.kind === "auth" ? undefined : session.framed.tls.ticket

    let { error } = ending
    if (ending.timedOut && session.answered) this.stalls++
    if (ending.timedOut && !session.answered) {
      this.redialDue = true
      if (this.absent) error = undefined
    }
    error ??= this.noticeScatter(session, ending)
    if (error && !ending.timedOut) link.doubt()
    if (error) this.refusal = isLasting(error) ? error : undefined

    const quick = (settled && !ending.final && !error) || ending.unknownLink === true
    this.failures = settled ? 0 : this.failures + 1
    this.retryAt = host.now() + (quick && this.failures <= 1 ? 10 * host.random() : this.backoff())
    host.wakeAt(this.retryAt)
    if (session.answered && !error) host.attention.expect(this, true)
    this.registry.remove(session, { ...ending, error }, link)
    // A peer that hangs up at once leaves no session alive for long enough to probe.
    if (!session.answered && !error && this.failures > 1) session.route.onSilence?.()
    if (this.announced !== undefined && this.link.state === "new" && (error || !this.route)) {
      this.stop()
    }
  }

  forget(link: Link, reason: CodedError): void {
    this.registry.forget(link, reason, () => this.replaceLink())
  }

  private replaceLink(): Link | undefined {
    if (this.announced !== undefined) this.stop()
    if (this.stopped) return undefined
    this.link = new Link(this.host, this, true)
    this.link.doubt()
    this.shownTo = undefined
    this.attempts = 0
    // A hello that is on its way speaks of the old link.
    if (this.ours !== undefined) this.session?.end({})
    return this.link
  }

  private isAnother(known: VerifiedPeer, peer: VerifiedPeer): boolean {
    return !mayResume(known, peer, this.host.credentials)
  }

  private greet(session: LinkSession, peer: VerifiedPeer): void {
    if (this.link.verified && this.isAnother(this.link.verified, peer)) {
      const message = "a server with another identity now answers at this endpoint"
      this.link.dismiss(codedError("ERR_ZMTLS_PEER_RESTARTED", message))
      if (session.ended) return
    }
    const { link, shownTo } = this
    // A server that we greeted may have made the link without our hearing of it. There the token
    // alone resumes it, so no other server may see that token, nor one that `authorize` may tell apart.
    if (shownTo && link.state === "new") {
      const { allow, authorize } = this.host.credentials
      const mayDiffer = (allow ?? authorize) !== undefined && shownTo.pin !== peer.pin
      if (mayDiffer || this.isAnother(shownTo, peer)) randomFillSync(link.token)
    }
    this.shownTo = peer
    const attempt = ++this.attempts
    this.ours = Object.assign(link.greeting(), { attempt, resume: link.hello?.token })
    session.say(this.ours)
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
