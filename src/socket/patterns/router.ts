import { randomInt } from "node:crypto"
import { EMPTY } from "../../codec/message"
import { codedError, errnoError, quote } from "../../errors"
import { type Failure, failure } from "../../link/host"
import type { Link } from "../../link/link"
import { notNow } from "../errors"
import { FairQueue } from "./fair-queue"
import type { Pattern, Port } from "./pattern"
import { Prober } from "./prober"

/** Puts the sender's routing id before each message, and sends by a message's first part. */
export class RouterPattern implements Pattern {
  private readonly queue: FairQueue
  private readonly prober: Prober
  private readonly links = new Map<string, Link>()
  private lastId = randomInt(2 ** 32)

  constructor(private readonly port: Port) {
    this.queue = new FairQueue(port)
    this.prober = new Prober(port)
  }

  get source(): Link | undefined {
    return this.queue.source
  }

  /** A link that `connect` gave a routing id can be sent to before its peer is there. */
  add(link: Link): void {
    if (link.routingId) this.links.set(keyOf(link.routingId), link)
  }

  holds(routingId: Buffer): boolean {
    return this.links.has(keyOf(routingId))
  }

  admit(link: Link): Failure | undefined {
    const routingId = (link.routingId ??= this.newId())
    const holder = this.links.get(keyOf(routingId))
    if (holder && holder !== link && !this.port.replace(holder, link)) {
      if (!this.port.behaviour.handover || holder.alias) {
        const message =
          `a peer was refused because another has the routing id ${quote(routingId)}: ` +
          "give each its own, or set handover"
        return failure("other", codedError("ERR_ZMTLS_ROUTING_ID_IN_USE", message))
      }
      // If it were sent away it would come back, and take the id in its turn.
      holder.routingId = this.newId()
      this.add(holder)
    }
    this.add(link)
    return undefined
  }

  joined(link: Link): void {
    this.prober.offer(link)
  }

  arrived(link: Link): void {
    this.queue.arrived(link)
  }

  remove(link: Link): void {
    const key = keyOf(link.routingId ?? EMPTY)
    if (this.links.get(key) === link) this.links.delete(key)
  }

  writable(): boolean {
    if (!this.port.behaviour.mandatory) return true
    for (const link of this.links.values()) if (this.port.hasRoom(link)) return true
    return false
  }

  send(parts: readonly Uint8Array[]): void {
    const { port } = this
    if (parts.length < 2) return port.dropped()
    const link = this.links.get(keyOf(parts[0]))
    if (port.behaviour.mandatory) {
      if (link === undefined || link.state === "away") {
        throw errnoError("EHOSTUNREACH", "Host unreachable")
      }
      if (!port.hasRoom(link)) throw notNow()
    }
    if (link !== undefined && port.hasRoom(link)) port.put(link, parts.slice(1))
    else port.dropped()
  }

  readable(): boolean {
    return this.queue.readable()
  }

  receive(): Buffer[] {
    const parts = this.queue.receive()
    return this.source ? this.asSent(this.source, parts) : parts
  }

  asSent(link: Link, parts: Buffer[]): Buffer[] {
    return [Buffer.from(link.routingId ?? EMPTY), ...parts]
  }

  /** As in libzmq: a zero byte and a counter. */
  private newId(): Buffer {
    const id = Buffer.alloc(5)
    do id.writeUInt32BE((this.lastId = (this.lastId + 1) >>> 0), 1)
    while (this.holds(id))
    return id
  }
}

function keyOf(id: Uint8Array): string {
  return (Buffer.isBuffer(id) ? id : Buffer.from(id)).toString("latin1")
}
