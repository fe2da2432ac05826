// Turns denials into events at a bounded rate. A peer's first is told at once. Those that follow
// are added up by kind, and told once a second.

import { type CodedError, codedError } from "../errors"
import type { Denial, DenialKind } from "../link/denials"
import type { PeerLink } from "../link/link"
import type { Cancel, Scheduler } from "./environment"
import type { Reports } from "./reports"

const INTERVAL = 1000

/** The words for one, and for what happened by our rules and by the peer's. No topic is named. */
const WORDS: Record<DenialKind, [string, string, string]> = {
  messages: [
    "message",
    "from the peer dropped: its send grant in tls.allow has no prefix of the first part",
    "dropped by the peer: our send grant in its tls.allow has no prefix of the first part",
  ],
  subscriptions: [
    "subscription",
    "of the peer denied: its subscribe grant in tls.allow covers nothing under that prefix",
    "denied by the peer: our subscribe grant in its tls.allow covers nothing under that prefix",
  ],
  withheld: [
    "queued message",
    "not sent to the peer: its subscribe grant in tls.allow was narrowed",
    "not sent to us: our subscribe grant in the peer's tls.allow was narrowed",
  ],
}

/** The wire does not say which of the two it was. */
const AT_XPUB = ", or a plain XSUB behind a proxy would take a part for a subscription"

function errorOf({ hello }: PeerLink, { kind, count, local }: Denial): CodedError {
  const [thing, ours, theirs] = WORDS[kind]
  const message = `${count} ${thing}${count === 1 ? "" : "s"} ${local ? ours : theirs}`
  const isAtXpub = kind === "messages" && hello?.socket === (local ? "XSUB" : "XPUB")
  return codedError("ERR_ZMTLS_DENIED", isAtXpub ? message + AT_XPUB : message)
}

interface Pause {
  readonly untold: Denial[]
  readonly cancel: Cancel
}

export class DenialReports {
  private readonly pauses = new Map<PeerLink, Pause>()

  constructor(
    private readonly reports: Pick<Reports, "denied">,
    private readonly scheduler: Scheduler,
  ) {}

  add(link: PeerLink, denial: Denial): void {
    const untold = this.pauses.get(link)?.untold
    if (untold === undefined) {
      this.tell(link, denial)
      return this.pause(link)
    }
    const at = untold.findIndex(({ kind, local }) => kind === denial.kind && local === denial.local)
    if (at < 0) untold.push(denial)
    else untold[at] = { ...denial, count: untold[at].count + denial.count }
  }

  /** Tells what has been added up for the link, and returns whether there was any. */
  release(link: PeerLink): boolean {
    const pause = this.pauses.get(link)
    if (pause === undefined) return false
    this.pauses.delete(link)
    pause.cancel()
    for (const denial of pause.untold) this.tell(link, denial)
    return pause.untold.length > 0
  }

  private pause(link: PeerLink): void {
    const cancel = this.scheduler.after(INTERVAL, () => this.release(link) && this.pause(link))
    this.pauses.set(link, { untold: [], cancel })
  }

  private tell(link: PeerLink, denial: Denial): void {
    this.reports.denied(link, errorOf(link, denial), denial)
  }
}
