// Stands between the carrier and the link layer. A frame for a peer that is in passes at once. Any
// other may cost a handshake's worth of time, so it waits when strangers have had their share. One
// that opens a session also waits while `link.maxHandshakes` are unfinished.

import {
  type Fault,
  FrameKind,
  type Header,
  HEADER_SIZE,
  notAFrame,
  parseHeader,
} from "../codec/frame"
import type { CodedError } from "../errors"
import type { Dispatcher } from "../link/dispatcher"
import type { Route } from "../link/route"
import type { Environment, Share } from "./environment"
import { HeldFrames, type Waiting } from "./held-frames"
import { Alarm } from "./timing"

/** A peer that has sent this many frames is at work, and no longer merely joining. */
const AT_WORK = 8

export class HandshakeGate {
  /** The sessions that have not begun, and the frames of all others. They are served in turns. */
  private readonly newcomers = new HeldFrames()
  private readonly others = new HeldFrames()
  private newcomersTurn = false
  private inLine = false
  /** Without it nothing waits for time. */
  private readonly time?: Share
  /** For when a handshake may have stalled. */
  private readonly alarm: Alarm
  /** The first junk that came while strangers had no time. It stands for all until it is reported. */
  private junk?: { readonly route: Route; readonly cause: () => CodedError }

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly environment: Pick<Environment, "clock" | "scheduler" | "handshakeTime">,
  ) {
    const { clock, scheduler } = environment
    this.time = environment.handshakeTime
    this.alarm = new Alarm(clock, scheduler, () => (this.getInLine(), Infinity))
    dispatcher.handshakes.onRoom = () => this.getInLine()
  }

  /** Passes a frame on, now or later. */
  admit(route: Route, envelope: readonly Buffer[], frame: Buffer): void {
    const header = parseHeader(frame)
    if (typeof header === "function") return this.handleMalformed(route, envelope, frame, header)
    const { dispatcher } = this
    const isKnown = isOurOwn(route) || dispatcher.isLinked(header.session)
    if (!isKnown) return this.handleStranger(route, envelope, frame, header)
    if (header.counter >= AT_WORK) this.time?.noteRival()
    // `authorize` may have let the peer in while earlier frames still wait.
    const earlier = this.others.of(header.session)
    if (earlier) this.pass(this.others, earlier)
    dispatcher.dispatch(route, envelope, frame, header)
  }

  handleJunk(route: Route, cause: () => CodedError = notAFrame): void {
    const done = this.doNow(route, () => this.dispatcher.handleJunk(route, cause()))
    if (!done && !this.junk) this.reportLater(route, cause)
  }

  /** No session begins on that route any more. One that has begun may have its refusal waiting. */
  handleDown(route: Route): void {
    const { newcomers, others } = this
    for (const waiting of newcomers.on(route)) newcomers.remove(waiting)
    for (const waiting of others.on(route)) {
      if (!this.dispatcher.hasSession(waiting.id)) others.remove(waiting)
      else this.time?.spend(() => this.pass(others, waiting))
    }
  }

  holdsFrom(route: Route): boolean {
    return this.newcomers.hasFrom(route) || this.others.hasFrom(route)
  }

  /** Forgets what waits, on one route or on all. */
  drop(route?: Route): void {
    if (route === undefined || route === this.junk?.route) this.junk = undefined
    for (const held of [this.newcomers, this.others]) {
      for (const waiting of held.on(route)) held.remove(waiting)
    }
  }

  close(): void {
    this.drop()
    this.alarm.stop()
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

  // These two are apart from `admit`, so that no closure is allocated for every frame.

  private handleMalformed(
    route: Route,
    envelope: readonly Buffer[],
    frame: Buffer,
    fault: Fault,
  ): void {
    const done = this.doNow(route, () => this.dispatcher.dispatch(route, envelope, frame))
    if (done || this.junk) return
    const header = Buffer.from(frame.subarray(0, HEADER_SIZE))
    this.reportLater(route, () => fault(header))
  }

  private handleStranger(
    route: Route,
    envelope: readonly Buffer[],
    frame: Buffer,
    header: Header,
  ): void {
    const { dispatcher, newcomers, others } = this
    const { kind, session } = header
    const pass = (): void => dispatcher.dispatch(route, envelope, frame, header)
    const waiting = newcomers.of(session)
    if (waiting && frame.length === HEADER_SIZE) {
      // Its client goes on probing, and the answer to its first frame answers all that.
      if (kind === FrameKind.reset && waiting.route === route) newcomers.remove(waiting)
      return
    }
    const isOpening = kind === FrameKind.open && route.role === "server"
    if (waiting || (isOpening && !dispatcher.hasSession(session))) {
      if (newcomers.isEmpty && !dispatcher.handshakes.isFull && this.doNow(route, pass)) return
      newcomers.hold(session, route, envelope, frame)
    } else if (isOpening) {
      // A repeat. If it waited, its session might end meanwhile, and it would begin one unasked.
      this.doNow(route, pass)
    } else {
      if (!others.of(session) && this.doNow(route, pass)) return
      others.hold(session, route, envelope, frame)
    }
    this.getInLine()
  }

  private getInLine(): void {
    if (this.inLine || (this.newcomers.isEmpty && this.others.isEmpty)) return
    this.inLine = true
    if (this.time) this.time.wait(this.serve)
    else this.environment.scheduler.nextTurn(this.serve)
  }

  private readonly serve = (): void => {
    const { newcomers, others } = this
    this.newcomersTurn = !this.newcomersTurn
    const admits = !newcomers.isEmpty && (this.newcomersTurn || others.isEmpty) && this.makeRoom()
    const held = admits ? newcomers : others
    const waiting = held.takeTurn()
    this.inLine = false
    if (waiting === undefined) return
    this.pass(held, waiting)
    this.getInLine()
  }

  private makeRoom(): boolean {
    const next = this.dispatcher.handshakes.makeRoom((id) => this.others.of(id) !== undefined)
    if (next !== undefined) this.alarm.set(next)
    return next === undefined
  }

  private pass(held: HeldFrames, waiting: Waiting): void {
    const { route, frames } = waiting
    held.remove(waiting)
    for (const { envelope, frame } of frames) this.dispatcher.dispatch(route, envelope, frame)
  }
}

/** There only we begin sessions. */
function isOurOwn({ role, wire }: Route): boolean {
  return role === "client" && wire.dialled
}
