// A peer that comes back on a new link gets its first turn after what it left unread on its old
// ones. Each sender has one line, of such leftovers and of the links that wait behind them, so the
// cost is in proportion to the links, and not to their pairs.

import type { PeerLink } from "../link/link"
import { Queue } from "../memory/queue"

interface Line {
  readonly key: string
  /** With a `mark`, a link that must have had so many messages read. Without, one that waits. */
  readonly places: Queue<{ readonly link: PeerLink; readonly mark?: number }>
}

export class Precedence {
  private readonly lines = new Map<string, Line>()
  /** The lines in which each link has leftovers, and its latest mark there. */
  private readonly leftovers = new Map<PeerLink, Map<Line, number>>()
  /** In how many lines each link waits. */
  private readonly waiting = new Map<PeerLink, number>()

  /** `release` is given each link that need wait no more. */
  constructor(private readonly release: (link: PeerLink) => void) {}

  get isEmpty(): boolean {
    return this.lines.size === 0
  }

  holds(link: PeerLink): boolean {
    return this.waiting.has(link)
  }

  /** A link that is gone has unread messages, and they come before those of any successor. */
  addGone(link: PeerLink): void {
    const keys = [originKey(link), identityKey(link), !link.hello?.origin && unnamedKey(link)]
    for (const key of keys) if (key) this.addLeftovers(key, link)
  }

  /** `others` are the links with unread messages that are not gone. */
  join(link: PeerLink, others: Iterable<PeerLink>): void {
    // A hello's `origin` names the socket. A peer that was restarted has only its identity. All
    // anonymous clients share one, and should not wait for each other if they can be told apart.
    const { hello, verified } = link
    const isTold = hello?.origin && verified?.pin === undefined && !verified?.pskIdentity
    const [byOrigin, byIdentity] = [originKey(link), isTold ? unnamedKey(link) : identityKey(link)]
    for (const other of others) {
      const origin = other.hello?.origin
      if (byOrigin && origin && origin[0] === hello?.origin?.[0] && originKey(other) === byOrigin) {
        this.addLeftovers(byOrigin, other)
      } else if ((other.state !== "up" || other.doubtful) && !(isTold && origin)) {
        if (other.verified?.identity === verified?.identity) this.addLeftovers(byIdentity, other)
      }
    }
    for (const key of [byOrigin, byIdentity]) {
      const line = key ? this.lines.get(key) : undefined
      if (line === undefined) continue
      line.places.push({ link })
      this.waiting.set(link, (this.waiting.get(link) ?? 0) + 1)
    }
  }

  /** A message of the link has been read. */
  handleRead(link: PeerLink): void {
    const marks = this.leftovers.get(link)
    if (marks === undefined) return
    for (const [line, mark] of marks) {
      if (link.inbox.taken >= mark) marks.delete(line)
      this.advance(line)
    }
    if (marks.size === 0) this.leftovers.delete(link)
  }

  private addLeftovers(key: string, link: PeerLink): void {
    const line = this.lines.get(key) ?? { key, places: new Queue() }
    const marks = this.leftovers.get(link) ?? new Map<Line, number>()
    const mark = link.inbox.taken + link.inbox.length
    if (marks.get(line) === mark) return
    this.lines.set(key, line)
    this.leftovers.set(link, marks.set(line, mark))
    line.places.push({ link, mark })
  }

  private advance(line: Line): void {
    const { places } = line
    while (places.length > 0) {
      const { link, mark } = places.at(0)
      if (mark !== undefined && link.inbox.taken < mark) return
      places.shift()
      if (mark !== undefined) continue
      const left = (this.waiting.get(link) ?? 0) - 1
      if (left > 0) this.waiting.set(link, left)
      else if (this.waiting.delete(link)) this.release(link)
    }
    if (this.lines.get(line.key) === line) this.lines.delete(line.key)
  }
}

const originKey = ({ hello }: PeerLink): string | undefined =>
  hello?.origin && `origin ${hello.origin.toString("latin1")}`
const identityKey = ({ verified }: PeerLink): string => `identity ${verified?.identity}`
/** Those of an identity that gave no origin. */
const unnamedKey = ({ verified }: PeerLink): string => `unnamed ${verified?.identity}`
