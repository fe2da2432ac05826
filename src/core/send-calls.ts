// `send()`: the order of calls, timeouts, and when each promise resolves.

import { errnoError } from "../errors"
import type { Counts } from "../link/counts"
import type { PeerLink } from "../link/link"
import { Queue } from "../link/queue"
import type { Parts, Pattern } from "../patterns/pattern"
import type { Batcher } from "./batcher"
import type { Cancel } from "./environment"
import type { CallContext } from "./receive-calls"
import type { SendQueues } from "./send-queues"
import { afterTimeout } from "./timing"

export interface SendContext extends CallContext {
  readonly counts: Counts
  readonly batcher: Batcher
  readonly queues: Pick<SendQueues, "latest">
  /** The links that have a peer. */
  readonly links: ReadonlySet<PeerLink>
}

interface Blocked {
  readonly parts: Parts
  readonly to?: PeerLink
  readonly promise: Promise<void>
  settle(outcome: Promise<void>): void
  cancel?: Cancel
}

/** Beyond this many bytes without credit, copying further ahead only spoils the caches. */
const PACE_FROM = 1024 * 1024
const LONGEST_PACE = 100

export class SendCalls {
  private readonly blocked = new Queue<Blocked>()
  /** Not one for all sockets, since a promise keeps the async context of its making. */
  private readonly done = Promise.resolve()
  /** While it lasts, every accepted send resolves with it, which keeps their order. */
  private pause?: Promise<void>
  private paced?: { link: PeerLink; end(): void }
  /** A link that acknowledged nothing during a pause is not waited for again until it does. */
  private stalled?: { link: PeerLink; acknowledged: number }

  /** `onSent` is called after messages, which may have made it a receive's turn. */
  constructor(
    private readonly pattern: Pick<Pattern, "dropsForAbsent" | "writable" | "deferred" | "send">,
    private readonly context: SendContext,
    private readonly onSent: () => void,
  ) {}

  get waiting(): boolean {
    return this.blocked.length > 0
  }

  /** Settles when the sends that wait for a peer or for room have. */
  get last(): Promise<void> {
    return this.waiting ? this.blocked.at(this.blocked.length - 1).promise : this.done
  }

  send(parts: Parts, to?: PeerLink): Promise<void> {
    const { attention, behaviour, clock } = this.context
    const began = clock.precise()
    const isHeld = attention.enter(began, behaviour.sendTimeout, this.pattern.dropsForAbsent)
    const mayWait = behaviour.sendTimeout !== 0
    if (this.blocked.length > 0 || (mayWait && !this.pattern.writable(parts, to))) {
      return this.block(parts, to)
    }
    const outcome = this.attempt(parts, to, began, isHeld)
    this.onSent()
    return outcome
  }

  /** A link may have room again. */
  wake(): void {
    if (this.paced && this.paced.link.outbox.waitingBytes < PACE_FROM) this.paced.end()
    let moved = false
    for (const { blocked, pattern } = this; blocked.length > 0; moved = true) {
      const { parts, to } = blocked.at(0)
      if (!pattern.writable(parts, to)) break
      this.attemptFirst()
    }
    if (moved) this.onSent()
  }

  close(): void {
    this.paced?.end()
    while (this.blocked.length > 0) this.attemptFirst()
  }

  private attempt(
    parts: Parts,
    to: PeerLink | undefined,
    began: number,
    isHeld: boolean,
  ): Promise<void> {
    const { queues, counts, batcher } = this.context
    if (parts.length === 0) return this.done
    queues.latest = undefined
    try {
      this.pattern.send(parts, to)
    } catch (error) {
      return this.rejectNextTurn(error)
    }
    counts.messagesSent++
    batcher.sent(began)
    return this.pause ?? this.wait(isHeld, queues.latest)
  }

  /** Without the turn, a loop that tries again would never see the credit that it needs. */
  private rejectNextTurn(cause: unknown): Promise<never> {
    const error = this.context.reports.explain(cause)
    return new Promise((_, reject) => this.context.scheduler.nextTurn(() => reject(error)))
  }

  /** Kept free of closures, which would be allocated at every send. */
  private wait(isHeld: boolean, link?: PeerLink): Promise<void> {
    if (isHeld) return this.hold()
    const paced = link && link.outbox.waitingBytes >= PACE_FROM ? this.pace(link) : undefined
    return paced ?? this.done
  }

  private hold(): Promise<void> {
    const { attention, behaviour } = this.context
    return this.pauseUntil((end) => attention.hold(attention.remaining(behaviour.sendTimeout), end))
  }

  /** Only with a single peer, so that a slow one never delays the others. */
  private pace(link: PeerLink): Promise<void> | undefined {
    const { acknowledged } = link.outbox
    const { behaviour, links, scheduler } = this.context
    if (behaviour.sendTimeout >= 0 && behaviour.sendTimeout < LONGEST_PACE) return undefined
    if (link.state !== "up" || links.size > 1) return undefined
    if (this.stalled?.link === link && this.stalled.acknowledged === acknowledged) return undefined
    return this.pauseUntil((resume) => {
      const end = (): void => {
        cancel()
        this.paced = undefined
        resume()
      }
      const giveUp = (): void => {
        this.stalled = { link, acknowledged }
        end()
      }
      const cancel = scheduler.after(LONGEST_PACE, giveUp, true)
      this.paced = { link, end }
    })
  }

  private pauseUntil(start: (end: () => void) => void): Promise<void> {
    return (this.pause = new Promise((resolve) =>
      start(() => {
        this.pause = undefined
        this.context.batcher.resume()
        resolve()
      }),
    ))
  }

  private block(parts: Parts, to?: PeerLink): Promise<void> {
    const { attention, behaviour, scheduler, keepAlive } = this.context
    const { sendHighWaterMark, sendTimeout } = behaviour
    if (sendHighWaterMark > 0 && this.blocked.length >= sendHighWaterMark) {
      throw errnoError(
        "EBUSY",
        `Socket is busy writing; ${sendHighWaterMark} sends (sendHighWaterMark) are already ` +
          "waiting: await one before the next",
      )
    }
    let settle!: Blocked["settle"]
    const promise = new Promise<void>((resolve) => (settle = resolve))
    const send: Blocked = { parts: [...parts], to, promise, settle }
    send.cancel = afterTimeout(scheduler, attention.remaining(sendTimeout), () => this.expire(send))
    this.blocked.push(send)
    if (to === undefined) this.pattern.deferred?.(send.parts)
    keepAlive.hold()
    return promise
  }

  /** The last attempt gives the error that fits: no room, not our turn, or no such peer. */
  private expire(send: Blocked): void {
    while (this.attemptFirst() !== send);
    this.onSent()
    // The next may be one that a peer can take.
    this.wake()
  }

  private attemptFirst(): Blocked {
    const send = this.blocked.shift()
    send.cancel?.()
    this.context.keepAlive.release()
    send.settle(this.attempt(send.parts, send.to, this.context.clock.precise(), false))
    return send
  }
}
