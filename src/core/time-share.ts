// Holds one kind of work to a share of the event loop's time. Times are in milliseconds.
//
// Work runs up a debt, and time spent on anything else pays it off. Past `burst`, further work
// waits its turn.

import { Queue } from "../memory/queue"
import type { Clock, Scheduler, Share } from "./environment"

export interface Terms {
  readonly share: number
  readonly burst: number
  /** Its work, when done inside ours, is not ours to pay for. */
  readonly apart?: TimeShare
  /** While `noteRival` is not called, waiting work only lets other I/O go first. */
  readonly takesIdleTime?: boolean
  /** While it holds, work runs whatever the debt. */
  readonly isGranted?: () => boolean
}

/** For how long one `noteRival` counts. */
const RIVAL_LASTS = 250

export class TimeShare implements Share {
  private debt = 0
  private total = 0
  private settledAt = 0
  private working = false
  private scheduled = false
  private sawRival = false
  private rivalAt = -Infinity
  private readonly waiting = new Queue<() => void>()

  constructor(
    private readonly clock: Clock,
    private readonly scheduler: Scheduler,
    private readonly terms: Terms,
  ) {}

  /** Whether new work may run now. */
  get isOpen(): boolean {
    return this.waiting.length === 0 && this.hasCredit()
  }

  /** There is other work that the time is being kept for. */
  noteRival(): void {
    this.sawRival = true
  }

  spend(work: () => void): void {
    if (this.working) return work()
    const start = this.settle()
    const apartBefore = this.terms.apart?.total ?? 0
    this.working = true
    try {
      work()
    } finally {
      this.working = false
      this.settledAt = this.clock.precise()
      this.charge(this.settledAt - start - ((this.terms.apart?.total ?? 0) - apartBefore))
    }
  }

  charge(time: number): void {
    this.debt += time
    this.total += time
  }

  /** Spends on `work` when those that waited before it have had their turn. */
  wait(work: () => void): void {
    this.waiting.push(work)
    this.schedule()
  }

  private get repayRate(): number {
    return this.terms.share / (1 - this.terms.share)
  }

  private hasCredit(): boolean {
    if (!this.working) this.settle()
    return this.debt <= this.terms.burst || this.terms.isGranted?.() === true
  }

  private settle(): number {
    const now = this.clock.precise()
    this.debt = Math.max(0, this.debt - (now - this.settledAt) * this.repayRate)
    return (this.settledAt = now)
  }

  private hasRival(): boolean {
    if (this.sawRival) this.rivalAt = this.clock.precise()
    this.sawRival = false
    return !this.terms.takesIdleTime || this.clock.precise() - this.rivalAt < RIVAL_LASTS
  }

  private schedule(): void {
    if (this.scheduled) return
    this.scheduled = true
    const delay = (this.debt - this.terms.burst) / this.repayRate
    if (this.hasRival()) this.scheduler.after(Math.max(1, Math.ceil(delay)), this.serve)
    else this.scheduler.nextTurn(this.serve)
  }

  private readonly serve = (): void => {
    if (!this.hasRival()) this.debt = 0
    try {
      while (this.waiting.length > 0 && this.hasCredit()) this.spend(this.waiting.shift())
    } finally {
      this.scheduled = false
      if (this.waiting.length > 0) this.schedule()
    }
  }
}
