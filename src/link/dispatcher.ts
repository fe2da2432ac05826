// The link layer's one entrance. Frames, broken connections and the time go in; the `Host` and the
// routes' wires get what comes of them.

import { randomBytes } from "node:crypto"
import { authorize } from "../access/admission"
import {
  bareFrame,
  FrameKind,
  type Header,
  readHeader,
  ResetCause,
  SESSION_ID_SIZE,
} from "../codec/frame"
import { type CodedError, codedError } from "../errors"
import { guardOf, recheck } from "../session/session"
import { Acceptor } from "./acceptor"
import { Dialer } from "./dialer"
import { type Failure, failure } from "./failure"
import { Handshakes } from "./handshakes"
import type { Host } from "./host"
import type { Link, PeerLink } from "./link"
import { Registry } from "./registry"
import type { Route, Wire } from "./route"

interface Announcement {
  readonly frame: Buffer
  dueAt: number
  redialDue: boolean
  /** How many in a row went out while the route had links, and none of them was well. */
  unanswered: number
  /** The connection broke, and no client has opened a session on it since. */
  awaitsClient?: boolean
  /** When its clients' silence last had the connection made anew, and how long the next must be. */
  gaveUp?: { readonly at: number; readonly patience: number }
}

export class Dispatcher {
  /** Whoever hands us frames keeps an `open` back while these have no room. */
  readonly handshakes: Handshakes
  private readonly registry: Registry
  private readonly acceptor: Acceptor
  private readonly dialers = new Set<Dialer>()
  private readonly dialerByRoute = new Map<Route, Dialer>()
  /** The dialers of servers that came to us, by the id that each announced. */
  private readonly announced = new Map<string, Dialer>()
  /** The routes on which we connected as a server. */
  private readonly announcements = new Map<Route, Announcement>()

  constructor(private readonly host: Host) {
    this.registry = new Registry(host)
    this.handshakes = new Handshakes(host)
    this.acceptor = new Acceptor(host, this.registry, this.handshakes)
  }

  /** The links that have a peer, present or away. */
  get links(): ReadonlySet<PeerLink> {
    return this.registry.links
  }

  get sessionCount(): number {
    return this.registry.sessions.size
  }

  get findsNobody(): boolean {
    return [...this.dialers].some((dialer) => dialer.absent)
  }

  linksOn(route: Route): ReadonlySet<PeerLink> {
    return this.registry.linksOn(route)
  }

  hasSession(id: string): boolean {
    return this.registry.sessions.has(id)
  }

  /** Whether the session with this id carries a verified peer. */
  isLinked(id: string): boolean {
    return this.registry.sessions.get(id)?.link !== undefined
  }

  isInUse(route: Route): boolean {
    return this.dialerByRoute.has(route) || this.registry.sessionsOn(route).length > 0
  }

  /** If we are the client there. */
  dialerOn(route: Route): Dialer | undefined {
    return this.dialerByRoute.get(route)
  }

  /** Whether every peer on the route is away or does not answer. */
  isDeserted(route: Route): boolean {
    for (const link of this.linksOn(route)) if (!link.doubtful) return false
    return true
  }

  /**
   * Whether a server behind a hop is to connect anew. Clients in long jobs look like a connection
   * that carries nothing, so each time doubles the silence that the next one takes.
   */
  givesUpOn(route: Route): boolean {
    const announcement = this.announcements.get(route)
    if (announcement === undefined || !this.isDeserted(route)) return false
    const { idleTimeout } = this.host.settings
    const { gaveUp } = announcement
    const now = this.host.now()
    let silence = Infinity
    for (const { heardAt } of this.registry.linksOn(route))
      silence = Math.min(silence, now - heardAt)
    if (gaveUp && now - gaveUp.at < idleTimeout && silence < gaveUp.patience) return false
    announcement.gaveUp = { at: now, patience: Math.min(2 * silence, idleTimeout / 4) }
    return true
  }

  /** No new peer may join, except at an endpoint where messages wait for one. */
  refuseNewPeers(): void {
    this.registry.closing = true
  }

  /** Starts on a route that we connected. As a client, returns the link where messages can wait. */
  connect(route: Route): PeerLink | undefined {
    if (route.role === "client") {
      const dialer = this.addDialer(route)
      dialer.open()
      return dialer.link
    }
    const id = randomBytes(SESSION_ID_SIZE)
    id.writeUInt32BE(this.acceptor.tag)
    const frame = bareFrame(FrameKind.announce, id.toString("latin1"))
    this.announcements.set(route, { frame, dueAt: 0, redialDue: false, unanswered: 0 })
    this.announce(route)
    return undefined
  }

  /** Ends all that runs on a route that we no longer want. */
  disconnect(route: Route, reason: CodedError): void {
    const dialer = this.dialerOn(route)
    this.announcements.delete(route)
    dialer?.stop(reason)
    for (const link of [...this.linksOn(route)]) link.dismiss(reason)
    dialer?.link.dismiss(reason)
    for (const session of this.registry.sessionsOn(route)) session.end({})
  }

  dispatch(
    route: Route,
    envelope: readonly Buffer[],
    frame: Buffer,
    header = readHeader(frame),
  ): void {
    this.host.counts.bytesReceived += frame.length
    if (header instanceof Error) return this.handleJunk(route, header)
    if (header.kind === FrameKind.announce) return this.handleAnnounce(route, header)

    let session = this.registry.sessions.get(header.session)
    if (header.kind === FrameKind.open && route.role === "client") {
      return this.handleJunk(route, sameRole("client"))
    }
    if (session === undefined && header.kind === FrameKind.open) {
      this.host.attention.expect(route, false)
      const announcement = this.announcements.get(route)
      if (announcement) announcement.awaitsClient = false
      session = this.acceptor.accept(route, envelope, header.session)
    }
    // Answers go the way the first frame came. After a hop restarts, that way is no more.
    if (session?.cameBy(route, envelope)) {
      session.receive(header, frame)
      if (!session.ended) this.registry.unfinished.book(session)
    } else if (header.kind !== FrameKind.reset) {
      if (header.kind === FrameKind.probe) this.registry.leftBy(header.session)?.renewNotice()
      route.wire.send(envelope, bareFrame(FrameKind.reset, header.session, ResetCause.unknown))
    }
  }

  /** Something came that is not a frame. Only a client knows which session that spoils. */
  handleJunk(route: Route, cause: CodedError): void {
    const error = failure("protocol", cause)
    const session = this.dialerOn(route)?.session
    if (session) session.end({ error })
    else this.host.failed(error, route.wire)
  }

  /** The carrier turned the other end away. A connection of ours is then made anew, in time. */
  handleRefusal(wire: Wire, error: Failure, route?: Route): void {
    const dialer = route && this.dialerOn(route)
    if (dialer) dialer.abandonConnection(error)
    else this.host.failed(error, wire)
  }

  /** The connection was full. The link that gets the room goes last the next time. */
  handleRoom(route: Route): void {
    for (const link of [...this.registry.linksOn(route)]) {
      if (route.wire.isFull) return
      if (link.route !== route || link.state !== "up") continue
      this.registry.move(link, route, route)
      link.flush()
      this.host.linkChanged(link)
    }
  }

  /** The connection broke. If `dead`, ZeroMQ will not make it again unless we redial. */
  handleDown(route: Route, dead: boolean, why = route.wire.whyDown): void {
    const dialer = this.dialerOn(route)
    const cause = why ?? "the connection broke"
    if (dialer && !route.wire.dialled) this.reroute(dialer, undefined)
    else if (dead) dialer?.abandonConnection(undefined, cause)
    for (const session of this.registry.sessionsOn(route)) session.end({ byPeer: true, cause })
    for (const link of this.registry.linksOn(route)) link.startWaiting()
    if (dialer && !dialer.route && dialer.link.state === "new") dialer.stop()

    const announcement = this.announcements.get(route)
    if (announcement === undefined) return
    // Its clients can begin again only when they have heard it.
    this.host.attention.expect(route, true)
    announcement.awaitsClient = true
    announcement.redialDue ||= dead
    announcement.dueAt = this.host.now() + Math.max(10, this.host.settings.reconnectInterval)
    this.host.wakeAt(announcement.dueAt)
  }

  /** Does what is due, and returns when there is more to do. */
  handleTime(): number {
    const now = this.host.now()
    const { sessions, links } = this.registry
    let next = Infinity
    for (const session of sessions.values()) {
      if (now >= session.deadline) session.handleTime(now)
      if (!session.ended) next = Math.min(next, session.deadline)
    }
    for (const link of links) {
      if (now >= link.forgetAt) link.dismiss(this.overdue(link))
      else next = Math.min(next, link.forgetAt)
    }
    for (const dialer of this.dialers) {
      if (now >= dialer.retryAt) dialer.open()
      next = Math.min(next, dialer.retryAt)
    }
    for (const [route, announcement] of this.announcements) {
      if (now >= announcement.dueAt) this.announce(route)
      next = Math.min(next, announcement.dueAt)
    }
    return next
  }

  /**
   * The host has new credentials. A peer that fails by them loses its session. It may hold a newer
   * certificate than it showed, so its next handshake decides, and names the reason if it refuses.
   * The others have their new guards before this returns its promise.
   */
  async handleCredentials(): Promise<void> {
    const { credentials } = this.host
    const { sessions, links, expelled } = this.registry
    for (const session of [...sessions.values()]) if (!session.link) session.end({})
    for (const dialer of this.dialers) dialer.ticket = undefined
    const judge = async (link: Link): Promise<void> => {
      const { verified, route, peer } = link
      if (!verified || !route || !peer) return
      let error: Failure | undefined =
        recheck(credentials, verified, route) ?? guardOf(verified, credentials).refusal(link.claim)
      if (!error) link.guard = guardOf(verified, credentials)
      else if (error.code === "ERR_ZMTLS_UNAUTHORIZED" && link.session)
        expelled.add(link, link.session)
      error ??= await authorize(credentials, peer)
      // Later credentials, or a later session, have had a judgement of their own.
      if (error && credentials === this.host.credentials && verified === link.verified)
        link.challenge()
    }
    await Promise.all([...links].map(judge))
  }

  close(reason: CodedError): void {
    const { sessions, links } = this.registry
    this.announcements.clear()
    for (const dialer of [...this.dialers]) {
      dialer.stop(reason)
      dialer.link.dismiss(reason)
    }
    for (const link of [...links]) link.dismiss(reason)
    for (const session of [...sessions.values()]) session.end({})
  }

  /** Repeated, because a relay or client that was restarted behind a hop has not heard it. */
  private announce(route: Route): void {
    const announcement = this.announcements.get(route)
    if (announcement === undefined) return
    if (announcement.redialDue) route.wire.redial()
    announcement.redialDue = false
    route.wire.send([], announcement.frame)
    announcement.dueAt = this.host.now() + this.host.settings.pingInterval
    this.host.wakeAt(announcement.dueAt)
    // A greeting with nothing after it comes from the stand-in of a busy client.
    if (announcement.awaitsClient && route.wire.isGreeted) {
      for (const link of this.linksOn(route)) link.renewNotice()
    }
    this.noticeAbsence(route, announcement)
  }

  /**
   * Only we can make this connection anew, however long its clients have tried to resume. Behind a
   * hop they may as well have died, so there the doubt is raised ever more rarely.
   */
  private noticeAbsence(route: Route, announcement: Announcement): void {
    const [first] = this.linksOn(route)
    const deserted = first !== undefined && this.isDeserted(route)
    const count = (announcement.unanswered = deserted ? announcement.unanswered + 1 : 0)
    const now = this.host.now()
    route.observe(now)
    if (count > 1 && (first.direct || Number.isInteger(Math.log2(count)))) {
      route.doubt(now, this.host.settings.pingInterval)
    }
  }

  private handleAnnounce(route: Route, header: Header): void {
    if (route.role === "server") return this.handleJunk(route, sameRole("server"))
    if (this.dialerByRoute.has(route) || route.wire.dialled) return
    let dialer = this.announced.get(header.session)
    if (dialer === undefined) {
      if (this.registry.closing || this.dialers.size >= this.host.settings.maxPeers) return
      dialer = this.addDialer(route, header.session)
    }
    this.reroute(dialer, route)
    dialer.session?.end({})
    dialer.open()
  }

  private addDialer(route: Route, announced?: string): Dialer {
    const dialer = new Dialer(this.host, this.registry, route, this.dropDialer, announced)
    this.dialers.add(dialer)
    this.dialerByRoute.set(route, dialer)
    if (announced !== undefined) this.announced.set(announced, dialer)
    return dialer
  }

  private readonly dropDialer = (dialer: Dialer): void => {
    this.dialers.delete(dialer)
    if (dialer.route) this.dialerByRoute.delete(dialer.route)
    if (dialer.announced !== undefined) this.announced.delete(dialer.announced)
  }

  /** A server that came to us may come back over another connection. */
  private reroute(dialer: Dialer, route: Route | undefined): void {
    if (dialer.route) this.dialerByRoute.delete(dialer.route)
    dialer.route = route
    if (route) this.dialerByRoute.set(route, dialer)
  }

  private overdue(link: Link): CodedError {
    const { resumeTimeout, idleTimeout } = this.host.settings
    const message = link.direct
      ? `the peer did not come back within ${resumeTimeout} ms (link.resumeTimeout)`
      : `the peer was silent for ${idleTimeout} ms (link.idleTimeout)`
    return codedError("ERR_ZMTLS_PEER_TIMEOUT", message)
  }
}

function sameRole(role: string): CodedError {
  return codedError(
    "ERR_ZMTLS_SAME_ROLE",
    `both ends act as the TLS ${role}: set tls.role so that one is the client and one the server`,
  )
}
