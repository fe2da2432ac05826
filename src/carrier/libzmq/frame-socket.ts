// The real ZeroMQ socket. One ROUTER does all binds and connects, and moves messages of the form
// [routing envelope..., "", frame]. It knows no key.
//
// It never waits inside zeromq: see native/watcher.cc.

import { randomBytes } from "node:crypto"
import { isMainThread } from "node:worker_threads"
import * as zmq from "zeromq"
import { addon } from "../../addon"
import { MAX_FRAME_SIZE } from "../../codec/frame"
import { KeyReader } from "../../codec/key-reader"
import { EMPTY } from "../../codec/message"
import { checkAddress } from "../../core/address"
import { isCodedError } from "../../errors"
import { noteArrival } from "./heap"
import { Router } from "./router"

interface Watcher {
  keepAlive(on: boolean): void
  close(): void
}
const { Watcher } = addon as { Watcher: new (fd: number, signal: () => void) => Watcher }

/** For a goodbye to leave. Messages need none: they are acknowledged before the carrier closes. */
const LINGER = 250
/** Frames. One connection to a hop carries the sessions of every peer behind it. */
const SEND_QUEUE = 8192
const FRAMES_PER_TURN = 64
/** Turns for which a connection's last frames are waited for, if the queue never runs empty. */
const PATIENCE = 1024
const MAX_HOPS = 31
const MAX_HOP_SIZE = 255
/** zeromq copies a part of up to this size, and keeps a pointer into a larger one. */
const COPIED_SIZE = 128

const NO_ENVELOPE: readonly Buffer[] = []

/** Never read, and never collected: libzmq's threads block on an event that has nowhere to go. */
const parkedObservers: zmq.Observer[] = []

export class Connection {
  /** The ROUTER's name for it, as a latin1 string and as bytes. A redial gets a new one. */
  key = ""
  id: Buffer = EMPTY
  /** The other end has sent something since the connection last broke. */
  heard = false
  /** ZeroMQ has given up on it. */
  dead = false

  constructor(
    private readonly socket: FrameSocket,
    readonly address: string,
    readonly dialled: boolean,
  ) {}

  /** On inproc the sender and every hop may share a frame's memory. */
  get givesUpFrames(): boolean {
    return !this.socket.usesInproc
  }

  send(envelope: readonly Buffer[], frame: Buffer): void {
    this.socket.send(this, envelope, frame)
  }

  redial(): void {
    this.socket.redial(this)
  }
}

export interface FrameListener {
  handleFrame(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void
  /** A message came that has no place for a frame. */
  handleJunk(connection: Connection): void
  /** The connection broke. If `dead`, ZeroMQ has given up on it. */
  handleDown(connection: Connection, dead: boolean): void
}

export class FrameSocket {
  private readonly router: Router
  private readonly watcher: Watcher
  private readonly connections = new Map<string, Connection>()
  /** Connections that a send found gone, with the id they had then, and when. */
  private readonly unreachable = new Map<Connection, { id: Buffer; turn: number }>()
  /** Begins the ids of our own connects. Secret, because libzmq aborts if a peer took one first. */
  private readonly prefix = randomBytes(9).toString("base64")
  private readonly keys = new KeyReader()
  private dials = 0
  private turn = 0
  private lastBound = ""
  private observed = false
  private pumping = false
  /** A call on the socket may have used up the descriptor's signal. */
  private unchecked = false
  private alive = false
  private wantsAlive = false
  usesInproc = false
  closed = false
  /** The `linger` that the context gives a new socket. */
  readonly initialLinger: number

  constructor(
    private readonly listener: FrameListener,
    context: zmq.Context = zmq.context,
  ) {
    const router = (this.router = new Router({ context }))
    this.initialLinger = router.linger
    router.linger = LINGER
    router.mandatory = true
    router.sendTimeout = router.receiveTimeout = 0
    router.sendHighWaterMark = SEND_QUEUE
    router.maxMessageSize = MAX_FRAME_SIZE
    router.reportDisconnects()
    try {
      this.watcher = new Watcher(router.descriptor, this.poke)
    } catch (error) {
      router.close()
      throw error
    }
  }

  /** For options alone. */
  get options(): zmq.Router {
    return this.router
  }

  /** The connections that came to us. */
  get accepted(): Connection[] {
    return [...this.connections.values()].filter((connection) => !connection.dialled)
  }

  observe(): zmq.Observer {
    this.observed = true
    return new zmq.Observer(this.router)
  }

  /** While frames are handled it often goes off and on again, so the watcher is told afterwards. */
  keepAlive(on: boolean): void {
    this.wantsAlive = on
    if (on !== this.alive && (on || !this.pumping)) this.watcher.keepAlive((this.alive = on))
  }

  /** Synchronous, because zeromq's asynchronous bind makes every send throw while it lasts. */
  bind(address: string): string {
    this.prepare(address)
    this.router.bindSync(address)
    return (this.lastBound = this.router.lastEndpoint ?? address)
  }

  /** libzmq has one operation for unbind and disconnect, and zeromq's `unbindSync` binds. */
  unbind(address: string): void {
    this.prepare(address)
    this.router.disconnect(address)
  }

  connect(address: string): Connection {
    this.prepare(address)
    const connection = new Connection(this, address, true)
    this.dial(connection)
    return connection
  }

  disconnect(connection: Connection): void {
    if (this.closed || !this.connections.delete(connection.key)) return
    const twins = [...this.connections.values()].filter(
      (other) => other.dialled && other.address === connection.address,
    )
    this.hangUp(connection)
    // libzmq can only drop all the connections to an address.
    for (const twin of twins) {
      this.connections.delete(twin.key)
      this.dial(twin)
      queueMicrotask(() => this.down(twin, false))
    }
  }

  redial(connection: Connection): void {
    if (this.closed || !this.connections.has(connection.key)) return
    if (this.router.reconnectInterval < 0) return
    // Still pending, if nothing ever bound the name. libzmq would keep each one for good.
    if (connection.address.startsWith("inproc://") && !connection.dead) return
    connection.heard = connection.dead = false
    this.disconnect(connection)
    this.dial(connection)
  }

  /** A frame that finds the queue full is dropped. The session notices, as with any other gap. */
  send(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    if (this.closed) return
    const { id } = connection
    const parts = envelope.length === 0 ? [id, null] : [id, ...envelope, null]
    if (isMainThread || (connection.heard && !this.usesInproc)) {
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
      const unreachable = isCodedError(error) && error.code === "EHOSTUNREACH"
      // Its last frames may still be in the queue, a goodbye among them.
      if (unreachable && this.unreachable.get(connection)?.id !== id) {
        this.unreachable.set(connection, { id, turn: this.turn })
      }
      this.poke()
    })
  }

  close(): void {
    if (this.closed) return
    const unanswered = [...this.connections.values()].filter((one) => one.dialled && !one.heard)
    for (const connection of unanswered) this.hangUp(connection)
    // A connect to an inproc name that nobody has bound keeps libzmq from freeing the socket, so
    // its observer would wait for "end", and hold the process, for good. A new one ends the old.
    if (this.observed && unanswered.some(({ address }) => address.startsWith("inproc://"))) {
      parkedObservers.push(this.observe())
    }
    this.closed = true
    this.connections.clear()
    this.watcher.close()
    this.router.close()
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
        this.reportUnreachable(++this.turn - PATIENCE)
        await new Promise(setImmediate)
      }
    } finally {
      this.pumping = false
      this.keepAlive(this.wantsAlive)
    }
    if (this.unreachable.size > 0) this.reportUnreachable(Infinity)
  }

  private reportUnreachable(before: number): void {
    for (const [connection, { id, turn }] of this.unreachable) {
      if (turn >= before) continue
      this.unreachable.delete(connection)
      if (connection.id === id) this.down(connection, true)
    }
  }

  private dispatch(parts: Buffer[]): void {
    const key = this.keys.read(parts[0], 0, parts[0].length)
    let connection = this.connections.get(key)
    if (parts.length === 2 && parts[1].length === 0) {
      if (connection) this.down(connection, false)
      return
    }
    if (connection === undefined) {
      if (key.startsWith(this.prefix)) return
      connection = new Connection(this, this.lastBound, false)
      this.register(connection, key)
    }
    connection.heard = true

    let gap = 1
    while (gap < parts.length && parts[gap].length > 0 && parts[gap].length <= MAX_HOP_SIZE) gap++
    if (gap - 1 > MAX_HOPS || gap >= parts.length - 1 || parts[gap].length > 0) {
      return this.listener.handleJunk(connection)
    }
    const frame = gap === parts.length - 2 ? parts[gap + 1] : Buffer.concat(parts.slice(gap + 1))
    noteArrival(frame.length)
    this.listener.handleFrame(connection, gap === 1 ? NO_ENVELOPE : parts.slice(1, gap), frame)
  }

  private down(connection: Connection, dead: boolean): void {
    if (this.connections.get(connection.key) !== connection) return
    connection.heard = false
    connection.dead ||= dead
    if (!connection.dialled) this.connections.delete(connection.key)
    this.listener.handleDown(connection, dead)
  }

  private prepare(address: string): void {
    checkAddress(address)
    this.usesInproc ||= address.startsWith("inproc://")
    queueMicrotask(this.poke)
  }

  private dial(connection: Connection): void {
    const key = this.prefix + this.dials++
    this.router.connectAs(connection.address, key)
    this.register(connection, key)
  }

  private register(connection: Connection, key: string): void {
    connection.key = key
    connection.id = Buffer.alloc(key.length, key, "latin1")
    this.connections.set(key, connection)
  }

  private hangUp(connection: Connection): void {
    if (!connection.heard) this.router.linger = 0
    try {
      this.router.disconnect(connection.address)
    } catch (error) {
      // libzmq has already let go of a connection that it gave up on.
      if (!isCodedError(error) || error.code !== "ENOENT") throw error
    } finally {
      this.router.linger = LINGER
      queueMicrotask(this.poke)
    }
  }
}
