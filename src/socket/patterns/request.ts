import { randomInt } from "node:crypto"
import { EMPTY } from "../../codec/message"
import type { Link } from "../../link/link"
import { outOfTurn } from "../errors"
import { DealerPattern } from "./dealer"
import type { Port } from "./pattern"

/** Sends [request id if `correlate`, "", parts...], and takes one answer of the same form. */
export class RequestPattern extends DealerPattern {
  /** What the awaited answer must begin with. */
  private envelope?: Buffer[]
  /** Who must answer. If it is gone, the request may have passed to any other. */
  private asked?: Link
  private lastId = randomInt(2 ** 32)

  constructor(port: Port) {
    super(port, (parts, link) => this.isAnswer(parts, link))
  }

  override remove(link: Link): void {
    super.remove(link)
    if (link === this.asked) this.asked = undefined
  }

  override writable(): boolean {
    return this.maySend() && super.writable()
  }

  override send(parts: readonly Uint8Array[]): void {
    if (!this.maySend()) throw outOfTurn()
    const envelope = this.port.behaviour.correlate ? [this.nextId(), EMPTY] : [EMPTY]
    this.asked = this.balancer.send([...envelope, ...parts])
    this.envelope = envelope
    this.queue.clear()
  }

  override readable(): boolean {
    return this.envelope !== undefined && this.queue.readable()
  }

  override receive(): Buffer[] {
    const { envelope } = this
    if (envelope === undefined) throw outOfTurn()
    const parts = this.queue.receive()
    this.envelope = undefined
    return parts.slice(envelope.length)
  }

  asSent(_link: Link, parts: Buffer[]): Buffer[] {
    return bodyOf(parts)
  }

  private maySend(): boolean {
    return this.envelope === undefined || this.port.behaviour.relaxed
  }

  private nextId(): Buffer {
    const id = Buffer.allocUnsafe(4)
    id.writeUInt32LE((this.lastId = (this.lastId + 1) >>> 0))
    return id
  }

  private isAnswer(parts: Buffer[], link: Link): boolean {
    const { envelope = [], asked = link } = this
    if (link !== asked || parts.length <= envelope.length) return false
    return envelope.every((part, i) => part.equals(parts[i]))
  }
}

/** Where the body begins: after the first empty part, or at 0 if there is none. */
export function bodyStart(parts: readonly Buffer[]): number {
  return parts.findIndex((part) => part.length === 0) + 1
}

export function bodyOf(parts: Buffer[]): Buffer[] {
  const start = bodyStart(parts)
  return start < parts.length ? parts.slice(start) : parts
}
