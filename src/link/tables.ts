// The sessions and links of one socket, and the limits on them all together.

import { type Hello, protocolError } from "../codec/control"
import { type CodedError, codedError, quote } from "../errors"
import type { VerifiedPeer } from "../session/session"
import type { Dialer } from "./dialer"
import type { Ending } from "./ending"
import { type Failure, failure, type Host } from "./host"
import type { Link } from "./link"
import type { LinkSession } from "./link-session"
import { partnersOf, PROBE } from "./socket-types"

export class Tables {
  readonly sessions = new Map<string, LinkSession>()
  /** Links that have a peer, present or away. */
  readonly links = new Set<Link>()
  readonly dialers = new Set<Dialer>()
  /** Dialers by the id that their server announced. */
  readonly announced = new Map<string, Dialer>()
  /** Links that are gone but left unread messages. They still count as peers. */
  private readonly unread = new Set<Link>()
  /** No new peer may join, except at an endpoint where messages wait for one. */
  closing = false
  private unfinished = 0

  constructor(private readonly host: Host) {}

  add(session: LinkSession): void {
    this.sessions.set(session.id, session)
    session.route.sessions.add(session)
  }

  /** Takes an ended session off the books, and draws the consequences for its link. */
  remove(session: LinkSession, ending: Ending, link: Link | undefined): void {
    const { route } = session
    this.sessions.delete(session.id)
    route.sessions.delete(session)
    this.unfinished -= session.booked
    session.booked = 0

    if (ending.error) this.host.failed(ending.error, route.wire.address)
    if (ending.error && !ending.timedOut && !session.link && session.envelope.length === 0) {
      for (const waiting of route.links) waiting.startWaiting()
    }
    if (link === undefined || link.state === "gone") return
    if (ending.final && link.state === "away") this.forget(link, reasonOf(ending))
    else this.host.linkChanged(link)
  }

  /** Judges a new peer. One that passes is on the books from here on. */
  admit(link: Link, peer: VerifiedPeer, hello: Hello): Failure | undefined {
    const { socketType, maxPeers } = this.host.settings
    if (socketType !== PROBE && !partnersOf(socketType).includes(hello.socket)) {
      const message =
        `the peer is a ${quote(hello.socket)} socket, and a ${socketType} socket talks only to ` +
        partnersOf(socketType).join(" or ")
      return failure("protocol", codedError("ERR_ZMTLS_SOCKET_TYPE", message))
    }
    if (this.links.size + this.unread.size >= maxPeers) {
      const message = `a peer was refused because the socket has ${maxPeers} (link.maxPeers)`
      return failure("other", codedError("ERR_ZMTLS_TOO_MANY_PEERS", message))
    }
    if (hello.received > 0) throw protocolError("a new link's hello counts received messages")
    link.routingId = link.alias ?? hello.routingId
    link.candidate = peer
    const error = this.host.admit(link)
    if (error === undefined) this.links.add(link)
    return error
  }

  /** Ends a link for good, and tells its peer if it has one that can be reached. */
  dismiss(link: Link, reason: CodedError, error?: Failure): void {
    if (link.session) return link.session.end({ say: true, final: true, error, reason })
    if (error) this.host.failed(error, link.route?.wire.address ?? "")
    this.forget(link, reason)
  }

  /** The link must have no session. */
  forget(link: Link, reason: CodedError): void {
    if (link.state === "gone") return
    link.state = "gone"
    link.route?.links.delete(link)
    this.links.delete(link)
    if (link.inbox.length > 0) {
      this.unread.add(link)
      link.onDrained = () => this.unread.delete(link)
    }
    this.host.linkGone(link, reason, link.owner.release(link))
  }

  /** Books what the session's unfinished message takes, before any room is made for it. */
  book(session: LinkSession): void {
    const { held } = session.decoder
    this.unfinished += held - session.booked
    session.booked = held
    const { maxUnfinishedSize } = this.host.settings
    // One message alone is bounded by the size that our hello allows.
    while (this.unfinished > maxUnfinishedSize && this.unfinished > session.booked) {
      // On a tie the latest gives way, so that those who are further along can finish.
      let largest = session
      for (const other of this.sessions.values()) if (other.booked > largest.booked) largest = other
      const message =
        `unfinished messages took more than ${maxUnfinishedSize} bytes ` +
        "(link.maxUnfinishedSize): the largest has to start again"
      const error = failure("other", codedError("ERR_ZMTLS_TOO_MUCH_UNFINISHED", message))
      largest.end({ error, say: true })
      if (largest === session) return
    }
  }
}

function reasonOf({ reason, error, unknownLink }: Ending): CodedError {
  if (reason) return reason
  if (error) return error
  return unknownLink
    ? codedError("ERR_ZMTLS_PEER_RESTARTED", "the peer was restarted, or has forgotten us")
    : codedError("ERR_ZMTLS_PEER_CLOSED", "the peer closed its socket or disconnected")
}
