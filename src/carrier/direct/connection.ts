// One ZMTP connection on the event loop. A subclass gives it a socket, and hears when that ends.
//
//   state     meaning                                          next
//   down      no socket; a few frames can wait                 greeting
//   greeting  has `handshakeInterval` to show what it is       up, down
//   up        moves frames                                     down

import { oversizeFrame } from "../../codec/frame"
import { EMPTY } from "../../codec/message"
import type { Cancel } from "../../core/environment"
import type { Remote, Wire } from "../../link/route"
import { scheduler } from "../clock"
import { GOODBYE_LINGER, type Surroundings } from "../endpoint"
import { command, dataOf, Greeting, type Mismatch } from "../greeting"
import { closeSocket, Hold, network, NO_SOCKET, Ready, watch, WOULD_BLOCK } from "../network"
import type { Allowance, Allowances, Tenant } from "./allowances"
import { MessageReader, type MessageSink } from "./reader"
import { Writer } from "./writer"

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
const MAX_PING_CONTEXT = 16
const TIME_TO_LIVE_UNIT = 100

/** All connections read here. No read begins while another's bytes are being handled. */
const incoming = Buffer.allocUnsafeSlow(128 * KiB)

export abstract class DirectConnection implements Wire, MessageSink, Tenant {
  abstract readonly dialled: boolean
  readonly givesUpFrames = false
  readonly copiesFrames = true
  remote?: Remote
  isFull = false

  protected id = NO_SOCKET
  protected greeting?: Greeting
  private reader?: MessageReader
  private writer = new Writer()
  private cancelTimers?: Cancel
  private cancelExpiry?: Cancel
  private allowance: Allowance
  /** What the allowance knows of. */
  private unfinished = 0
  private unsent = 0
  private watched = 0
  private paused = false

  constructor(
    protected readonly surroundings: DirectSurroundings,
    readonly address: string,
  ) {
    this.allowance = surroundings.allowances.strangers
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
    return true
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

  pause(on: boolean): void {
    this.paused = on
    this.rewatch()
  }

  handleReady(events: number): void {
    if (events & Ready.broken) return this.readToEnd()
    if (events & Ready.write) this.flush()
    if (events & Ready.read && this.id !== NO_SOCKET) this.read()
  }

  handleMessage(envelope: readonly Buffer[], frame: Buffer): void {
    this.cancelExpiry?.()
    this.surroundings.listener.handleFrame(this, envelope, frame)
  }

  handleJunk(oversize: boolean): void {
    this.surroundings.listener.handleJunk(this, oversize ? oversizeFrame : undefined)
  }

  handleCommand(body: Buffer): void {
    if (dataOf(body, "ERROR")) return this.end("closed")
    const ping = dataOf(body, "PING")
    if (ping === undefined) return
    if (ping.length >= 2) this.expireAfter(ping.readUInt16BE(0) * TIME_TO_LIVE_UNIT)
    if (this.writer.held > 0 && !this.mayQueue()) return
    this.writer.write(EMPTY, 0, command("PONG", ping.subarray(2, 2 + MAX_PING_CONTEXT)))
    this.noteUnsent()
  }

  abandonFrame(): void {
    this.unfinished = 0
    this.reader?.abandon()
  }

  protected begin(id: number, handshakeInterval: number): void {
    this.id = id
    this.watched = 0
    this.greeting = new Greeting()
    if (handshakeInterval > 0) {
      this.cancelTimers = scheduler.after(handshakeInterval, () => this.end("timeout"))
    }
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
    this.cancelExpiry?.()
    if (reader === undefined) this.readGreeting(count)
    else if (room) reader.commit(count)
    else reader.read(incoming, 0, count)

    const held = this.reader?.held ?? 0
    if (held > 0 || this.unfinished > 0) {
      void this.carriesPeer
      this.allowance.book(this, (this.unfinished = held))
    }
    return count
  }

  protected end(cause: Cause): void {
    if (this.id === NO_SOCKET) return
    const wasUp = this.isUp
    if (wasUp) this.dropUnsent()
    this.shut()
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
    this.cancelExpiry?.()
    this.reader?.stop()
    this.reader = this.greeting = this.cancelTimers = undefined
    this.paused = false
    if (writer.id === NO_SOCKET) return closeSocket(id)
    this.writer = new Writer()
    this.noteUnsent()
    this.allowance.book(this, (this.unfinished = 0))
    this.changeAllowance(this.surroundings.allowances.strangers)
    if (writer.held > 0) closeAfterWriting(writer)
    else closeSocket(id)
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
    if (greeting.outcome === undefined) {
      if (!greeting.isStalled) return
      const cancel = scheduler.after(READY_PATIENCE, () => (greeting.hurry(), this.greet(greeting)))
      this.cancelTimers = () => (cancel(), cancelTimers?.())
      return
    }
    if (greeting.outcome !== true) return this.end(greeting.outcome)
    cancelTimers?.()
    this.greeting = this.cancelTimers = undefined
    this.writer.id = this.id
    const reader = (this.reader = new MessageReader(this))
    this.flush()
    reader.read(incoming, next, count)
  }

  /** A PING may ask that we hang up if nothing more comes for so many milliseconds. 0 is never. */
  private expireAfter(time: number): void {
    this.cancelExpiry?.()
    if (time === 0) return
    const expire = (): void => (this.paused ? this.expireAfter(time) : this.end("closed"))
    const cancel = scheduler.after(time, expire)
    this.cancelExpiry = () => (cancel(), (this.cancelExpiry = undefined))
  }

  private flush(): void {
    const wasFull = this.isFull
    this.writer.flush()
    this.noteUnsent()
    if (wasFull && !this.isFull) this.surroundings.listener.handleRoom(this)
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
    this.isFull = held >= (this.isFull ? FULL / 2 : FULL)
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
    const writes = this.isUp && this.writer.held > 0
    const events = (this.paused ? 0 : Ready.read) | (writes ? Ready.write : 0)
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
