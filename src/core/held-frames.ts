// Strangers' frames that wait, by session and in order. Past a limit, a flood pushes out its own.

import { FairSet } from "../link/fair-set"
import type { Route } from "../link/route"

export interface Waiting {
  readonly id: string
  readonly route: Route
  readonly frames: { envelope: readonly Buffer[]; frame: Buffer }[]
  readonly slots: Slot[]
  size: number
}

/** Room for some of what waits. Counting these, a few large frames weigh as much as many small. */
interface Slot {
  readonly waiting: Waiting
}

const SLOT_SIZE = 4096
const MAX_SLOTS = (16 * 1024 * 1024) / SLOT_SIZE
/** About what a waiting frame takes besides its bytes, and then each hop of its envelope. */
const FRAME_OVERHEAD = 2048
const HOP_OVERHEAD = 512

export class HeldFrames {
  private readonly bySession = new Map<string, Waiting>()
  private readonly slots = new FairSet<Slot>()

  get isEmpty(): boolean {
    return this.bySession.size === 0
  }

  of(id: string): Waiting | undefined {
    return this.isEmpty ? undefined : this.bySession.get(id)
  }

  hasFrom(route: Route): boolean {
    return this.slots.has(route)
  }

  /** What waits on one route, or on all. */
  on(route?: Route): Iterable<Waiting> {
    return new Set(route ? this.slots.on(route).map((s) => s.waiting) : this.bySession.values())
  }

  /** Connections take turns, and so do the hops of each. */
  takeTurn(): Waiting | undefined {
    return this.slots.takeTurn()?.waiting
  }

  hold(id: string, route: Route, envelope: readonly Buffer[], frame: Buffer): void {
    let waiting = this.bySession.get(id)
    if (waiting === undefined) {
      this.bySession.set(id, (waiting = { id, route, frames: [], slots: [], size: 0 }))
    }
    if (waiting.route !== route) return
    waiting.frames.push({ envelope, frame: Buffer.from(frame) })
    waiting.size += frame.length + FRAME_OVERHEAD + HOP_OVERHEAD * envelope.length
    while (waiting.slots.length * SLOT_SIZE < waiting.size) {
      const slot = { waiting }
      waiting.slots.push(slot)
      this.slots.add(slot, route, envelope)
    }
    for (let victim; this.slots.size > MAX_SLOTS && (victim = this.slots.victim);) {
      this.remove(victim.waiting)
    }
  }

  remove(waiting: Waiting): void {
    if (!this.bySession.delete(waiting.id)) return
    for (const slot of waiting.slots) this.slots.delete(slot)
  }
}
