// Stands between the carrier and the link layer. A frame for a peer that is in passes at once. Any
// other may cost a handshake's worth of time, so it waits when strangers have had their share.

import { type Fault, type Header, HEADER_SIZE, notAFrame, parseHeader } from "../codec/frame"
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
/** A peer that has sent this many frames is at work, and no longer merely joining. */
const AT_WORK = 8

export class HandshakeGate {
  private readonly bySession = new Map<string, Waiting>()
  private readonly slots = new FairSet<Slot>()
  private inLine = false
  /** The first junk that came while strangers had no time. It stands for all until it is reported. */
  private junk?: { readonly route: Route; readonly cause: () => CodedError }

  /** Without `time` nothing waits. */
  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly time?: TimeShare,
  ) {}

  handleFrame(route: Route, envelope: readonly Buffer[], frame: Buffer): void {
    const { dispatcher, time } = this
    const header = parseHeader(frame)
    if (typeof header === "function") {
      this.handleMalformed(route, envelope, frame, header)
    } else if (time === undefined || isOurOwn(route)) {
      if (header.counter >= AT_WORK) time?.noteRival()
      dispatcher.handleFrame(route, envelope, frame, header)
    } else if (dispatcher.isLinked(header.session)) {
      if (header.counter >= AT_WORK) time.noteRival()
      // `authorize` may have let the peer in while earlier frames still wait.
      const earlier = this.bySession.size > 0 ? this.bySession.get(header.session) : undefined
      if (earlier) this.pass(earlier)
      dispatcher.handleFrame(route, envelope, frame, header)
    } else {
      this.handleStranger(time, route, envelope, frame, header)
    }
  }

  handleJunk(route: Route, cause: () => CodedError = notAFrame): void {
    const done = this.doNow(route, () => this.dispatcher.handleJunk(route, cause()))
    if (!done && !this.junk) this.reportLater(route, cause)
  }

  /** No session begins on that route any more. One that has begun may have its refusal waiting. */
  handleDown(route: Route): void {
    for (const waiting of this.waitingOn(route)) {
      if (this.dispatcher.hasSession(waiting.id)) this.time?.spend(() => this.pass(waiting))
      else this.remove(waiting)
    }
  }

  holdsFrom(route: Route): boolean {
    return this.slots.has(route)
  }

  /** Forgets what waits, on one route or on all. */
  drop(route?: Route): void {
    if (route === undefined || route === this.junk?.route) this.junk = undefined
    for (const waiting of route ? this.waitingOn(route) : this.bySession.values()) {
      this.remove(waiting)
    }
  }

  private waitingOn(route: Route): Set<Waiting> {
    return new Set(this.slots.on(route).map(({ waiting }) => waiting))
  }

  /** Returns false if strangers have had their share, and `work` was not done. */
  private doNow(route: Route, work: () => void): boolean {
    const { time } = this
    if (time === undefined || isOurOwn(route)) work()
    else if (time.isOpen) time.spend(work)
    else return false
    return true
  }

  private reportLater(route: Route, cause: () => CodedError): void {
    const junk = (this.junk = { route, cause })
    this.time?.wait(() => {
      if (this.junk !== junk) return
      this.junk = undefined
      this.dispatcher.handleJunk(route, cause())
    })
  }

  // These two are apart from `handleFrame`, so that no closure is allocated for every frame.

  private handleMalformed(
    route: Route,
    envelope: readonly Buffer[],
    frame: Buffer,
    fault: Fault,
  ): void {
    const done = this.doNow(route, () => this.dispatcher.handleFrame(route, envelope, frame))
    if (done || this.junk) return
    const header = Buffer.from(frame.subarray(0, HEADER_SIZE))
    this.reportLater(route, () => fault(header))
  }

  private handleStranger(
    time: TimeShare,
    route: Route,
    envelope: readonly Buffer[],
    frame: Buffer,
    header: Header,
  ): void {
    if (time.isOpen) time.spend(() => this.dispatcher.handleFrame(route, envelope, frame, header))
    else this.hold(header.session, route, envelope, frame)
  }

  private hold(id: string, route: Route, envelope: readonly Buffer[], frame: Buffer): void {
    let waiting = this.bySession.get(id)
    if (waiting === undefined) {
      this.bySession.set(id, (waiting = { id, route, frames: [], slots: [], size: 0 }))
    }
    if (waiting.route !== route) return
    const size = frame.length + FRAME_OVERHEAD + HOP_OVERHEAD * envelope.length
    waiting.frames.push({ envelope, frame: Buffer.from(frame) })
    waiting.size += size
    while (waiting.slots.length * SLOT_SIZE < waiting.size) {
      const slot = { waiting }
      waiting.slots.push(slot)
      this.slots.add(slot, route, envelope)
    }
    for (let victim; this.slots.size > MAX_SLOTS && (victim = this.slots.victim);) {
      this.remove(victim.waiting)
    }
    this.getInLine()
  }

  private getInLine(): void {
    if (this.inLine || this.slots.size === 0) return
    this.inLine = true
    this.time?.wait(() => {
      this.inLine = false
      const slot = this.slots.takeTurn()
      if (slot) this.pass(slot.waiting)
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
    for (const slot of waiting.slots) this.slots.delete(slot)
  }
}

/** There only we begin sessions. */
function isOurOwn({ role, wire }: Route): boolean {
  return role === "client" && wire.dialled
}
