import { randomInt } from "node:crypto"
import { contentSize, EMPTY, unpackMessage } from "../codec/message"
import type { PeerLink } from "../link/link"
import { DealerPattern } from "./dealer"
import { outOfTurn } from "./errors"
import type { Parts, Port } from "./pattern"

const ID_SIZE = 4

/** Sends [request id if `correlate`, "", parts...], and takes one answer of the same form. */
export class RequestPattern extends DealerPattern {
  /** What the awaited answer must begin with. */
  private envelope?: Buffer[]
  /** The link that holds the request, and so the only one that may answer. */
  private asked?: PeerLink
  /** With `redeliver`: a copy of the request, to ask again. */
  private request?: Buffer[]
  private lastId = randomInt(2 ** 32)

  constructor(port: Port) {
    super(port, (parts, link) => this.isAnswer(parts, link))
  }

  /** What a peer sent before it was asked must not wait here until it is. */
  override arrived(link: PeerLink): void {
    super.arrived(link)
    this.queue.readable()
  }

  unanswered(link: PeerLink): Parts | undefined {
    return link === this.asked && !this.queue.readable() ? this.request : undefined
  }

  /** No link holds the request then, so the end of this one is no reason to ask once more. */
  recalled(link: PeerLink, parts: Buffer[]): void {
    if (link === this.asked && this.isRequest(parts)) this.asked = undefined
  }

  /** With `relaxed`, the answer to a request that was given up would pass for that of a later one. */
  isSuperseded(packed: Buffer): boolean {
    const parts = unpackMessage(packed)
    const isProbe = parts.length === 1
    return !isProbe && (this.asked !== undefined || !this.isRequest(parts))
  }

  /** Without `redeliver` all that never left moves to one successor, and the request comes last. */
  moved(from: PeerLink, to: PeerLink, parts: Buffer[]): void {
    const isRequest = this.request ? this.isRequest(parts) : from === this.asked && parts.length > 1
    if (isRequest) this.asked = to
  }

  override writable(parts: Parts = []): boolean {
    if (!this.maySend()) return false
    const { correlate } = this.port.behaviour
    const size = contentSize(parts) + (correlate ? ID_SIZE : 0)
    return this.balancer.peek(size, parts.length + (correlate ? 2 : 1)) !== undefined
  }

  override send(parts: Parts): void {
    if (!this.maySend()) throw outOfTurn()
    const envelope = this.port.behaviour.correlate ? [this.nextId(), EMPTY] : [EMPTY]
    const request = [...envelope, ...parts]
    this.asked = this.balancer.send(request)
    this.envelope = envelope
    if (this.port.settings.redeliver) this.request = request.map((part) => Buffer.from(part))
    this.queue.clear()
  }

  override readable(): boolean {
    return this.envelope !== undefined && this.queue.readable()
  }

  override receive(): Buffer[] {
    const { envelope } = this
    if (envelope === undefined) throw outOfTurn()
    const parts = this.queue.receive()
    this.envelope = this.asked = this.request = undefined
    // Nothing else can be read now, and unread messages would keep a gone peer's place.
    this.queue.clear()
    return parts.slice(envelope.length)
  }

  topicOf(parts: Buffer[]): Buffer {
    return bodyOf(parts)[0]
  }

  asSent(_link: PeerLink, parts: Buffer[]): Buffer[] {
    return bodyOf(parts)
  }

  private maySend(): boolean {
    return this.envelope === undefined || this.port.behaviour.relaxed
  }

  private nextId(): Buffer {
    const id = Buffer.allocUnsafe(ID_SIZE)
    id.writeUInt32LE((this.lastId = (this.lastId + 1) >>> 0))
    return id
  }

  private isRequest(parts: Buffer[]): boolean {
    const { request } = this
    return parts.length === request?.length && beginsWith(parts, request)
  }

  /** Only a probe can be queued behind the request, unless others are redelivered to this link. */
  private isUnsent({ outbox }: PeerLink): boolean {
    return !this.request && outbox.waiting > (this.port.behaviour.probeRouter ? 1 : 0)
  }

  private isAnswer(parts: Buffer[], link: PeerLink): boolean {
    const { envelope } = this
    if (envelope === undefined || link !== this.asked || this.isUnsent(link)) return false
    return parts.length > envelope.length && beginsWith(parts, envelope)
  }
}

function beginsWith(parts: Buffer[], start: Buffer[]): boolean {
  for (let i = 0; i < start.length; i++) {
    // `equals` is a call into Node, and most envelopes are one empty part.
    if (start[i].length !== parts[i].length) return false
    if (start[i].length > 0 && !start[i].equals(parts[i])) return false
  }
  return true
}

/** Where the body begins: after the first empty part, or at 0 if there is none. */
export function bodyStart(parts: readonly Buffer[]): number {
  return parts.findIndex((part) => part.length === 0) + 1
}

export function bodyOf(parts: Buffer[]): Buffer[] {
  const start = bodyStart(parts)
  return start < parts.length ? parts.slice(start) : parts
}
