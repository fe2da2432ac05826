// The sessions and links of one socket, by id and by route, and the limit on their number.

import { protocolError } from "../codec/control"
import { type CodedError, codedError, quote } from "../errors"
import type { Ending } from "./ending"
import { Expulsions } from "./expulsions"
import { type Failure, failure } from "./failure"
import type { Candidate, Host } from "./host"
import type { Link } from "./link"
import type { LinkSession } from "./link-session"
import { keepsRestarting } from "./restarts"
import type { Route } from "./route"
import { partnersOf, PROBE } from "./socket-types"
import { UnfinishedMessages } from "./unfinished"

interface OnRoute {
  readonly sessions: Set<LinkSession>
  /** The links whose latest session ran there. */
  readonly links: Set<Link>
}

export class Registry {
  readonly sessions = new Map<string, LinkSession>()
  /** Links that have a peer, present or away. */
  readonly links = new Set<Link>()
  readonly unfinished: UnfinishedMessages
  readonly expelled = new Expulsions()
  /** No new peer may join, except at an endpoint where messages wait for one. */
  closing = false
  private readonly routes = new WeakMap<Route, OnRoute>()
  /** The links that are away, and the id of each one's last session. */
  private readonly left = new Map<string, Link>()
  private readonly lastSessions = new WeakMap<Link, string>()
  /** How many links are gone but left unread messages. They still count as peers. */
  private unread = 0

  constructor(private readonly host: Host) {
    this.unfinished = new UnfinishedMessages(host)
  }

  linksOn(route: Route): ReadonlySet<Link> {
    return this.on(route).links
  }

  /** A copy, so that they can be ended in a loop. */
  sessionsOn(route: Route): LinkSession[] {
    return [...this.on(route).sessions]
  }

  /** The link that is away since the session with this id ended. */
  leftBy(id: string): Link | undefined {
    return this.left.get(id)
  }

  add(session: LinkSession): void {
    this.sessions.set(session.id, session)
    this.on(session.route).sessions.add(session)
  }

  /** Takes an ended session off the books, and draws the consequences for its link. */
  remove(session: LinkSession, ending: Ending, link: Link | undefined): void {
    const { route } = session
    this.sessions.delete(session.id)
    this.on(route).sessions.delete(session)
    this.unfinished.release(session)

    if (ending.error) this.host.failed(ending.error, route.wire)
    if (ending.error && !ending.timedOut && !session.link && session.envelope.length === 0) {
      for (const waiting of this.linksOn(route)) waiting.startWaiting()
    }
    if (ending.error?.kind === "auth" && !ending.byPeer && !session.link) {
      this.expelled.at(session)?.dismiss(ending.error)
    }
    if (link === undefined || link.state === "gone") return
    if (ending.final && link.state === "away") return link.dismiss(reasonOf(ending))
    if (session.link) {
      this.left.set(session.id, link)
      this.lastSessions.set(link, session.id)
    }
    if (session.link || (session.answered && !ending.error && !ending.final)) {
      this.noteRestart(session, ending, link)
    }
    this.host.linkChanged(link)
  }

  /** Judges a new peer. One that passes is on the books from here on. */
  admit(link: Link, candidate: Candidate): Failure | undefined {
    const { socketType, maxPeers } = this.host.settings
    const { socket, received } = candidate.hello
    if (socketType !== PROBE && !partnersOf(socketType).includes(socket)) {
      const message =
        `the peer is a ${quote(socket)} socket, and a ${socketType} socket talks only to ` +
        partnersOf(socketType).join(" or ")
      return failure("protocol", codedError("ERR_ZMTLS_SOCKET_TYPE", message))
    }
    if (this.links.size + this.unread >= maxPeers) {
      const message = `a peer was refused because the socket has ${maxPeers} (link.maxPeers)`
      return failure("other", codedError("ERR_ZMTLS_TOO_MANY_PEERS", message))
    }
    if (received > 0) throw protocolError("a new link's hello counts received messages")
    const error = this.host.admit(link, candidate)
    if (error) return error
    link.rename(candidate.routingId)
    this.links.add(link)
    return undefined
  }

  move(link: Link, to: Route, from?: Route): void {
    this.endAbsence(link)
    if (from) this.on(from).links.delete(link)
    this.on(to).links.add(link)
  }

  /** The link must have no session. `replace` may give the one that takes its place. */
  forget(link: Link, reason: CodedError, replace?: () => Link | undefined): void {
    if (link.inbox.length > 0) this.unread++
    link.markGone(() => this.unread--)
    if (link.route) this.on(link.route).links.delete(link)
    this.links.delete(link)
    this.endAbsence(link)
    this.host.linkGone(link, reason, replace?.())
  }

  private endAbsence(link: Link): void {
    this.expelled.delete(link)
    this.left.delete(this.lastSessions.get(link) ?? "")
  }

  private noteRestart(session: LinkSession, ending: Ending, link: Link): void {
    const { host } = this
    const { wasInMessage, openedAt, route } = session
    host.counts.restarts++
    // What is left is our own choice, as when the credentials change.
    if (!ending.byPeer && !ending.cause && !ending.error) return
    if (link.restarts.add(link.moved, host.now() - openedAt, wasInMessage)) {
      host.warn(keepsRestarting(route.wire.address, ending, wasInMessage))
    }
  }

  private on(route: Route): OnRoute {
    let found = this.routes.get(route)
    if (!found) this.routes.set(route, (found = { sessions: new Set(), links: new Set() }))
    return found
  }
}

function reasonOf({ reason, error, unknownLink }: Ending): CodedError {
  if (reason) return reason
  if (error) return error
  return unknownLink
    ? codedError("ERR_ZMTLS_PEER_RESTARTED", "the peer was restarted, or has forgotten us")
    : peerClosed()
}

export function peerClosed(): CodedError {
  return codedError("ERR_ZMTLS_PEER_CLOSED", "the peer closed its socket or disconnected")
}
