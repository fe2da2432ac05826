// `send()`: the order of calls, timeouts, and when each promise resolves.

import { performance } from "node:perf_hooks"
import { errnoError } from "../errors"
import type { Link } from "../link/link"
import { Queue } from "../link/queue"
import type { Engine } from "./engine"
import { afterTimeout, Breather } from "./turns"

interface Blocked {
  readonly parts: readonly Uint8Array[]
  readonly promise: Promise<void>
  settle(outcome: Promise<void>): void
  cancel?: () => void
}

const DONE = Promise.resolve()

/** Beyond this many bytes without credit, copying further ahead only spoils the caches. */
const PACE_FROM = 1024 * 1024
const LONGEST_PACE = 100

export class Sender {
  private readonly blocked = new Queue<Blocked>()
  private readonly breather = new Breather()
  /** While it lasts, every accepted send resolves with it, which keeps their order. */
  private pause?: Promise<void>
  private paced?: { link: Link; end(): void }
  /** A link that acknowledged nothing during a pause is not waited for again until it does. */
  private stalled?: { link: Link; acknowledged: number }

  constructor(private readonly engine: Engine) {}

  get waiting(): boolean {
    return this.blocked.length > 0
  }

  /** Settles when the sends that wait for a peer or for room have. */
  get last(): Promise<void> {
    return this.waiting ? this.blocked.at(this.blocked.length - 1).promise : DONE
  }

  send(parts: readonly Uint8Array[]): Promise<void> {
    const { pattern, behaviour } = this.engine
    if (this.blocked.length === 0 && (behaviour.sendTimeout === 0 || pattern.writable())) {
      const outcome = this.attempt(parts)
      this.engine.receiver.wake()
      return outcome
    }
    return this.block(parts)
  }

  /** A link may have room again. */
  wake(): void {
    if (this.paced && this.paced.link.outbox.waitingBytes < PACE_FROM) this.paced.end()
    if (this.blocked.length === 0) return
    let moved = false
    while (this.blocked.length > 0 && this.engine.pattern.writable()) {
      this.attemptFirst()
      moved = true
    }
    if (moved) this.engine.receiver.wake()
  }

  close(): void {
    this.paced?.end()
    while (this.blocked.length > 0) this.attemptFirst()
  }

  private attempt(parts: readonly Uint8Array[]): Promise<void> {
    const { engine } = this
    const { outgoing } = engine
    if (parts.length === 0) return DONE
    const began = performance.now()
    outgoing.latest = undefined
    try {
      engine.pattern.send(parts)
    } catch (error) {
      return rejectNextTurn(engine.reports.explain(error))
    }
    engine.counts.messagesSent++
    outgoing.batcher.sent(began)
    return this.pause ?? this.wait(outgoing.latest)
  }

  /** Kept free of closures, which would be allocated at every send. */
  private wait(link?: Link): Promise<void> {
    const paced = link && link.outbox.waitingBytes >= PACE_FROM ? this.pace(link) : undefined
    return paced ?? (this.breather.isDue() ? this.breathe() : DONE)
  }

  private breathe(): Promise<void> {
    return this.pauseUntil((end) => this.breather.breathe(end))
  }

  /** Only with a single peer, so that a slow one never delays the others. */
  private pace(link: Link): Promise<void> | undefined {
    const { acknowledged } = link.outbox
    const { sendTimeout } = this.engine.behaviour
    if (sendTimeout >= 0 && sendTimeout < LONGEST_PACE) return undefined
    if (link.state !== "up" || this.engine.board.tables.links.size > 1) return undefined
    if (this.stalled?.link === link && this.stalled.acknowledged === acknowledged) return undefined
    return this.pauseUntil((resume) => {
      const end = (): void => {
        clearTimeout(timer)
        this.paced = undefined
        resume()
      }
      const timer = setTimeout(() => {
        this.stalled = { link, acknowledged }
        end()
      }, LONGEST_PACE)
      this.paced = { link, end }
    })
  }

  private pauseUntil(start: (end: () => void) => void): Promise<void> {
    return (this.pause = new Promise((resolve) =>
      start(() => {
        this.pause = undefined
        this.engine.outgoing.batcher.resume()
        resolve()
      }),
    ))
  }

  private block(parts: readonly Uint8Array[]): Promise<void> {
    const { sendHighWaterMark, sendTimeout } = this.engine.behaviour
    if (sendHighWaterMark > 0 && this.blocked.length >= sendHighWaterMark) {
      throw errnoError(
        "EBUSY",
        `Socket is busy writing; ${sendHighWaterMark} sends (sendHighWaterMark) are already ` +
          "waiting: await one before the next",
      )
    }
    let settle!: Blocked["settle"]
    const promise = new Promise<void>((resolve) => (settle = resolve))
    const send: Blocked = { parts: [...parts], promise, settle }
    send.cancel = afterTimeout(sendTimeout, () => this.expire(send))
    this.blocked.push(send)
    this.engine.hold(1)
    return promise
  }

  /** The last attempt gives the error that fits: no room, not our turn, or no such peer. */
  private expire(send: Blocked): void {
    while (this.attemptFirst() !== send);
    this.engine.receiver.wake()
  }

  private attemptFirst(): Blocked {
    const send = this.blocked.shift()
    send.cancel?.()
    this.engine.hold(-1)
    send.settle(this.attempt(send.parts))
    return send
  }
}

/** Without the turn, a loop that tries again would never see the credit that it needs. */
function rejectNextTurn(error: Error): Promise<never> {
  return new Promise((_, reject) => setImmediate(reject, error))
}
