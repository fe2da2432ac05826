import type { PeerLink } from "../link/link"
import { outOfTurn } from "./errors"
import { FairQueue } from "./fair-queue"
import type { Parts, Pattern, Port } from "./pattern"
import { bodyOf, bodyStart } from "./request"

/** Keeps a request's envelope, up to its first empty part, and puts it before the answer. */
export class ReplyPattern implements Pattern {
  private readonly queue: FairQueue
  private readonly links = new Set<PeerLink>()
  private envelope?: Buffer[]

  constructor(private readonly port: Port) {
    this.queue = new FairQueue(port, (parts) => {
      const start = bodyStart(parts)
      return start > 0 && start < parts.length
    })
  }

  get source(): PeerLink | undefined {
    return this.queue.source
  }

  add(link: PeerLink): void {
    this.links.add(link)
  }

  joined(link: PeerLink): void {
    this.queue.joined(link)
  }

  arrived(link: PeerLink): void {
    this.queue.arrived(link)
  }

  remove(link: PeerLink): void {
    this.links.delete(link)
  }

  writable(): boolean {
    return this.envelope !== undefined
  }

  send(parts: Parts): void {
    const { envelope, source, port } = this
    if (envelope === undefined || source === undefined) throw outOfTurn()
    const isOpen = this.links.has(source) && !source.peerIsClosing
    if (isOpen && port.hasRoom(source)) port.put(source, [...envelope, ...parts])
    else port.dropped()
    this.envelope = undefined
  }

  readable(): boolean {
    return this.envelope === undefined && this.queue.readable()
  }

  receive(): Buffer[] {
    if (this.envelope !== undefined) throw outOfTurn()
    const parts = this.queue.receive()
    this.envelope = parts.splice(0, bodyStart(parts))
    return parts
  }

  topicOf(parts: Buffer[]): Buffer {
    return bodyOf(parts)[0]
  }

  asSent(_link: PeerLink, parts: Buffer[]): Buffer[] {
    return bodyOf(parts)
  }
}
