// libzmq has a thread of its own, so programs compute between calls for as long as they like. Our
// connections have only the time that the application leaves them. This takes what they need, at the
// first call after such an absence. One serves all sockets of a thread. Times are in milliseconds.
//
//   look   the call reads what the connections hold, before it does anything else
//   turn   its promise waits for a turn of the event loop
//   stay   and for longer while an answer is expected, within a share of the absence
//
// An application that goes on without awaiting the call cannot be held by a promise. Then the stay
// is made inside the call.

import type { Attending, Cancel, Clock, Loop, Scheduler } from "./environment"

/** A shorter time between two looks is no absence. */
const LONGEST_RUN = 5
const SHARE = 1 / 8
const LONGEST_STAY = 1000
/** However short the time is, a look gets to the end of a stream that lies behind some data. */
const LEAST_ROUNDS = 3
/** Reading what has arrived is no waiting, and has to be done anyway. It gets more. */
const READING_SHARE = 1 / 2
/** And this much despite a call's timeout, or a program that only polls would get little done. */
const LEAST_READING = 25
/** An answer is waited for at least this long, if the stay allows it. */
const LEAST_PATIENCE = 50
/** A longer absence is surely a job, and not the system's doing. */
const JOB = 100
const TICK = 1

interface Held {
  readonly until: number
  readonly release: () => void
}

export class Attention implements Attending {
  private lookedAt = 0
  /** Calls need not give way to the event loop before this. */
  private runsUntil = 0
  private turnDue = false
  private busyUntil = 0
  /** The time that the latest call has spent in `enter`. */
  private spent = 0

  /** While a stay lasts. It ends at `endsAt`, or when nothing has moved for `patience`. */
  private cancelTick?: Cancel
  private endsAt = 0
  private patience = 0
  private movedAt = 0
  private readonly expected = new Set<object>()
  private held: Held[] = []

  constructor(
    private readonly clock: Clock,
    private readonly scheduler: Scheduler,
    private readonly loop: Loop,
  ) {}

  /** The application is paying for an absence, so work that has waited for it may go on. */
  get isStaying(): boolean {
    return this.isVisiting && this.clock.precise() < this.endsAt
  }

  /** The application has just had a job, and may soon have the next. */
  get isBusy(): boolean {
    return this.clock.precise() < this.busyUntil
  }

  /** From a look until the end of its stay. */
  get isVisiting(): boolean {
    return this.cancelTick !== undefined
  }

  /**
   * Begins each call, whose timeout is -1 for none. Returns whether its promise is to be held. A call
   * whose outcome `needsPeers` that are still joining stays before it goes on.
   */
  enter(now: number, timeout: number, needsPeers = false): boolean {
    this.spent = 0
    if (now - this.lookedAt >= LONGEST_RUN) this.checkAbsence(now, timeout, needsPeers)
    return this.turnDue
  }

  /** What `enter` has left of the call's timeout. */
  remaining(timeout: number): number {
    return timeout < 0 ? timeout : Math.max(0, timeout - this.spent)
  }

  /** Calls `release` after a turn of the event loop, and when the stay or the timeout is over. */
  hold(timeout: number, release: () => void): void {
    this.held.push({ until: this.deadline(this.clock.precise(), timeout), release })
  }

  /** The event loop has come to our input after other work, which may have made no call at all. */
  handleAbsence(length: number): void {
    if (length < LONGEST_RUN) return
    const now = this.clock.precise()
    const away = Math.min(length, now - this.lookedAt)
    if (away >= LONGEST_RUN) this.visit(now, away, -1, true)
  }

  expect(source: object, more: boolean): void {
    if (!this.isVisiting) return
    if (!more) return void this.expected.delete(source)
    this.expected.add(source)
    this.movedAt = this.clock.precise()
  }

  private checkAbsence(now: number, timeout: number, needsPeers: boolean): void {
    const away = Math.min(now - this.lookedAt, this.loop.away())
    if (away < LONGEST_RUN) this.lookedAt = now - away
    else this.visit(now, away, timeout, this.isVisiting, needsPeers)
  }

  /** `unheld`: no promise of ours keeps the application from its next job. */
  private visit(
    now: number,
    away: number,
    timeout: number,
    unheld: boolean,
    needsPeers = false,
  ): void {
    const stay = Math.min(away * SHARE, LONGEST_STAY)
    // What an earlier stay waited for has had the whole absence. If it has moved, it says so again.
    if (now >= this.endsAt) this.expected.clear()
    if (now + stay > this.endsAt) {
      this.endsAt = now + stay
      this.patience = Math.max(stay / 2, Math.min(stay, LEAST_PATIENCE))
    }
    if (away >= JOB) this.busyUntil = now + stay + Math.min(away, LONGEST_STAY)
    this.cancelTick ??= this.loop.nextTurn(this.tick)
    this.turnDue ||= now >= this.runsUntil

    const end = Math.min(now + stay, this.deadline(now, timeout))
    const began = now
    const forReading = timeout < 0 ? LONGEST_STAY : Math.max(timeout, LEAST_READING)
    const readsUntil =
      now + Math.min(away < JOB / 4 ? stay : away * READING_SHARE, forReading, LONGEST_STAY)
    const staysInside = unheld || needsPeers
    this.lookedAt = Infinity
    try {
      for (let round = 1, wait = 0; ; round++) {
        const found = this.loop.look(wait)
        now = this.clock.precise()
        wait = found ? 0 : TICK
        if (
          found ? round >= LEAST_ROUNDS && now >= readsUntil : !staysInside || !this.pays(now, end)
        ) {
          break
        }
      }
    } finally {
      this.lookedAt = now
      this.spent = now - began
    }
    // What did not move inside the call may be waiting for a promise, as `authorize` does.
    if (!unheld) this.movedAt = now
    // Whoever forwards or reads messages between another's jobs would else get a moment for each.
    if (unheld) this.runsUntil = now + stay
  }

  private deadline(now: number, timeout: number): number {
    return timeout < 0 ? this.endsAt : Math.min(this.endsAt, now + timeout)
  }

  private pays(now: number, end: number): boolean {
    return this.expected.size > 0 && now + TICK <= end && now - this.movedAt < this.patience
  }

  private readonly tick = (): void => {
    this.enter(this.clock.precise(), -1)
    const now = this.clock.precise()
    const { held } = this
    this.turnDue = false
    this.held = held.filter(({ until }) => this.pays(now, until))
    this.cancelTick = undefined
    if (this.held.length > 0) this.cancelTick = this.scheduler.after(TICK, this.tick, true)
    else this.expected.clear()
    for (const { until, release } of held) if (!this.pays(now, until)) release()
  }
}
