// `receive()` and its kin: one may wait at a time.

import { errnoError } from "../errors"
import type { Behaviour } from "../patterns/behaviour"
import type { Pattern } from "../patterns/pattern"
import type { Attending, Cancel, Clock, Scheduler } from "./environment"
import type { KeepAlive } from "./keep-alive"
import type { Reports } from "./reports"
import { afterTimeout } from "./timing"

/** What the calls of both directions need. */
export interface CallContext {
  readonly attention: Attending
  readonly behaviour: Behaviour
  readonly clock: Clock
  readonly scheduler: Scheduler
  readonly keepAlive: KeepAlive
  readonly reports: Pick<Reports, "explain">
}

export class ReceiveCalls {
  private finish?: () => void
  private cancel?: Cancel
  /** The call that waits takes no message yet. By then there may be a newer one, or another peer's. */
  private isHeld = false
  private closed = false

  /** `onTaken` is called after each message, which may have made it a send's turn. */
  constructor(
    private readonly pattern: Pick<Pattern, "readable" | "receive">,
    private readonly context: CallContext,
    private readonly onTaken: () => void,
  ) {}

  get waiting(): boolean {
    return this.finish !== undefined
  }

  /** `shape` makes the result from the parts. `atClose` gives one if the socket closes first. */
  receive<T>(shape: (parts: Buffer[]) => T, atClose?: T): Promise<T> {
    const { attention, behaviour, clock } = this.context
    if (this.finish !== undefined) {
      throw errnoError(
        "EBUSY",
        "Socket is busy reading; only one receive operation may be in progress at any time",
      )
    }
    const isHeld = attention.enter(clock.precise(), behaviour.receiveTimeout)
    if (!isHeld && this.pattern.readable()) return Promise.resolve(this.take(shape))
    return this.wait(shape, atClose, isHeld)
  }

  /** A message may have become readable. */
  wake(): void {
    if (this.finish !== undefined && !this.isHeld && this.pattern.readable()) this.settle()
  }

  close(): void {
    this.closed = true
    this.settle()
  }

  /** Apart from `receive`, so that its closures are not allocated for every message. */
  private wait<T>(
    shape: (parts: Buffer[]) => T,
    atClose: T | undefined,
    isHeld: boolean,
  ): Promise<T> {
    const { attention, behaviour, scheduler, keepAlive, reports } = this.context
    this.isHeld = isHeld
    const timeout = attention.remaining(behaviour.receiveTimeout)
    if (isHeld) attention.hold(timeout, this.release)
    keepAlive.hold()
    this.cancel = afterTimeout(scheduler, timeout, () => this.settle())
    return new Promise((resolve, reject) => {
      const finish = (): void => {
        try {
          resolve(this.take(shape))
        } catch (error) {
          if (this.closed && atClose !== undefined) resolve(atClose)
          else reject(reports.explain(error))
        }
      }
      // V8 puts a function literal that is assigned to a property into the old generation. It would
      // keep the promise, and so the message, until a full collection.
      this.finish = finish
    })
  }

  private readonly release = (): void => {
    this.isHeld = false
    this.wake()
  }

  /** Ends the wait with a message, or else with the error that fits. */
  private settle(): void {
    const { finish } = this
    if (finish === undefined) return
    this.finish = undefined
    this.cancel?.()
    this.context.keepAlive.release()
    finish()
  }

  private take<T>(shape: (parts: Buffer[]) => T): T {
    const result = shape(this.pattern.receive())
    this.onTaken()
    return result
  }
}
