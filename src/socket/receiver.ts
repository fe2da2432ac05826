// `receive()` and its kin: one may wait at a time.

import { errnoError } from "../errors"
import type { Engine } from "./engine"
import { afterTimeout, Breather } from "./turns"

export class Receiver {
  private readonly breather = new Breather()
  private finish?: () => void
  private cancel?: () => void

  constructor(private readonly engine: Engine) {}

  /** `shape` makes the result from the parts. `atClose` gives one if the socket closes first. */
  receive<T>(shape: (parts: Buffer[]) => T, atClose?: T): Promise<T> {
    const atOnce = this.finish === undefined && this.engine.pattern.readable()
    if (atOnce && !this.breather.isDue()) return Promise.resolve(this.take(shape))
    return this.wait(shape, atClose, atOnce)
  }

  /** Apart from `receive`, so that its closures are not allocated for every message. */
  private wait<T>(
    shape: (parts: Buffer[]) => T,
    atClose: T | undefined,
    brief: boolean,
  ): Promise<T> {
    const { engine } = this
    if (this.finish !== undefined) {
      throw errnoError(
        "EBUSY",
        "Socket is busy reading; only one receive operation may be in progress at any time",
      )
    }
    if (brief) this.breather.breathe(() => this.wake())
    engine.hold(1)
    this.cancel = afterTimeout(engine.behaviour.receiveTimeout, () => this.settle())
    return new Promise((resolve, reject) => {
      this.finish = () => {
        try {
          resolve(this.take(shape))
        } catch (error) {
          if (engine.closed && atClose !== undefined) resolve(atClose)
          else reject(engine.reports.explain(error))
        }
      }
    })
  }

  /** A message may have become readable. */
  wake(): void {
    if (this.finish !== undefined && this.engine.pattern.readable()) this.settle()
  }

  /** Ends the wait with a message, or else with the error that fits. */
  settle(): void {
    const { finish } = this
    if (finish === undefined) return
    this.finish = undefined
    this.cancel?.()
    this.engine.hold(-1)
    finish()
  }

  private take<T>(shape: (parts: Buffer[]) => T): T {
    const result = shape(this.engine.pattern.receive())
    // It may be a waiting send's turn now.
    if (this.engine.sender.waiting) this.engine.sender.wake()
    return result
  }
}
