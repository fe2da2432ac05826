// One libzmq ROUTER that serves one endpoint, and moves messages of the form
// [connection, hop..., "", frame]. With a socket for each, we know which endpoint a peer came by.
//
// It never waits inside zeromq, where a pending receive would keep the process alive. An idle
// socket must answer handshakes and still let the process exit, so it watches the descriptor.

import { isMainThread } from "node:worker_threads"
import { MAX_FRAME_SIZE } from "../../codec/frame"
import { soon } from "../../core/timing"
import { isCodedError } from "../../errors"
import { nextTurn } from "../../runtime/real-time"
import { attention, clock } from "../clock"
import { type ConnectionEvent, GOODBYE_LINGER, type Surroundings } from "../endpoint"
import { MAX_HOP_SIZE, MAX_HOPS, NO_ENVELOPE } from "../envelope"
import { closeSocket, network, Ready, systemError, watch } from "../network"
import { Monitor } from "./monitor"
import { Router } from "./router"

/** Frames. One connection to a hop carries the sessions of every peer behind it. */
const SEND_QUEUE = 8192
const FRAMES_PER_TURN = 64
/** Turns for which a connection's last frames are waited for, if the queue never runs empty. */
const PATIENCE = 1024
/** The same for a `disconnect` event. It is shorter, since all later events wait too. */
const EVENT_PATIENCE = 16
/** Milliseconds. A program that never awaits must not keep its messages back for good. */
const LONGEST_BEHIND = 50
/** zeromq copies a part of up to this size, and keeps a pointer into a larger one. */
const COPIED_SIZE = 128

/** A connection as the ROUTER knows it. */
export interface Pipe {
  readonly id: Buffer
  /** The other end has sent something since the connection last broke. */
  readonly heard: boolean
  /** Without `frame`, the message had no place for one. */
  handleMessage(envelope: readonly Buffer[], frame?: Buffer): void
  /** If `dead`, libzmq has given up on it. */
  handleBreak(dead: boolean): void
}

export interface Pipes {
  /** With `create`, it may be a new one. */
  pipeOf(id: Buffer, create: boolean): Pipe | undefined
  /** The one of a `connect`. */
  readonly dialled?: Pipe
  /** The socket is no longer behind. */
  handleCaughtUp?(): void
}

export class FrameSocket {
  readonly router: Router
  private readonly watched: number
  private monitor?: Monitor
  /** The connections that were found gone, and when. Their last frames may still be queued. */
  private readonly broken = new Map<Pipe, { dead: boolean; turn: number }>()
  /** A `disconnect`, and the events after it, wait for the frames before it: one may be a goodbye. */
  private readonly heldEvents: ConnectionEvent[] = []
  private heldSince = 0
  private readonly needsMonitor: boolean
  private turn = 0
  private pumping = false
  private behindUntil?: number
  /** A call on the socket may have used up the descriptor's signal. */
  private unchecked = false
  private closed = false

  constructor(
    private readonly surroundings: Surroundings,
    private readonly pipes: Pipes,
    readonly isInproc: boolean,
    configure: (router: Router) => void,
  ) {
    const router = (this.router = new Router({ context: surroundings.options.context }))
    try {
      configure(router)
      router.linger = GOODBYE_LINGER
      router.mandatory = true
      // A broker with a fixed routing id comes back before its old connection is known to be gone.
      router.handover = true
      router.sendTimeout = router.receiveTimeout = 0
      router.sendHighWaterMark = SEND_QUEUE
      router.maxMessageSize = MAX_FRAME_SIZE
      this.needsMonitor = !router.reportDisconnects() && pipes.dialled !== undefined
      this.handleObserver()
      this.watched = network.mirror(router.descriptor)
      if (this.watched < 0) throw systemError(this.watched)
    } catch (error) {
      router.close()
      throw error
    }
    watch(this.watched, Ready.read, this)
    soon(this.poke)
  }

  /** zeromq reads only by promises, so a look cannot. What waits may say that the connection broke. */
  get isBehind(): boolean {
    // The descriptor signals nothing while a job has interrupted the reading.
    if (this.pumping && this.behindUntil === undefined) this.checkBehind()
    return this.behindUntil !== undefined && clock.precise() < this.behindUntil
  }

  handleReady(): void {
    this.checkBehind()
    this.poke()
  }

  /** inproc has no events. */
  handleObserver(): void {
    const { events } = this.surroundings
    if (this.isInproc || this.closed || !(events.isObserved || this.needsMonitor)) return
    this.monitor ??= new Monitor(this.router, {
      isAwaited: () => events.isAwaited,
      handleCall: this.poke,
      handleEvent: (event) => {
        const isBreak = event.type === "disconnect"
        if (!isBreak && this.heldEvents.length === 0) return void events.emit(event)
        if (this.heldEvents.push(event) === 1) this.heldSince = this.turn
        const { dialled } = this.pipes
        if (this.needsMonitor && isBreak && dialled?.heard) this.noteBroken(dialled, false)
        else this.poke()
      },
    })
    if (events.isAwaited) this.monitor.read()
  }

  /** A frame that finds the queue full is dropped. The session notices, as with any other gap. */
  send(pipe: Pipe, envelope: readonly Buffer[], frame: Buffer): void {
    if (this.closed) return
    const parts = envelope.length === 0 ? [pipe.id, null] : [pipe.id, ...envelope, null]
    if (isMainThread || (pipe.heard && !this.isInproc)) {
      parts.push(frame)
    } else {
      // The frame may outlive this worker, and zeromq crashes when it lets go of a dead worker's
      // buffer. In pieces it is copied.
      for (let at = 0; at < frame.length; at += COPIED_SIZE) {
        parts.push(frame.subarray(at, at + COPIED_SIZE))
      }
    }
    this.unchecked = true
    this.router.send(parts).then(this.recheck, (error: unknown) => {
      if (isCodedError(error) && error.code === "EHOSTUNREACH") this.noteBroken(pipe, true)
      else this.poke()
    })
  }

  /** Frees a bound address now. Closing would do so only later, from another thread. */
  release(address: string): void {
    try {
      // libzmq has one operation for unbind and disconnect, and zeromq's `unbindSync` binds.
      this.router.disconnect(address)
    } catch (error) {
      if (!isCodedError(error) || error.code !== "ENOENT") throw error
    }
    soon(this.poke)
  }

  close(): Promise<void> | undefined {
    if (!this.closed) closeSocket(this.watched)
    this.closed = true
    this.router.close()
    // An exiting process has no next turn. There zeromq would abort it when the read is answered.
    if (this.monitor) nextTurn(() => this.monitor?.read())
    return this.monitor?.ended
  }

  private noteBroken(pipe: Pipe, dead: boolean): void {
    if (!this.broken.get(pipe)?.dead) this.broken.set(pipe, { dead, turn: this.turn })
    this.poke()
  }

  /** The descriptor signals only changes, and any call on the socket may use the signal up. */
  private readonly poke = (): void => {
    if (!this.pumping) void this.pump()
  }

  private readonly recheck = (): void => {
    if (this.unchecked) this.poke()
  }

  private isReadable(): boolean {
    this.unchecked = false
    return !this.closed && this.router.readable
  }

  private async pump(): Promise<void> {
    this.pumping = true
    try {
      for (let count = 1; this.isReadable(); count++) {
        const parts = await this.router.receive()
        if (!this.closed) this.dispatch(parts)
        // The application answers first. Polling for the next frame costs system calls, and can wait.
        await Promise.resolve()
        if (count % FRAMES_PER_TURN !== 0) continue
        if (++this.turn - this.heldSince > EVENT_PATIENCE) this.emitHeld()
        this.reportBroken(this.turn - PATIENCE)
        if (attention.isStaying) attention.expect(this, true)
        else this.catchUp()
        await new Promise<void>(nextTurn)
      }
    } finally {
      this.pumping = false
    }
    if (this.heldEvents.length > 0) this.emitHeld()
    if (this.broken.size > 0) this.reportBroken(Infinity)
    attention.expect(this, false)
    this.catchUp()
  }

  private checkBehind(): void {
    if (!attention.isVisiting || !this.isReadable()) return
    this.behindUntil ??= clock.precise() + LONGEST_BEHIND
    attention.expect(this, true)
  }

  private catchUp(): void {
    if (this.behindUntil === undefined || this.closed) return
    this.behindUntil = undefined
    this.pipes.handleCaughtUp?.()
  }

  private emitHeld(): void {
    for (const event of this.heldEvents.splice(0)) this.surroundings.events.emit(event)
  }

  private reportBroken(before: number): void {
    for (const [pipe, { dead, turn }] of this.broken) {
      if (turn >= before || this.closed) continue
      this.broken.delete(pipe)
      pipe.handleBreak(dead)
    }
  }

  private dispatch(parts: Buffer[]): void {
    const isNotice = parts.length === 2 && parts[1].length === 0
    const pipe = this.pipes.pipeOf(parts[0], !isNotice)
    if (pipe === undefined) return
    if (isNotice) return pipe.handleBreak(false)

    let gap = 1
    while (gap < parts.length && parts[gap].length > 0 && parts[gap].length <= MAX_HOP_SIZE) gap++
    if (gap - 1 > MAX_HOPS || gap >= parts.length - 1 || parts[gap].length > 0) {
      return pipe.handleMessage(NO_ENVELOPE)
    }
    const frame = gap === parts.length - 2 ? parts[gap + 1] : Buffer.concat(parts.slice(gap + 1))
    pipe.handleMessage(gap === 1 ? NO_ENVELOPE : parts.slice(1, gap), frame)
  }
}
