import { contentSize } from "../codec/message"
import type { PeerLink } from "../link/link"
import { notNow } from "./errors"
import type { Balancer, Parts, Port } from "./pattern"

/** Gives messages to the links in turn, passing over those that are full, silent or too limited. */
export class RoundRobin implements Balancer {
  private readonly links: PeerLink[] = []
  private turn = 0

  constructor(private readonly port: Pick<Port, "behaviour" | "hasRoom" | "put">) {}

  add(link: PeerLink): void {
    this.links.push(link)
  }

  remove(link: PeerLink): void {
    const index = this.links.indexOf(link)
    if (index < 0) return
    this.links.splice(index, 1)
    if (index < this.turn) this.turn--
  }

  /** As `next`, and leaves the turn with that link. */
  peek(size: number, count: number, forGood = false): PeerLink | undefined {
    const { links, port } = this
    let anyPresent = false
    let anyFits = false
    let tooLimited: PeerLink | undefined
    let fallback = -1
    for (let left = links.length, at = this.turn; left > 0; left--, at++) {
      if (at >= links.length) at = 0
      const link = links[at]
      const closing = link.peerIsClosing
      if (closing && (forGood || !link.standing)) continue
      if (!closing && !link.accepts(size, count)) {
        tooLimited ??= link
        continue
      }
      anyFits = true
      if ((link.state !== "up" || closing) && (port.behaviour.immediate || !link.standing)) continue
      const present = !link.doubtful && !closing
      anyPresent ||= present
      if ((closing && !link.accepts(size, count)) || !port.hasRoom(link)) continue
      if (present) return links[(this.turn = at)]
      if (fallback < 0) fallback = at
    }
    if (!anyFits) return tooLimited
    // With nobody else to take it, a message waits for a silent peer, or for the next at an endpoint.
    return anyPresent || fallback < 0 ? undefined : links[(this.turn = fallback)]
  }

  next(size: number, count: number, forGood = false): PeerLink | undefined {
    const link = this.peek(size, count, forGood)
    if (link?.accepts(size, count)) this.turn++
    return link
  }

  send(parts: Parts): PeerLink {
    const size = contentSize(parts)
    const link = this.next(size, parts.length)
    if (link === undefined) throw notNow()
    if (!link.accepts(size, parts.length)) throw link.refusalOf(size, parts.length)
    this.port.put(link, parts)
    return link
  }
}
