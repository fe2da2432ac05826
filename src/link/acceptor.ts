// The server's side: answers the sessions that clients open, and finds or makes their links.

import { randomInt } from "node:crypto"
import { type Hello, protocolError } from "../codec/control"
import { ResetCause } from "../codec/frame"
import { codedError } from "../errors"
import { mayResume, Session, type VerifiedPeer } from "../session/session"
import type { Ending } from "./ending"
import { failure, type Host } from "./host"
import { Link, type LinkOwner } from "./link"
import { LinkSession, type SessionOwner } from "./link-session"
import { authorize, describePeer } from "./peer"
import type { Route } from "./route"
import { PROBE } from "./socket-types"
import type { Tables } from "./tables"

export class Acceptor implements SessionOwner, LinkOwner {
  /** Lets a relay bring a client back to this server. Never 0, which means "any". */
  readonly tag = randomInt(1, 2 ** 32)
  /** By the client's token. Others may show the same one, and get links of their own. */
  private readonly links = new Map<string, Link[]>()
  /** Sessions without a link, oldest first. */
  private readonly handshakes = new Set<LinkSession>()

  constructor(
    private readonly host: Host,
    private readonly tables: Tables,
  ) {}

  accept(route: Route, envelope: readonly Buffer[], id: string): LinkSession {
    const { credentials, settings } = this.host
    if (this.handshakes.size >= settings.maxHandshakes) this.makeRoom(route, envelope)
    const { maxHandshakeSize } = settings
    const tls = new Session(credentials, { role: "server", maxHandshakeSize })
    const session = new LinkSession(this.host, this, route, envelope, id, tls)
    this.handshakes.add(session)
    this.tables.add(session)
    return session
  }

  handleVerified(): void {
    // The client speaks first, and `authorize` may want the routing id in its hello.
  }

  handleHello(session: LinkSession, peer: VerifiedPeer, hello: Hello): void {
    if (hello.attempt === undefined) throw protocolError('a client\'s hello has no "attempt"')
    if (hello.resume === undefined && hello.received > 0) {
      throw protocolError("a hello counts received messages but resumes nothing")
    }
    const { credentials } = this.host
    if (!credentials.authorize) return this.join(session, peer, hello)
    void authorize(credentials, describePeer(peer, hello.routingId)).then((error) => {
      if (error) session.end({ error, say: true })
      else if (!session.ended) session.guard(() => this.join(session, peer, hello))
    })
  }

  handleEnded(session: LinkSession, ending: Ending): void {
    this.handshakes.delete(session)
    this.tables.remove(session, ending, session.link)
    if (session.link?.direct) noticeSuccession(session.route)
  }

  release(link: Link): undefined {
    if (link.hello === undefined) return
    const others = this.linksOf(link.hello).filter((other) => other !== link)
    if (others.length > 0) this.links.set(keyOf(link.hello), others)
    else this.links.delete(keyOf(link.hello))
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

  private join(session: LinkSession, peer: VerifiedPeer, hello: Hello): void {
    if (hello.socket === PROBE) {
      session.say(new Link(this.host, this, false).greeting())
      return session.end({ say: true, final: true })
    }
    let link = this.find(peer, hello)
    if (hello.resume && !link) {
      return session.end({ say: true, final: true, unknownLink: true })
    }
    if (link) {
      // A hop can hold a hello back and release it after a later one.
      if ((hello.attempt ?? 0) <= (link.hello?.attempt ?? 0)) return session.end({})
      link.session?.end({})
    } else {
      if (this.tables.closing) return session.end({ say: true, final: true })
      link = new Link(this.host, this, false)
      const error = this.tables.admit(link, peer, hello)
      if (error) return session.end({ error, say: true, final: true })
      this.links.set(keyOf(hello), [...this.linksOf(hello), link])
    }
    this.handshakes.delete(session)
    link.direct = session.envelope.length === 0
    session.join(link, peer, hello, { ...link.greeting(), direct: link.direct, tag: this.tag })
    if (link.direct) noticeSuccession(session.route)
  }

  /** The oldest goes. A flood from one sender pushes out its own handshakes before any other. */
  private makeRoom(route: Route, envelope: readonly Buffer[]): void {
    let [victim] = this.handshakes
    for (const session of this.handshakes) {
      if (!session.cameBy(route, envelope)) continue
      victim = session
      break
    }
    const { maxHandshakes } = this.host.settings
    const message = `more than ${maxHandshakes} handshakes were unfinished (link.maxHandshakes)`
    const error = failure("other", codedError("ERR_ZMTLS_TOO_MANY_HANDSHAKES", message))
    victim.end({ error, reset: ResetCause.unavailable })
  }
}

/**
 * A direct connection has one client. If that has begun a new link, it has given up the old one,
 * and the connection being up is no reason to wait for it any more.
 */
function noticeSuccession({ links }: Route): void {
  if (links.size > 1) for (const link of links) link.startWaiting()
}

function keyOf(hello: Hello): string {
  return hello.token.toString("latin1")
}
