// `linger`: before a socket closes, an endpoint is dropped or the process ends, what was sent gets
// time to be acknowledged.

import type { Link } from "../link/link"
import type { Engine } from "./engine"

interface Departure {
  /** Absent if it concerns the whole socket. */
  covers?: (link: Link) => boolean
  finish(delivered: boolean): void
  timer?: NodeJS.Timeout
}

export class Departures {
  private readonly all = new Set<Departure>()
  private scheduled = false

  constructor(private readonly engine: Engine) {}

  start(covers: Departure["covers"], finish: Departure["finish"]): void {
    const { linger } = this.engine.behaviour
    const departure: Departure = { covers, finish }
    this.engine.outgoing.batcher.flush()
    this.all.add(departure)
    this.engine.hold(1)
    if (linger === 0) return this.end(departure)
    if (linger > 0) departure.timer = setTimeout(() => this.end(departure), linger).unref()
    this.check()
  }

  /** Something happened to a link. It is looked at later, outside the link layer's own work. */
  handleChange(): void {
    if (this.all.size === 0 || this.scheduled) return
    this.scheduled = true
    queueMicrotask(() => {
      this.scheduled = false
      this.check()
    })
  }

  clear(): void {
    for (const departure of this.all) clearTimeout(departure.timer)
    this.all.clear()
  }

  private check(): void {
    for (const departure of this.all) {
      if (!this.hasHope(departure)) this.end(departure)
    }
  }

  /** A peer that has refused us is not waited for: with a `linger` of -1 that would never end. */
  private hasHope({ covers }: Departure): boolean {
    const { outgoing, board } = this.engine
    for (const link of outgoing.busy())
      if ((covers?.(link) ?? true) && !link.owner.refusal) return true
    return !covers && outgoing.orphans.length > 0 && board.tables.links.size > 0
  }

  private end(departure: Departure): void {
    if (!this.all.delete(departure)) return
    const { engine } = this
    clearTimeout(departure.timer)
    engine.hold(-1)
    engine.reports.lossExpected = engine.behaviour.linger === 0
    departure.finish(engine.outgoing.idle)
    engine.reports.lossExpected = false
  }
}
