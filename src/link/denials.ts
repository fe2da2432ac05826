// What rules have stopped on one link, at either end. The totals travel, and each new session
// repeats them, so a broken session neither loses a denial nor counts one twice.

import { type Denied, packControl } from "../codec/control"

const KINDS = ["messages", "subscriptions", "withheld"] as const
export type DenialKind = (typeof KINDS)[number]

export interface Denial {
  readonly kind: DenialKind
  readonly count: number
  /** Our rules stopped them, and not the peer's. */
  readonly local: boolean
}

export class DenialTotals {
  private ours?: Denied
  private readonly theirs = { messages: 0, subscriptions: 0, withheld: 0 }
  private due = false

  add(kind: DenialKind, count: number): void {
    const ours = (this.ours ??= { type: "denied" })
    ours[kind] = (ours[kind] ?? 0) + count
    this.due = true
  }

  handleNewSession(): void {
    this.due = true
  }

  /** The packed item, if the peer may lack some of it. */
  tell(): Buffer | undefined {
    const { due, ours } = this
    this.due = false
    return due && ours ? packControl(ours) : undefined
  }

  /** What is new in the peer's item. */
  *hear(item: Denied): Generator<Denial, void> {
    for (const kind of KINDS) {
      const count = (item[kind] ?? 0) - this.theirs[kind]
      if (count <= 0) continue
      this.theirs[kind] += count
      yield { kind, count, local: false }
    }
  }
}
