// Keeps the half-arrived messages of all sessions within `link.maxUnfinishedSize`. Past it, one
// session ends and its message starts again: one that makes no progress if there is any, and
// otherwise the one that began last, so that the others can finish.

import { codedError } from "../errors"
import { failure } from "./failure"
import type { LinkHost } from "./link"
import type { LinkSession } from "./link-session"

/** Milliseconds without a byte, after which a message counts as stalled to one that just begins. */
const SILENT_AFTER = 100
/** A message must grow by this share in this time, or a trickle could hold memory for ever. */
const LEAST_GROWTH = 1 / 16
const GROWTH_TIME = 2000

interface Progress {
  size: number
  /** Which message of its link it is. */
  readonly number: number
  /** Places in the order of all frames that were booked. */
  readonly firstTurn: number
  lastTurn: number
  heardAt: number
  /** Its size when it last had grown enough, and when that was. */
  grownTo: number
  grownAt: number
}

export class UnfinishedMessages {
  /** In the order in which they began. */
  private readonly all = new Map<LinkSession, Progress>()
  private total = 0
  private turn = 0

  constructor(private readonly host: Pick<LinkHost, "settings" | "now">) {}

  /** Called after each frame of the session. It may end this or another session. */
  book(session: LinkSession): void {
    const size = session.decoder.held
    if (size === 0) return this.all.size === 0 ? undefined : this.release(session)
    const current = this.note(session, size)
    const { maxUnfinishedSize } = this.host.settings
    // One message alone is bounded by the size that our hello allows.
    while (this.total > maxUnfinishedSize && this.all.size > 1 && !session.ended) {
      const message =
        `unfinished messages took more than ${maxUnfinishedSize} bytes ` +
        "(link.maxUnfinishedSize): a stalled one, or else the latest, has to start again"
      const error = failure("other", codedError("ERR_ZMTLS_TOO_MUCH_UNFINISHED", message))
      this.chooseBeside(session, current).end({ error, say: true })
    }
  }

  release(session: LinkSession): void {
    this.total -= this.all.get(session)?.size ?? 0
    this.all.delete(session)
  }

  private note(session: LinkSession, size: number): Progress {
    const now = this.host.now()
    const turn = ++this.turn
    const number = session.link?.received ?? 0
    let progress = this.all.get(session)
    if (progress?.number !== number || size < progress.size) {
      this.release(session)
      const times = { firstTurn: turn, lastTurn: turn, heardAt: now, grownAt: now }
      this.all.set(session, (progress = { size: 0, number, grownTo: 0, ...times }))
    }
    if (size === progress.size) return progress
    this.total += size - progress.size
    progress.size = size
    progress.lastTurn = turn
    progress.heardAt = now
    if (size >= progress.grownTo * (1 + LEAST_GROWTH)) {
      progress.grownTo = size
      progress.grownAt = now
    }
    return progress
  }

  private chooseBeside(session: LinkSession, current: Progress): LinkSession {
    const now = this.host.now()
    const justBegun = current.firstTurn === current.lastTurn
    const isStalled = ({ lastTurn, heardAt, grownAt }: Progress): boolean =>
      now - grownAt >= GROWTH_TIME ||
      (lastTurn < current.firstTurn && (!justBegun || now - heardAt >= SILENT_AFTER))

    let latest = session
    let stalled: { session: LinkSession; size: number } | undefined
    for (const [other, progress] of this.all) {
      latest = other
      if (isStalled(progress) && progress.size > (stalled?.size ?? 0)) {
        stalled = { session: other, size: progress.size }
      }
    }
    return stalled?.session ?? latest
  }
}
