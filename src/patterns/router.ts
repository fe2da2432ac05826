import { contentSize, EMPTY } from "../codec/message"
import { codedError, errnoError, quote } from "../errors"
import { type Failure, failure } from "../link/failure"
import type { Candidate } from "../link/host"
import type { PeerLink } from "../link/link"
import { hostUnreachable, notNow } from "./errors"
import { FairQueue } from "./fair-queue"
import type { Acquaintance, Parts, Pattern, Port } from "./pattern"
import { Prober } from "./prober"
import { RoutingIds } from "./routing-ids"
import { replace } from "./succession"

/** Puts the sender's routing id before each message, and sends by a message's first part. */
export class RouterPattern implements Pattern {
  readonly dropsForAbsent = true
  private readonly queue: FairQueue
  private readonly prober: Prober
  private readonly ids: RoutingIds
  /** For the links of endpoints that `connect` gave a routing id: the peer that was last there. */
  private readonly aliased = new WeakMap<PeerLink, Acquaintance>()
  /** Links that were sent to as a peer, and not as an id that a successor would have too. */
  private readonly addressed = new WeakSet<PeerLink>()
  /** For the sends that wait: whom their routing id meant when they were made. */
  private readonly meantFor = new WeakMap<Parts, Acquaintance>()

  constructor(private readonly port: Port) {
    this.queue = new FairQueue(port)
    this.prober = new Prober(port)
    this.ids = new RoutingIds(port)
  }

  get source(): PeerLink | undefined {
    return this.queue.source
  }

  /** Throws unless `connect` may give this id to an endpoint. */
  checkAlias(alias: Buffer): void {
    if (this.ids.get(alias)?.link === undefined) return
    throw errnoError("EINVAL", `another peer has the routingId ${quote(alias)}`)
  }

  /** A link that `connect` gave a routing id can be sent to before its peer is there. */
  add(link: PeerLink, alias?: Buffer): void {
    if (alias) {
      this.aliased.set(link, {})
      // The application has chosen whom the id means, which ends any reservation.
      this.ids.assign(link, alias, true).owner = undefined
    } else if (this.aliased.has(link) && link.routingId) {
      this.ids.assign(link, link.routingId, true)
    }
  }

  chooseRoutingId(claimed: Buffer | undefined): Buffer {
    return claimed ?? this.ids.generate()
  }

  admit(link: PeerLink, candidate: Candidate): Failure | undefined {
    const { routingId = EMPTY } = candidate
    const problem = this.makeWay(link, routingId, candidate)
    if (problem) {
      const message = `a peer was refused because ${problem} ${quote(routingId)}: give each its own, or set handover`
      return failure("other", codedError("ERR_ZMTLS_ROUTING_ID_IN_USE", message))
    }
    if (this.aliased.has(link)) this.vetBacklog(link, candidate)
    else this.ids.assign(link, routingId, false)
    return undefined
  }

  vetBacklog(link: PeerLink, candidate: Candidate): void {
    const before = this.aliased.get(link)
    if (!before?.verified || this.port.isSamePeer(before, link, candidate)) return
    const message = "a server with another identity now answers at this endpoint"
    this.port.abandon(link, codedError("ERR_ZMTLS_PEER_RESTARTED", message))
  }

  joined(link: PeerLink): void {
    this.queue.joined(link)
    this.prober.offer(link)
  }

  arrived(link: PeerLink): void {
    this.queue.arrived(link)
  }

  remove(link: PeerLink): void {
    this.ids.unassign(link)
  }

  gone(link: PeerLink, successor?: PeerLink): void {
    this.ids.releaseIfSpent(link)
    if (successor === undefined || !this.aliased.has(link)) return
    this.aliased.set(successor, { verified: link.verified, via: link.via })
    successor.rename(link.routingId)
  }

  passesOn(link: PeerLink): boolean {
    return this.aliased.has(link) && !this.addressed.has(link)
  }

  writable(_parts?: Parts, to?: PeerLink): boolean {
    if (!this.port.behaviour.mandatory || (to && !this.isOpen(to))) return true
    for (const link of this.ids.links()) if (this.port.hasRoom(link)) return true
    return false
  }

  /** The wait can outlast the reservation of the id. */
  deferred(parts: Parts): void {
    const claim = parts.length > 0 ? this.ids.get(parts[0]) : undefined
    if (claim === undefined || this.port.behaviour.handover || !this.ids.isReserved(claim)) return
    const owner = claim.link?.verified ? claim.link : claim.owner
    if (owner) this.meantFor.set(parts, owner)
  }

  send(parts: Parts, to?: PeerLink): void {
    const { port } = this
    const { mandatory } = port.behaviour
    if (to === undefined && parts.length < 2) return port.dropped()
    const link = to ?? this.ids.get(parts[0])?.link
    if (link === undefined || (to ? !this.isOpen(to) : link.peerIsClosing)) {
      if (to || mandatory) throw hostUnreachable()
      return port.dropped()
    }
    const body = to ? parts : parts.slice(1)
    if (mandatory) {
      const size = contentSize(body)
      if (!to && (link.state === "away" || this.isUsurper(link, parts))) throw hostUnreachable()
      if (!port.hasRoom(link)) throw notNow()
      if (!link.accepts(size, body.length)) throw link.refusalOf(size, body.length)
    }
    if (to?.standing) this.addressed.add(to)
    if (port.hasRoom(link)) port.put(link, body)
    else port.dropped()
  }

  readable(): boolean {
    return this.queue.readable()
  }

  receive(): Buffer[] {
    const parts = this.queue.receive()
    const { source } = this
    if (source === undefined) return parts
    this.ids.noteRead(source)
    return this.asSent(source, parts)
  }

  asSent(link: PeerLink, parts: Buffer[]): Buffer[] {
    return [Buffer.from(link.routingId ?? EMPTY), ...parts]
  }

  private isOpen(link: PeerLink): boolean {
    return this.ids.of(link)?.link === link && !link.peerIsClosing
  }

  private isUsurper(link: PeerLink, parts: Parts): boolean {
    const owner = this.meantFor.get(parts)
    if (owner === undefined || owner === link || link.verified === undefined) return false
    return !this.port.isSamePeer(owner, link, { peer: link.verified })
  }

  /** Frees the id for the candidate, or says what stands in the way. */
  private makeWay(link: PeerLink, id: Buffer, candidate: Candidate): string | undefined {
    const { ids, port } = this
    const claim = ids.get(id)
    if (claim === undefined) return undefined
    const { link: holder, owner } = claim
    if (holder && holder !== link) {
      if (!claim.alias && replace(port, holder, link, candidate)) return undefined
      if (claim.alias || !port.behaviour.handover) return "another has the routing id"
      // If it were sent away it would come back, and take the id in its turn.
      ids.assign(holder, ids.generate(), false)
      return undefined
    }
    if (port.behaviour.handover || !owner || !ids.isReserved(claim, link)) return undefined
    if (port.isSamePeer(owner, link, candidate)) return undefined
    return "another identity, which may still be answered (link.resumeTimeout), had the routing id"
  }
}
