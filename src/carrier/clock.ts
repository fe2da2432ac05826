// The real clock and event loop, in the form that a socket's core takes them.

import { outside } from "../runtime/async-context"
import { Attention } from "../core/attention"
import type { Cancel, Clock, Loop, Scheduler } from "../core/environment"
import { TimeShare } from "../core/time-share"
import { trimBlocks } from "../memory/pool"
import { after, elapsed, endOfTurn, every, nextTurn } from "../runtime/real-time"
import { mayLook, network, onAbsence } from "./network"

const LONGEST_STEP = 1000

let last = elapsed()
let skipped = 0
let ticker: Cancel | undefined

function tick(): void {
  clock.now()
  trimBlocks()
}

export const clock: Clock = {
  // What peers sent while our event loop was blocked is still unread, so their silence was ours.
  now() {
    ticker ??= every(LONGEST_STEP / 2, tick)
    const real = elapsed()
    if (real - last > LONGEST_STEP) skipped += real - last - LONGEST_STEP
    last = real
    return real - skipped
  },
  precise: elapsed,
}

/** What a look does in the event loop's place, once it is due. */
const pending = new Set<{ readonly dueAt: number; run(): void }>()
let earliest = Infinity

function schedule(dueAt: number, action: () => void, start: (run: () => void) => Cancel): Cancel {
  const cancel = (): void => void (pending.delete(task) && stop())
  const task = { dueAt, run: (): void => (cancel(), action()) }
  const stop = start(task.run)
  pending.add(task)
  earliest = Math.min(earliest, dueAt)
  return cancel
}

function runDue(): boolean {
  const now = elapsed()
  if (now < earliest) return false
  const due = [...pending].filter(({ dueAt }) => dueAt <= now)
  for (const task of due) if (pending.has(task)) task.run()
  earliest = Infinity
  for (const { dueAt } of pending) earliest = Math.min(earliest, dueAt)
  return due.length > 0
}

/** Timers run before I/O is read. Acting after it gives waiting frames the first word. */
function afterInput(delay: number, action: () => void, keepsAlive?: boolean): Cancel {
  let cancel = after(delay, () => (cancel = nextTurn(action)), keepsAlive)
  return () => cancel()
}

export const scheduler: Scheduler = {
  // One that keeps the process alive ends a call's wait, which only the event loop can act on.
  after: (delay, action, keepsAlive) =>
    keepsAlive
      ? afterInput(delay, action, true)
      : schedule(elapsed() + delay, action, (run) => afterInput(delay, run)),
  nextTurn: (action) => schedule(0, action, nextTurn),
  // The core asks from a microtask, and such a tick comes after all the other microtasks.
  endOfTurn,
}

export const loop: Loop = {
  away: () => (mayLook() ? network.away() : 0),
  look: (wait) => outside(() => [network.look(wait), runDue()].includes(true)),
  nextTurn,
}

export const attention = new Attention(clock, scheduler, loop)
onAbsence((length) => attention.handleAbsence(length))

/** The time that this thread gives to handshakes that others begin, over all its sockets. */
export const handshakeTime = new TimeShare(clock, scheduler, {
  share: 1 / 4,
  burst: 4,
  takesIdleTime: true,
  isGranted: () => attention.isStaying,
})
