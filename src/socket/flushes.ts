// The promises of `flush()`. Each waits for the messages that were sent before it, not for later
// ones, unless a peer dies and its messages are mixed in among those.

import { type CodedError, codedError } from "../errors"
import type { Link } from "../link/link"
import type { Outgoing } from "./outgoing"

interface Flush {
  /** How many messages of each link must be acknowledged. */
  marks: Map<Link, number>
  /** Messages without a link are among them. */
  orphans: boolean
  resolve(): void
  reject(error: Error): void
}

export class Flushes {
  private readonly waiting = new Set<Flush>()
  /** A loss that no flush has told of yet. */
  private untold?: CodedError

  constructor(private readonly outgoing: Outgoing) {}

  wait(): Promise<void> {
    const { untold } = this
    this.untold = undefined
    if (untold) return Promise.reject(lossError(untold))
    return new Promise((resolve, reject) => {
      const flush = { marks: new Map<Link, number>(), orphans: false, resolve, reject }
      this.waiting.add(flush)
      this.mark(flush)
    })
  }

  handleChange(link: Link): void {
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
  handleMove(from?: Link): void {
    for (const flush of this.waiting) {
      if (from ? flush.marks.has(from) : flush.orphans) this.mark(flush)
    }
  }

  /** Returns whether a waiting flush told of it. */
  handleLoss(link: Link, reason: CodedError): boolean {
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
    const { outgoing } = this
    flush.marks = new Map()
    for (const link of outgoing.busy()) flush.marks.set(link, link.outbox.total)
    flush.orphans = outgoing.orphans.length > 0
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
