// The server's side: answers the sessions that clients open, and finds or makes their links.

import { randomInt } from "node:crypto"
import { authorize } from "../access/admission"
import { type Hello, protocolError } from "../codec/control"
import type { CodedError } from "../errors"
import { guardOf, mayResume, Session, type VerifiedPeer } from "../session/session"
import type { Ending } from "./ending"
import type { Handshakes } from "./handshakes"
import type { Host } from "./host"
import { Link, type LinkOwner } from "./link"
import { LinkSession, type SessionOwner } from "./link-session"
import { describePeer } from "./peer"
import type { Registry } from "./registry"
import type { Route } from "./route"
import { PROBE } from "./socket-types"

export class Acceptor implements SessionOwner, LinkOwner {
  /** Lets a relay bring a client back to this server. Never 0, which means "any". */
  readonly tag = randomInt(1, 2 ** 32)
  /** By the client's token. Others may show the same one, and get links of their own. */
  private readonly links = new Map<string, Link[]>()

  constructor(
    private readonly host: Host,
    private readonly registry: Registry,
    private readonly handshakes: Handshakes,
  ) {}

  accept(route: Route, envelope: readonly Buffer[], id: string): LinkSession {
    const { credentials, settings } = this.host
    const { maxHandshakeSize } = settings
    const tls = new Session(credentials, { role: "server", maxHandshakeSize })
    const session = new LinkSession(this.host, this, route, envelope, id, tls)
    this.handshakes.add(session)
    this.registry.add(session)
    return session
  }

  handleVerified(): void {
    // The client speaks first, and `authorize` may want the routing id in its hello.
  }

  handleHello(session: LinkSession, peer: VerifiedPeer, hello: Hello): void {
    this.handshakes.handleHello(session)
    if (hello.attempt === undefined) throw protocolError('a client\'s hello has no "attempt"')
    if (hello.resume === undefined && hello.received > 0) {
      throw protocolError("a hello counts received messages but resumes nothing")
    }
    const error = guardOf(peer, this.host.credentials).refusal()
    if (error) return session.end({ error, say: true })
    const ifNew = this.host.chooseRoutingId(hello.routingId)
    if (this.host.credentials.authorize) this.judge(session, peer, hello, ifNew)
    else this.join(session, peer, hello, ifNew)
  }

  handleLinked(session: LinkSession, link: Link, before?: Route): void {
    this.handshakes.delete(session)
    this.registry.move(link, session.route, before)
  }

  handleEnded(session: LinkSession, ending: Ending): void {
    this.handshakes.delete(session)
    this.registry.remove(session, ending, session.link)
    if (session.link?.direct) this.noticeSuccession(session.route)
  }

  forget(link: Link, reason: CodedError): void {
    if (link.hello === undefined) return
    const others = this.linksOf(link.hello).filter((other) => other !== link)
    if (others.length > 0) this.links.set(keyOf(link.hello), others)
    else this.links.delete(keyOf(link.hello))
    this.registry.forget(link, reason)
  }

  /** A link keeps its routing id, whatever a later hello claims. */
  private judge(session: LinkSession, peer: VerifiedPeer, hello: Hello, ifNew?: Buffer): void {
    const routingIdNow = (): Buffer | undefined => {
      const link = this.find(peer, hello)
      return link ? link.routingId : ifNew
    }
    const routingId = routingIdNow()
    const described = describePeer(peer, session.route.wire.remote, routingId)
    void authorize(this.host.credentials, described).then((error) => {
      if (error) return session.end({ error, say: true })
      if (session.ended) return
      if (routingIdNow() !== routingId) this.judge(session, peer, hello, ifNew)
      else session.guard(() => this.join(session, peer, hello, ifNew))
    })
  }

  private linksOf(hello: Hello): Link[] {
    return this.links.get(keyOf(hello)) ?? []
  }

  private find(peer: VerifiedPeer, hello: Hello): Link | undefined {
    return this.linksOf(hello).find(
      ({ token, verified }) =>
        (hello.resume?.equals(token) ?? true) &&
        verified !== undefined &&
        mayResume(verified, peer, this.host.credentials),
    )
  }

  private join(session: LinkSession, peer: VerifiedPeer, hello: Hello, routingId?: Buffer): void {
    if (hello.socket === PROBE) {
      session.say(new Link(this.host, this, false).greeting())
      return session.end({ say: true, final: true })
    }
    const direct = session.envelope.length === 0
    let link = this.find(peer, hello)
    if (hello.resume && !link) {
      const isOther = this.linksOf(hello).some(({ token }) => hello.resume?.equals(token))
      const detail = isOther ? "the link was made under another identity" : undefined
      return session.end({ say: true, final: true, unknownLink: true, detail })
    }
    const unfit = guardOf(peer, this.host.credentials).refusal(link ? link.claim : hello.routingId)
    if (unfit) return session.end({ error: unfit, say: true })
    if (link) {
      // A hop can hold a hello back and release it after a later one.
      if ((hello.attempt ?? 0) <= (link.hello?.attempt ?? 0)) return session.end({})
      link.session?.end({ cause: "the peer gave the session up and began another" })
    } else {
      if (this.registry.closing) {
        // As in `noticeSuccession`, though no new link comes of it.
        if (direct) for (const old of this.registry.linksOn(session.route)) old.startWaiting()
        return session.end({ say: true, final: true })
      }
      link = new Link(this.host, this, false)
      const error = this.registry.admit(link, { peer, hello, routingId })
      if (error) return session.end({ error, say: true, final: true })
      this.links.set(keyOf(hello), [...this.linksOf(hello), link])
    }
    session.join(link, peer, hello, Object.assign(link.greeting(), { direct, tag: this.tag }))
    if (direct) this.noticeSuccession(session.route)
  }

  /**
   * A direct connection has one client. If that has begun a new link, it has given up the old one,
   * and the connection being up is no reason to wait for it any more.
   */
  private noticeSuccession(route: Route): void {
    const links = this.registry.linksOn(route)
    if (links.size > 1) for (const link of links) link.startWaiting()
  }
}

function keyOf(hello: Hello): string {
  return hello.token.toString("latin1")
}
