// One ZMTP connection on the event loop. A subclass gives it a socket, and hears when that ends.
//
//   state     meaning                                          next
//   down      no socket; a few frames can wait                 greeting
//   greeting  has `handshakeInterval` to show what it is       up, down
//   up        moves frames                                     down

import { oversizeFrame } from "../../codec/frame"
import { EMPTY } from "../../codec/message"
import type { Cancel } from "../../core/environment"
import { afterOwnTime } from "../../core/timing"
import { LEAST_MOTION, type Motion } from "../../link/liveness"
import type { Remote, Wire } from "../../link/route"
import { attention, clock, scheduler } from "../clock"
import { GOODBYE_LINGER, type Surroundings } from "../endpoint"
import { dataOf, Greeting, type Mismatch, OURS } from "../greeting"
import { closeSocket, Hold, network, NO_SOCKET, Ready, watch, WOULD_BLOCK } from "../network"
import type { OptionValues } from "../options"
import type { Allowance, Allowances, Tenant } from "./allowances"
import { type Beating, Heartbeats, pongFor, SIGN_OF_LIFE } from "./heartbeats"
import { MessageReader, type MessageSink } from "./reader"
import { messageOf, Writer } from "./writer"

export interface DirectSurroundings extends Surroundings {
  readonly allowances: Allowances
}

/** Why a connection ended: in the ordinary way, by a greeting that came too late, or by this one. */
export type Cause = "closed" | "timeout" | Mismatch

const KiB = 1024
const MiB = 1024 * KiB
/** From here on sessions hold their messages back. It is above one peer's usual window. */
const FULL = 8 * MiB
/** From here on frames are dropped. The gap is for those that were under way, and for answers. */
const MAX_UNSENT = 32 * MiB
const MAX_UNSENT_WHILE_DOWN = 256 * KiB
/** Milliseconds after which the other end is taken to wait for our READY. */
const READY_PATIENCE = 100
/** Milliseconds inside one frame, after which its sender is told that its bytes arrive. */
const LONG_FRAME = 100
/** Milliseconds after a break, in which the link will have resumed if it ever does. */
const KEEP_CALLING = 30_000

/** All connections read here. No read begins while another's bytes are being handled. */
const incoming = Buffer.allocUnsafeSlow(128 * KiB)

export abstract class DirectConnection implements Wire, MessageSink, Tenant, Beating {
  abstract readonly dialled: boolean
  readonly givesUpFrames = false
  readonly copiesFrames = true
  remote?: Remote
  isFull = false
  isPaused = false
  whyDown?: string

  protected id = NO_SOCKET
  protected greeting?: Greeting
  protected stopCalling?: Cancel
  private reader?: MessageReader
  private writer = new Writer()
  private cancelTimers?: Cancel
  private tuning: OptionValues
  private heartbeats?: Heartbeats
  private allowance: Allowance
  /** What the allowance knows of. */
  private unfinished = 0
  private unsent = 0
  private watched = 0
  private bytesRead = 0
  private echoes = 0
  /** Inside a frame: when it began or its sender was last told, and how much we had read by then. */
  private told?: { readonly at: number; readonly bytes: number }
  private awaitsFirstFrame = false

  constructor(
    protected readonly surroundings: DirectSurroundings,
    readonly address: string,
  ) {
    this.allowance = surroundings.allowances.strangers
    this.tuning = surroundings.options.values
  }

  abstract redial(): void
  abstract evict(): void
  /** `wasUp`: it had finished its greeting. */
  protected abstract handleEnd(cause: Cause, wasUp: boolean): void

  /** Once true it stays so, for as long as the socket lasts. */
  get carriesPeer(): boolean {
    const { allowances, listener } = this.surroundings
    if (this.allowance === allowances.peers) return true
    if (listener.useOf(this) !== "peer") return false
    this.changeAllowance(allowances.peers)
    if (this.isUp) this.attend()
    return true
  }

  get motion(): Motion {
    return { bytes: this.bytesRead, echoes: this.echoes }
  }

  get isGreeted(): boolean {
    return this.isUp || (this.greeting?.length ?? 0) > 0
  }

  protected get isUp(): boolean {
    return this.reader !== undefined
  }

  /** A frame that finds the queue full is dropped. The session notices, as with any other gap. */
  send(envelope: readonly Buffer[], frame: Buffer, mayBorrow?: boolean): void {
    const { writer } = this
    if (writer.held > 0 && !this.mayQueue(mayBorrow)) return
    writer.writeMessage(envelope, frame)
    if (writer.held > 0) this.noteUnsent()
  }

  say(command: Buffer): void {
    if (this.writer.held > 0 && !this.mayQueue()) return
    this.writer.write(EMPTY, 0, command)
    this.noteUnsent()
  }

  leaveCard(frame: Buffer): void {
    this.stopCalling?.()
    if (!this.dialled || !this.isUp || this.tuning.reconnectInterval < 0) return
    network.onBreak(this.id, OURS, messageOf(frame))
  }

  expire(cause: string): void {
    this.whyDown = cause
    this.end("closed")
  }

  pause(on: boolean): void {
    this.isPaused = on
    this.rewatch()
  }

  handleReady(events: number): void {
    if (events & Ready.broken) return this.readToEnd()
    if (events & Ready.write) this.flush()
    if (events & Ready.read && this.id !== NO_SOCKET) this.read()
  }

  handleMessage(envelope: readonly Buffer[], frame: Buffer): void {
    this.heartbeats?.handleLife()
    this.told = undefined
    if (this.awaitsFirstFrame) this.expectFirstFrame(false)
    this.surroundings.listener.handleFrame(this, envelope, frame)
  }

  handleJunk(oversize: boolean): void {
    this.surroundings.listener.handleJunk(this, oversize ? oversizeFrame : undefined)
  }

  handleCommand(body: Buffer): void {
    if (dataOf(body, "ERROR")) return this.end("closed")
    if (dataOf(body, "PONG")?.length === 0) this.echoes++
    const ping = dataOf(body, "PING")
    if (ping === undefined) return this.heartbeats?.handleLife()
    ;(this.heartbeats ??= new Heartbeats(this, this.tuning)).handlePing(ping)
    this.say(pongFor(ping))
  }

  abandonFrame(): void {
    this.unfinished = 0
    this.reader?.abandon()
  }

  protected begin(id: number, values: OptionValues): void {
    this.id = id
    this.tuning = values
    this.whyDown = undefined
    this.watched = 0
    this.greeting = new Greeting()
    // Not counting our own jobs, or two busy ends would never get through it.
    if (values.handshakeInterval > 0) {
      this.cancelTimers = afterOwnTime(clock, scheduler, values.handshakeInterval, () =>
        this.end("timeout"),
      )
    }
    this.expectFirstFrame(true)
    this.greet(this.greeting)
    this.rewatch()
  }

  /** Returns how many bytes it read. */
  protected read(most = incoming.length): number {
    const { reader } = this
    const room = reader?.room
    const count = room
      ? network.receive(this.id, room, 0, room.length)
      : network.receive(this.id, incoming, 0, most)
    if (count <= 0) {
      if (count !== WOULD_BLOCK) this.end("closed")
      return 0
    }
    this.heartbeats?.handleLife()
    this.bytesRead += count
    if (reader === undefined) this.readGreeting(count)
    else if (room) reader.commit(count)
    else reader.read(incoming, 0, count)

    const held = this.reader?.held ?? 0
    const carriesPeer = this.id !== NO_SOCKET && this.carriesPeer
    if (held > 0 || this.unfinished > 0) this.allowance.book(this, (this.unfinished = held))
    if (held > 0 && carriesPeer) this.tellOfProgress()
    return count
  }

  protected end(cause: Cause): void {
    if (this.id === NO_SOCKET) return
    const wasUp = this.isUp
    if (wasUp && !this.stopCalling && this.surroundings.listener.useOf(this) === "peer") {
      this.keepCalling()
    }
    if (wasUp) this.dropUnsent()
    this.shut()
    // It is about to be made again.
    if (wasUp && this.dialled) attention.expect(this, true)
    this.handleEnd(cause, wasUp)
  }

  protected dropUnsent(): void {
    this.writer.clear()
    this.noteUnsent()
  }

  /** Closes the socket without a report. What waited to be written there still gets a moment. */
  protected shut(): void {
    const { id, writer } = this
    if (id === NO_SOCKET) return
    this.id = NO_SOCKET
    this.cancelTimers?.()
    this.heartbeats?.stop()
    this.reader?.stop()
    this.reader = this.greeting = this.cancelTimers = this.heartbeats = this.told = undefined
    this.isPaused = false
    this.expectFirstFrame(false)
    if (writer.id === NO_SOCKET) return closeSocket(id)
    this.writer = new Writer()
    this.isFull = false
    this.noteUnsent()
    this.allowance.book(this, (this.unfinished = 0))
    this.changeAllowance(this.surroundings.allowances.strangers)
    if (writer.held > 0) closeAfterWriting(writer)
    else closeSocket(id)
  }

  private attend(): void {
    network.attend(this.id, SIGN_OF_LIFE, Math.max(0, this.tuning.heartbeatInterval))
  }

  private expectFirstFrame(on: boolean): void {
    attention.expect(this, (this.awaitsFirstFrame = on))
  }

  /** A job may begin before the link has resumed. The peer must then still hear that we are there. */
  private keepCalling(): void {
    const id = network.keepCalling(this.id)
    const stop = (): void => {
      cancel()
      closeSocket(id)
      this.stopCalling = undefined
    }
    const cancel = afterOwnTime(clock, scheduler, KEEP_CALLING, stop)
    this.stopCalling = stop
  }

  /** On a slow link the sender's bytes vanish into buffers, and no answer can come before the end. */
  private tellOfProgress(): void {
    const { told, bytesRead: bytes } = this
    const at = clock.now()
    if (told && (at - told.at < LONG_FRAME || bytes - told.bytes < LEAST_MOTION)) return
    if (told) this.say(SIGN_OF_LIFE)
    this.told = { at, bytes }
  }

  private readToEnd(): void {
    const { id } = this
    while (this.id === id && this.read() > 0);
    if (this.id === id) this.end("closed")
  }

  /** So few bytes always fit into a new socket. */
  private greet(greeting: Greeting): void {
    const bytes = greeting.takeOutput()
    if (bytes.length > 0) network.send(this.id, bytes, 0, bytes.length)
  }

  private readGreeting(count: number): void {
    const { greeting, cancelTimers } = this
    if (greeting === undefined) return
    const next = greeting.read(incoming, 0, count)
    this.greet(greeting)
    this.expectFirstFrame(true)
    if (greeting.outcome === undefined) {
      if (!greeting.isStalled) return
      const cancel = scheduler.after(READY_PATIENCE, () => (greeting.hurry(), this.greet(greeting)))
      this.cancelTimers = () => (cancel(), cancelTimers?.())
      return
    }
    if (greeting.outcome !== true) return this.end(greeting.outcome)
    cancelTimers?.()
    this.greeting = this.cancelTimers = undefined
    const reader = (this.reader = new MessageReader(this))
    if (this.tuning.heartbeatInterval > 0) this.heartbeats = new Heartbeats(this, this.tuning)
    if (this.allowance === this.surroundings.allowances.peers) this.attend()
    this.writer.open(this.id)
    this.flush()
    reader.read(incoming, next, count)
  }

  /** Only here does a connection stop being full, although the stand-in may have emptied it before. */
  private flush(): void {
    const { unsent, writer } = this
    writer.flush()
    if (writer.held < unsent) this.heartbeats?.handleLife()
    const hasRoomAgain = this.isFull && writer.held < FULL / 2
    if (hasRoomAgain) this.isFull = false
    this.noteUnsent()
    if (hasRoomAgain && !this.isFull) this.surroundings.listener.handleRoom(this)
  }

  private mayQueue(mayBorrow = false): boolean {
    void this.carriesPeer
    const { allowance, writer } = this
    if (mayBorrow && allowance.unsent < allowance.spareUnsent) return true
    const most = this.isUp ? MAX_UNSENT : MAX_UNSENT_WHILE_DOWN
    return writer.held < most && allowance.unsent < allowance.maxUnsent
  }

  private noteUnsent(): void {
    const { held } = this.writer
    this.allowance.unsent += held - this.unsent
    this.unsent = held
    this.isFull ||= held >= FULL
    this.rewatch()
  }

  private changeAllowance(to: Allowance): void {
    const from = this.allowance
    this.allowance = to
    from.unsent -= this.unsent
    to.unsent += this.unsent
    from.book(this, 0)
    to.book(this, this.unfinished)
  }

  private rewatch(): void {
    const writes = this.isUp && (this.writer.held > 0 || this.isFull)
    const events = (this.isPaused ? 0 : Ready.read) | (writes ? Ready.write : 0)
    if (events === this.watched || this.id === NO_SOCKET) return
    watch(this.id, (this.watched = events), this)
  }
}

function closeAfterWriting(writer: Writer): void {
  const hold = new Hold()
  const close = (): void => {
    cancel()
    hold.set(false)
    writer.clear()
    closeSocket(writer.id)
  }
  const cancel = scheduler.after(GOODBYE_LINGER, close)
  hold.set(true)
  watch(writer.id, Ready.write, {
    handleReady(events) {
      writer.flush()
      if (writer.held === 0 || events & Ready.broken) close()
    },
  })
}
