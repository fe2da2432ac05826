// The promises of `flush()`. Each waits for the messages that were sent before it, not for later
// ones, unless a peer dies and its messages are mixed in among those.

import { type CodedError, codedError } from "../errors"
import type { PeerLink } from "../link/link"
import type { SendQueues } from "./send-queues"

interface Flush {
  /** How many messages of each link must be acknowledged. */
  marks: Map<PeerLink, number>
  /** Messages without a link are among them. */
  orphans: boolean
  resolve(): void
  reject(error: Error): void
}

export class FlushCalls {
  private readonly waiting = new Set<Flush>()
  /** A loss that no flush has told of yet. */
  private untold?: CodedError

  /** `hasOrphans` says whether messages wait for another peer, in no link's outbox. */
  constructor(
    private readonly queues: Pick<SendQueues, "unacknowledged">,
    private readonly hasOrphans: () => boolean,
  ) {}

  wait(): Promise<void> {
    const { untold } = this
    this.untold = undefined
    if (untold) return Promise.reject(lossError(untold))
    return new Promise((resolve, reject) => {
      const flush = { marks: new Map<PeerLink, number>(), orphans: false, resolve, reject }
      this.waiting.add(flush)
      this.mark(flush)
    })
  }

  handleChange(link: PeerLink): void {
    if (this.waiting.size === 0) return
    for (const flush of this.waiting) {
      const mark = flush.marks.get(link)
      // `conflate` can take messages out again, and leave the total below the mark.
      const { acknowledged, total } = link.outbox
      if (mark !== undefined && acknowledged >= Math.min(mark, total)) flush.marks.delete(link)
      this.settle(flush)
    }
  }

  /** The messages of `from`, or the orphans, went to other links. */
  handleMove(from?: PeerLink): void {
    for (const flush of this.waiting) {
      if (from ? flush.marks.has(from) : flush.orphans) this.mark(flush)
    }
  }

  /** Returns whether a waiting flush told of it. */
  handleLoss(link: PeerLink, reason: CodedError): boolean {
    let told = false
    for (const flush of this.waiting) {
      if (!flush.marks.has(link) && !flush.orphans) continue
      this.waiting.delete(flush)
      flush.reject(lossError(reason))
      told = true
    }
    if (!told) this.untold ??= reason
    return told
  }

  private mark(flush: Flush): void {
    flush.marks = new Map()
    for (const link of this.queues.unacknowledged()) flush.marks.set(link, link.outbox.total)
    flush.orphans = this.hasOrphans()
    this.settle(flush)
  }

  private settle(flush: Flush): void {
    if (flush.marks.size > 0 || flush.orphans) return
    this.waiting.delete(flush)
    flush.resolve()
  }
}

function lossError(reason: CodedError): Error {
  return codedError(
    "ERR_ZMTLS_LOST",
    `not all messages were acknowledged: ${reason.message}`,
    reason,
  )
}
