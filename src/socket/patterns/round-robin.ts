import type { Link } from "../../link/link"
import { notNow } from "../errors"
import type { Port } from "./pattern"

/** Gives messages to the links in turn, passing over those that are full or away. */
export class RoundRobin {
  private readonly links: Link[] = []
  private turn = 0

  constructor(private readonly port: Port) {}

  add(link: Link): void {
    this.links.push(link)
  }

  remove(link: Link): void {
    const index = this.links.indexOf(link)
    if (index < 0) return
    this.links.splice(index, 1)
    if (index < this.turn) this.turn--
  }

  /** The link whose turn it is, if any can take a message. */
  peek(): Link | undefined {
    const { links, port } = this
    let anyPresent = false
    let fallback = -1
    for (let left = links.length, at = this.turn; left > 0; left--, at++) {
      if (at >= links.length) at = 0
      const link = links[at]
      if (link.state !== "up" && (port.behaviour.immediate || !link.standing)) continue
      anyPresent ||= !link.doubtful
      if (!port.hasRoom(link)) continue
      if (!link.doubtful) return links[(this.turn = at)]
      if (fallback < 0) fallback = at
    }
    // With nobody else to take it, a message waits at an endpoint for whoever comes up there.
    return anyPresent || fallback < 0 ? undefined : links[(this.turn = fallback)]
  }

  /** As `peek`, and passes the turn on. */
  next(): Link | undefined {
    const link = this.peek()
    if (link !== undefined) this.turn++
    return link
  }

  send(parts: readonly Uint8Array[]): Link {
    const link = this.next()
    if (link === undefined) throw notNow()
    this.port.put(link, parts)
    return link
  }
}
