// Stands between the carrier and the link layer. A frame for a peer that is in passes at once. Any
// other may cost a handshake's worth of time, so it waits when strangers have had their share.

import { type Header, notAFrame, readHeader } from "../codec/frame"
import type { CodedError } from "../errors"
import type { Dispatcher } from "../link/dispatcher"
import { FairSet } from "../link/fair-set"
import type { Route } from "../link/route"
import type { TimeShare } from "./time-share"

/** The frames of one session that wait, in order. */
interface Waiting {
  readonly id: string
  readonly route: Route
  readonly frames: { envelope: readonly Buffer[]; frame: Buffer }[]
  size: number
}

const MAX_WAITING_SIZE = 16 * 1024 * 1024
/** About what a waiting frame takes besides its bytes, and then each hop of its envelope. */
const FRAME_OVERHEAD = 2048
const HOP_OVERHEAD = 512
/** A peer that has sent this many frames is at work, and no longer merely joining. */
const AT_WORK = 8

export class HandshakeGate {
  private readonly bySession = new Map<string, Waiting>()
  private readonly waiting = new FairSet<Waiting>()
  private size = 0
  private inLine = false

  /** Without `time` nothing waits. */
  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly time?: TimeShare,
  ) {}

  handleFrame(route: Route, envelope: readonly Buffer[], frame: Buffer): void {
    const { dispatcher, time } = this
    const header = readHeader(frame)
    if (time === undefined || isOurOwn(route)) {
      if (!(header instanceof Error) && header.counter >= AT_WORK) time?.noteRival()
      dispatcher.handleFrame(route, envelope, frame, header)
    } else if (!(header instanceof Error) && dispatcher.isLinked(header.session)) {
      if (header.counter >= AT_WORK) time.noteRival()
      // `authorize` may have let the peer in while earlier frames still wait.
      const earlier = this.size > 0 ? this.bySession.get(header.session) : undefined
      if (earlier) this.pass(earlier)
      dispatcher.handleFrame(route, envelope, frame, header)
    } else {
      this.handleStranger(time, route, envelope, frame, header)
    }
  }

  /** In a flood, junk goes unreported. */
  handleJunk(route: Route, cause: () => CodedError = notAFrame): void {
    const report = (): void => this.dispatcher.handleJunk(route, cause())
    if (this.time === undefined || isOurOwn(route)) report()
    else if (this.time.isOpen) this.time.spend(report)
  }

  /** No session begins on that route any more. One that has begun may have its refusal waiting. */
  handleDown(route: Route): void {
    for (const waiting of this.waiting.on(route)) {
      if (this.dispatcher.hasSession(waiting.id)) this.time?.spend(() => this.pass(waiting))
      else this.remove(waiting)
    }
  }

  holdsFrom(route: Route): boolean {
    return this.waiting.has(route)
  }

  /** Forgets what waits, on one route or on all. */
  drop(route?: Route): void {
    for (const waiting of route ? this.waiting.on(route) : this.bySession.values()) {
      this.remove(waiting)
    }
  }

  /** Apart from `handleFrame`, so that its closure is not allocated for every frame. */
  private handleStranger(
    time: TimeShare,
    route: Route,
    envelope: readonly Buffer[],
    frame: Buffer,
    header: Header | CodedError,
  ): void {
    if (time.isOpen) time.spend(() => this.dispatcher.handleFrame(route, envelope, frame, header))
    else if (!(header instanceof Error)) this.hold(header.session, route, envelope, frame)
  }

  private hold(id: string, route: Route, envelope: readonly Buffer[], frame: Buffer): void {
    let waiting = this.bySession.get(id)
    if (waiting === undefined) {
      this.bySession.set(id, (waiting = { id, route, frames: [], size: 0 }))
      this.waiting.add(waiting, route, envelope)
    }
    if (waiting.route !== route) return
    const size = frame.length + FRAME_OVERHEAD + HOP_OVERHEAD * envelope.length
    waiting.frames.push({ envelope, frame: Buffer.from(frame) })
    waiting.size += size
    this.size += size
    for (let victim; this.size > MAX_WAITING_SIZE && (victim = this.waiting.victim);) {
      this.remove(victim)
    }
    this.getInLine()
  }

  private getInLine(): void {
    if (this.inLine || this.waiting.size === 0) return
    this.inLine = true
    this.time?.wait(() => {
      this.inLine = false
      const waiting = this.waiting.takeTurn()
      if (waiting) this.pass(waiting)
      this.getInLine()
    })
  }

  private pass(waiting: Waiting): void {
    const { route, frames } = waiting
    this.remove(waiting)
    for (const { envelope, frame } of frames) this.dispatcher.handleFrame(route, envelope, frame)
  }

  private remove(waiting: Waiting): void {
    if (!this.bySession.delete(waiting.id)) return
    this.waiting.delete(waiting)
    this.size -= waiting.size
  }
}

/** There only we begin sessions. */
function isOurOwn({ role, wire }: Route): boolean {
  return role === "client" && wire.dialled
}
