// A Router's routing ids, and who may have each. The application answers a message by its id, some
// time after reading it. So an id stays reserved for a peer's identity after that peer has left:
// while its messages are unread, and for `resumeTimeout` after the last was read.

import { randomInt } from "node:crypto"
import type { PeerLink } from "../link/link"
import type { Acquaintance, Port } from "./pattern"

export interface Claim {
  readonly key: string
  /** The link that messages for this id go to. */
  link?: PeerLink
  /** `connect` gave the id to that link's endpoint. */
  alias: boolean
  /** The latest peer that had the id. */
  owner?: Acquaintance
  /** How many links may still yield a message under this id, and when one last did. */
  sources: number
  readAt: number
}

export class RoutingIds {
  private readonly claims = new Map<string, Claim>()
  private readonly bySource = new Map<PeerLink, Claim>()
  /** Claims that only wait for their time to run out, roughly the soonest first. */
  private readonly lapsing = new Set<Claim>()
  private lastGenerated = randomInt(2 ** 32)

  constructor(private readonly port: Pick<Port, "settings" | "now">) {}

  *links(): Generator<PeerLink, void> {
    for (const [link, claim] of this.bySource) if (claim.link === link) yield link
  }

  get(id: Uint8Array): Readonly<Claim> | undefined {
    return this.claims.get(keyOf(id))
  }

  of(link: PeerLink): Readonly<Claim> | undefined {
    return this.bySource.get(link)
  }

  /** Whether the id's owner may still be answered by it. `except` asks for the id, and so has not. */
  isReserved({ sources, readAt }: Readonly<Claim>, except?: PeerLink): boolean {
    const others = sources - (except && this.bySource.has(except) ? 1 : 0)
    return others > 0 || this.port.now() - readAt < this.port.settings.resumeTimeout
  }

  /** As in libzmq: a zero byte and a counter. */
  generate(): Buffer {
    const id = Buffer.alloc(5)
    do id.writeUInt32BE((this.lastGenerated = (this.lastGenerated + 1) >>> 0), 1)
    while (this.get(id))
    return id
  }

  /** Messages for `id` go to `link` from now on. */
  assign(link: PeerLink, id: Buffer, alias: boolean): Claim {
    this.release(link)
    const key = keyOf(id)
    const claim = this.claims.get(key) ?? { key, alias, sources: 0, readAt: -Infinity }
    this.claims.set(key, claim)
    this.lapsing.delete(claim)
    this.bySource.set(link, claim)
    claim.sources++
    claim.link = link
    claim.alias = alias
    link.rename(id)
    return claim
  }

  /** The link has a verified peer, who may have been renewed since it was last noted. */
  noteOwner(link: PeerLink): void {
    const claim = this.bySource.get(link)
    const { verified, via } = link
    if (claim?.link === link && verified) claim.owner = { verified, via }
  }

  /** Messages for its id go to this link no more. */
  unassign(link: PeerLink): void {
    this.noteOwner(link)
    const claim = this.bySource.get(link)
    if (claim?.link === link) claim.link = undefined
  }

  noteRead(link: PeerLink): void {
    const claim = this.bySource.get(link)
    if (claim) claim.readAt = this.port.now()
    this.releaseIfSpent(link)
  }

  releaseIfSpent(link: PeerLink): void {
    if (link.state === "gone" && link.inbox.length === 0) this.release(link)
  }

  private release(link: PeerLink): void {
    const claim = this.bySource.get(link)
    if (claim === undefined) return
    this.unassign(link)
    this.bySource.delete(link)
    if (--claim.sources === 0) this.lapsing.add(claim)
    for (const oldest of this.lapsing) {
      if (this.isReserved(oldest)) break
      this.lapsing.delete(oldest)
      this.claims.delete(oldest.key)
    }
  }
}

function keyOf(id: Uint8Array): string {
  return (Buffer.isBuffer(id) ? id : Buffer.from(id)).toString("latin1")
}
