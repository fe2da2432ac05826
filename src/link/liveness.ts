// The timers of one session.
//
// A probe asks about frames: did the last ones arrive? A ping asks about the peer, inside TLS, where
// no hop can answer for it. A peer that sees our frames and still leaves a ping unanswered has a
// stream that is stuck, as happens when a record's length is damaged.

const FIRST_PROBE = 250

export class ProbeTimer {
  dueAt = Infinity
  /** Probes since the peer last showed progress. */
  count = 0

  start(now: number, longest: number): void {
    this.count = 0
    this.dueAt = now + Math.min(FIRST_PROBE, longest)
  }

  repeat(now: number, longest: number): void {
    this.dueAt = now + Math.min(FIRST_PROBE * 2 ** ++this.count, longest)
  }

  stop(): void {
    this.dueAt = Infinity
  }
}

export type Verdict = "fine" | "ping" | "silent" | "stuck"

export class PingTimer {
  dueAt: number
  private saidAt: number
  private heardAt: number
  private unanswered = false
  private wasSeen = false

  constructor(
    now: number,
    private readonly interval: number,
  ) {
    this.saidAt = this.heardAt = now
    this.dueAt = now + interval
  }

  said(now: number): void {
    this.saidAt = now
  }

  heard(now: number): void {
    this.heardAt = now
    this.unanswered = this.wasSeen = false
  }

  /** `seen`: the peer has confirmed the frame that held our ping. */
  poll(now: number, seen: boolean): Verdict {
    if (now < this.dueAt) return "fine"
    if (this.unanswered) {
      const stuck = seen && this.wasSeen
      this.wasSeen = seen
      this.dueAt = now + this.interval
      return stuck ? "stuck" : "silent"
    }
    // Also if only we were silent: the peer may be inside a long message, and unable to ask.
    this.dueAt = Math.min(this.heardAt, this.saidAt) + this.interval
    if (now < this.dueAt) return "fine"
    this.unanswered = true
    this.dueAt = now + this.interval
    return "ping"
  }
}
