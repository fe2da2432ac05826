// Timers and clocks that go on while an application's tests fake theirs. Peers, OpenSSL and libzmq
// live in real time, so a socket that followed a fake clock would stall, or misjudge its peers.
//
// Node's functions are taken once, from their modules, which escapes whatever is faked later and
// whatever is faked only in the global scope. Some tools replace them in the modules too. If one has
// done so before we load, a slower stand-in serves.

import { performance } from "node:perf_hooks"
import * as timers from "node:timers"
import { isProxy } from "node:util/types"
import { runInNewContext } from "node:vm"
import { MessageChannel } from "node:worker_threads"
import { outside } from "./async-context"

type Cancel = () => void

/** Fakes and spies have other names, or carry their state as properties, or are proxies. */
function areGenuine(functions: Record<string, { name: string }>): boolean {
  return Object.entries(functions).every(
    ([name, found]) => found.name === name && Object.keys(found).length === 0 && !isProxy(found),
  )
}

const { setTimeout, clearTimeout, setImmediate, clearImmediate } = timers
const hasTimers = areGenuine({ setTimeout, clearTimeout, setImmediate, clearImmediate })
/* eslint-disable @typescript-eslint/unbound-method -- only `now` of `performance` needs a `this` */
const { nextTick, uptime } = process
const { now } = performance
const dateNow = Date.now
/* eslint-enable @typescript-eslint/unbound-method */

/** `Atomics.waitAsync`, which our target's library does not declare. */
type WaitAsync = (cell: Int32Array, at: 0, value: 0, timeout: number) => { value: Promise<string> }

/** The stand-in for a timer. Its timeout is V8's own, and does not keep the process alive. */
function waitInEngine(delay: number, action: () => void, keepsAlive: boolean): Cancel {
  const cell = new Int32Array(new SharedArrayBuffer(4))
  const anchor = keepsAlive ? new MessageChannel().port1 : undefined
  anchor?.ref()
  let cancelled = false
  const waitAsync = Reflect.get(Atomics, "waitAsync") as WaitAsync
  // With a timeout of 0 it would not wait at all.
  void waitAsync(cell, 0, 0, Math.max(delay, 0.001)).value.then(() => {
    anchor?.close()
    if (!cancelled) action()
  })
  return () => {
    cancelled = true
    Atomics.notify(cell, 0)
  }
}

/** Calls `action` after `delay` milliseconds, in no async context. */
export function after(delay: number, action: () => void, keepsAlive = false): Cancel {
  if (!hasTimers) return outside(() => waitInEngine(delay, action, keepsAlive))
  const timer = outside(() => setTimeout(action, delay))
  if (!keepsAlive) timer.unref()
  return () => clearTimeout(timer)
}

/** Calls `action` again and again. It does not keep the process alive. */
export function every(interval: number, action: () => void): Cancel {
  const repeat = (): void => {
    cancel = after(interval, repeat)
    action()
  }
  let cancel = after(interval, repeat)
  return () => cancel()
}

/** As `setImmediate`. */
export function nextTurn(action: () => void): Cancel {
  if (!hasTimers) return waitInEngine(0, action, true)
  const immediate = setImmediate(action)
  return () => clearImmediate(immediate)
}

/** As `process.nextTick`. Where that is faked, the action waits for the next turn. */
export const endOfTurn: (action: () => void) => void = areGenuine({ nextTick })
  ? nextTick
  : nextTurn

/** As `performance.now`. */
export const elapsed: () => number =
  !Object.hasOwn(performance, "now") && areGenuine({ now })
    ? now.bind(performance)
    : () => uptime() * 1000

/** As `Date.now`: the time by which OpenSSL judges certificates. A new context has its own `Date`. */
export const wallTime: () => number =
  areGenuine({ now: dateNow }) && String(dateNow).includes("[native code]")
    ? dateNow
    : (runInNewContext("Date.now") as () => number)
