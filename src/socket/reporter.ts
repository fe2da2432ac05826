// Takes a core's events to the socket's observers, and its warnings to the process. Both normally
// arrive a tick later. A process that is exiting has no later tick, so then they are given at once.

import { writeSync } from "node:fs"
import type { ConnectionEvent, EventOutlet } from "../carrier/endpoint"
import type { CoreEvent, Reporter } from "../core/environment"
import { warn, type Warning, WARNING_TYPE } from "../errors"
import { endOfTurn } from "../runtime/real-time"

const STDERR = 2

export type Event = ConnectionEvent | CoreEvent

export interface EventSink {
  readonly isWaiting: boolean
  push(event: Event): boolean
  listensTo(type: Event["type"]): boolean
  deliverNow(): void
}

export class ProcessReporter implements Reporter, EventOutlet {
  readonly observers = new Set<EventSink>()
  private readonly unprinted = new Set<Warning>()
  private exiting = false

  get isObserved(): boolean {
    return this.observers.size > 0
  }

  get isAwaited(): boolean {
    for (const observer of this.observers) if (observer.isWaiting) return true
    return false
  }

  emit(event: Event): boolean {
    let heard = false
    for (const observer of this.observers) {
      const taken = observer.push(event)
      heard ||= this.exiting ? observer.listensTo(event.type) : taken
    }
    return heard
  }

  warn(warning: Warning): void {
    this.unprinted.add(warning)
    if (this.exiting) return
    warn(warning)
    endOfTurn(() => this.unprinted.delete(warning))
  }

  handleExit(): void {
    this.exiting = true
  }

  reportNow(): void {
    for (const { code, message } of this.unprinted) {
      try {
        writeSync(STDERR, `(node:${process.pid}) [${code}] ${WARNING_TYPE}: ${message}\n`)
      } catch {
        // With stderr closed there is nobody left to tell.
      }
    }
    this.unprinted.clear()
    for (const observer of this.observers) observer.deliverNow()
  }
}
