// A `bind` and a `connect` of the libzmq carrier.

import { transportOf } from "../../core/address"
import type { CarrierListener, Connection, Finding } from "../../core/carrier"
import { isCodedError } from "../../errors"
import {
  type BoundEndpoint,
  type DialledEndpoint,
  type Examiner,
  type EventOutlet,
  type Surroundings,
  UNOBSERVED,
} from "../endpoint"
import { FrameSocket, type Pipe, type Pipes } from "./frame-socket"
import { Inspector } from "./inspect"
import { KeyReader } from "./key-reader"
import { Echo, sharingItsPort } from "./self-connect"

const isInproc = (address: string): boolean => transportOf(address) === "inproc"

/** Connections that may gather before those without a use are first looked for. */
const FIRST_SWEEP = 64
const DIALLED_ID = "peer"

abstract class LibzmqConnection implements Connection, Pipe {
  abstract readonly dialled: boolean
  protected abstract readonly socket: FrameSocket
  heard = false
  examiner?: Examiner

  constructor(
    protected readonly listener: CarrierListener,
    readonly address: string,
    readonly id: Buffer,
  ) {}

  /** On inproc the sender and every hop may share a frame's memory. */
  get givesUpFrames(): boolean {
    return !this.socket.isInproc
  }

  abstract redial(): void
  abstract handleBreak(dead: boolean): void

  send(envelope: readonly Buffer[], frame: Buffer): void {
    this.socket.send(this, envelope, frame)
  }

  handleMessage(envelope: readonly Buffer[], frame?: Buffer): void {
    this.heard = true
    if (frame === undefined) return this.listener.handleJunk(this)
    this.examiner?.examine(frame)
    this.listener.handleFrame(this, envelope, frame)
  }
}

class Accepted extends LibzmqConnection {
  readonly dialled = false

  constructor(
    listener: CarrierListener,
    address: string,
    readonly key: string,
    protected readonly socket: FrameSocket,
    private readonly all: Map<string, Accepted>,
  ) {
    super(listener, address, Buffer.alloc(key.length, key, "latin1"))
  }

  /** A connection that came to us is not ours to make again. */
  redial(): void {}

  handleBreak(dead: boolean): void {
    if (this.all.get(this.key) !== this) return
    this.all.delete(this.key)
    this.heard = false
    this.listener.handleDown(this, dead)
  }
}

export class LibzmqBind implements BoundEndpoint, Pipes {
  readonly address: string
  private readonly socket: FrameSocket
  private readonly connections = new Map<string, Accepted>()
  private readonly keys = new KeyReader()
  private sweepAt = FIRST_SWEEP

  /** Synchronous, because zeromq's asynchronous bind makes every send throw while it lasts. */
  constructor(
    private readonly surroundings: Surroundings,
    address: string,
  ) {
    const configure = surroundings.options.snapshot()
    this.socket = new FrameSocket(surroundings, this, isInproc(address), configure)
    try {
      this.socket.router.bindSync(address)
    } catch (error) {
      void this.socket.close()
      throw error
    }
    this.address = this.socket.router.lastEndpoint ?? address
  }

  pipeOf(id: Buffer, create: boolean): Pipe | undefined {
    const { connections, socket, surroundings } = this
    const key = this.keys.read(id, 0, id.length)
    let connection = connections.get(key)
    if (connection !== undefined || !create) return connection
    if (connections.size >= this.sweepAt) this.sweep()
    connection = new Accepted(surroundings.listener, this.address, key, socket, connections)
    connections.set(key, connection)
    return connection
  }

  handleObserver(): void {
    this.socket.handleObserver()
  }

  unbind(): boolean {
    this.socket.release(this.address)
    if (this.socket.isInproc && this.sweep() > 0) return false
    for (const connection of this.connections.values()) connection.handleBreak(true)
    return true
  }

  close(): Promise<void> | undefined {
    this.connections.clear()
    return this.socket.close()
  }

  /** libzmq tells of no end of an inproc connection. One that still lives is entered again. */
  private sweep(): number {
    for (const connection of this.connections.values()) {
      if (this.surroundings.listener.useOf(connection) === "none") connection.handleBreak(false)
    }
    this.sweepAt = FIRST_SWEEP + 2 * this.connections.size
    return this.connections.size
  }
}

export class LibzmqDial extends LibzmqConnection implements DialledEndpoint {
  readonly dialled = true
  protected socket: FrameSocket
  private readonly inspector: Inspector
  private readonly echo?: Echo
  private dead = false
  private closed = false

  constructor(
    private readonly surroundings: Surroundings,
    address: string,
    private readonly configure = surroundings.options.snapshot(),
    private readonly values = surroundings.options.values,
  ) {
    super(surroundings.listener, address, Buffer.from(DIALLED_ID))
    this.inspector = new Inspector(address, values, (error) => {
      if (!error || !this.heard) this.listener.handleLookup?.(this, error)
    })
    if (transportOf(address) === "tcp") this.echo = new Echo()
    this.socket = this.dial()
  }

  get connection(): this {
    return this
  }

  /** A message that has not left can still go to the next peer here. */
  get isFull(): boolean {
    return this.socket.isBehind
  }

  override send(envelope: readonly Buffer[], frame: Buffer): void {
    if (envelope.length === 0) this.echo?.handleSent(frame)
    super.send(envelope, frame)
  }

  override handleMessage(envelope: readonly Buffer[], frame?: Buffer): void {
    if (!frame || !this.echo?.isLoop(frame)) return super.handleMessage(envelope, frame)
    this.heard = false
    this.redial()
    this.inspect(() => {})
    this.handleBreak(this.values.reconnectInterval < 0)
  }

  handleBreak(dead: boolean): void {
    this.heard = false
    this.dead ||= dead
    this.examiner?.handleDown()
    this.listener.handleDown(this, dead)
  }

  handleObserver(): void {
    this.socket.handleObserver()
  }

  inspect(report: (finding: Finding) => void): void {
    if (this.closed) return
    this.inspector.inspect((finding) => {
      if (finding === "absent") this.echo?.handleVacancy()
      if (!this.heard) report(finding)
    })
  }

  twin(listener: CarrierListener): LibzmqDial {
    const surroundings = { ...this.surroundings, listener, events: UNOBSERVED }
    return new LibzmqDial(surroundings, this.address, this.configure, this.values)
  }

  redial(): void {
    if (this.closed || this.socket.router.reconnectInterval < 0) return
    // Still pending, if nothing ever bound the name. libzmq would keep each one for good.
    if (this.socket.isInproc && !this.dead) return
    try {
      const next = this.dial()
      this.heard = this.dead = false
      void this.hangUp()
      this.socket = next
    } catch (error) {
      // Out of sockets or descriptors. The next session's silence leads here again.
      if (!isCodedError(error)) throw error
    }
  }

  close(): Promise<void> | undefined {
    if (this.closed) return undefined
    this.closed = true
    this.inspector.stop()
    return this.hangUp()
  }

  private hangUp(): Promise<void> | undefined {
    if (!this.heard) this.socket.router.linger = 0
    return this.socket.close()
  }

  /** Always on a new socket, because zeromq warns when a used one is given an id for a connect. */
  private dial(): FrameSocket {
    const pipes = {
      pipeOf: () => this,
      dialled: this,
      handleCaughtUp: () => this.listener.handleRoom(this),
    }
    const { address, surroundings } = this
    const target = sharingItsPort(address, this.values)
    const events =
      target === address ? surroundings.events : readdressed(surroundings.events, address)
    const socket = new FrameSocket(
      { ...surroundings, events },
      pipes,
      isInproc(address),
      this.configure,
    )
    try {
      socket.router.connect(target, { routingId: DIALLED_ID })
    } catch (error) {
      void socket.close()
      throw error
    }
    return socket
  }
}

/** Events tell the endpoint as the application gave it. */
function readdressed(events: EventOutlet, address: string): EventOutlet {
  return {
    get isObserved() {
      return events.isObserved
    },
    get isAwaited() {
      return events.isAwaited
    },
    emit(event) {
      if ("error" in event && "address" in event.error) event.error.address = address
      return events.emit("address" in event ? { ...event, address } : event)
    },
  }
}
