/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging --
   The options are put on the prototype, and the interface gives them their types. */

import { EventEmitter } from "node:events"
import type { MessageLike } from "zeromq"
import type { TlsOptions } from "../credentials/options"
import { errnoError, invalidOption } from "../errors"
import type { LinkOptions } from "../link/settings"
import * as classes from "../socket/classes"
import type { Observer } from "../socket/observer"
import type { Socket as TlsSocket } from "../socket/socket"
import { ZMQ_SNDMORE, ZMQ_SUBSCRIBE, ZMQ_UNSUBSCRIBE } from "./constants"
import { type Callback, callApplication, Flow } from "./flow"
import { startMonitor } from "./monitor"
import { type Option, options, type OptionValue, SocketOptions } from "./options"

const CLASSES = {
  dealer: classes.Dealer,
  pair: classes.Pair,
  pub: classes.Publisher,
  pull: classes.Pull,
  push: classes.Push,
  rep: classes.Reply,
  req: classes.Request,
  router: classes.Router,
  stream: classes.Stream,
  sub: classes.Subscriber,
  xpub: classes.XPublisher,
  xrep: classes.Router,
  xreq: classes.Dealer,
  xsub: classes.XSubscriber,
}

export type SocketType = keyof typeof CLASSES

export interface TlsSettings {
  tls?: TlsOptions
  link?: LinkOptions
}

interface State {
  readonly socket: TlsSocket
  readonly flow: Flow
  readonly options: SocketOptions
  monitor?: Observer
}

// Not in private fields, which only `new` could make. Subclasses also keep their choice of names.
const states = new WeakMap<object, State>()

function stateOf(self: object): State {
  const state = states.get(self)
  if (state === undefined) throw new TypeError("Socket's constructor must be called first")
  return state
}

function open(self: EventSocket, type: SocketType, { tls, link }: TlsSettings = {}): void {
  if (!Object.hasOwn(CLASSES, type)) {
    const known = Object.keys(CLASSES)
      .filter((name) => name !== "stream")
      .join(", ")
    throw errnoError("EINVAL", `Invalid socket type: ${String(type)}. Use one of ${known}`)
  }
  const Class: new (settings: TlsSettings) => object = CLASSES[type]
  // Only `Stream` is not a socket, and it throws.
  const socket = new Class({ tls, link }) as TlsSocket
  self.type = type
  states.set(self, { socket, flow: new Flow(socket, self), options: new SocketOptions(socket) })
}

function changeBinding(
  self: EventSocket,
  change: "bind" | "unbind",
  address: string,
  callback?: Callback,
): void {
  const { socket } = stateOf(self)
  socket[change](address).then(
    () =>
      callApplication(() => {
        self.emit(change, address)
        callback?.()
      }),
    (error: Error) =>
      callApplication(() => (callback ? callback(error) : self.emit("error", error))),
  )
}

type NumericOption =
  | "affinity"
  | "backlog"
  | "connect_timeout"
  | `heartbeat_${"ivl" | "timeout" | "ttl"}`
  | "linger"
  | "rate"
  | "rcvbuf"
  | "reconnect_ivl"
  | "recovery_ivl"
  | "sndbuf"

interface EventSocket extends Record<NumericOption, number> {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in zeromq/v5-compat's types
  [property: string]: any
  type: SocketType
}

class EventSocket extends EventEmitter {
  constructor(type: SocketType, settings?: TlsSettings) {
    super()
    open(this, type, settings)
  }

  /**
   * The socket underneath, for `events`, `peers`, `ready`, `flush` and `updateTls`.
   *
   * @example
   * socket.tlsSocket.events.on("handshake", ({ peer }) => console.log(peer.pin))
   */
  get tlsSocket(): TlsSocket {
    return stateOf(this).socket
  }

  get closed(): boolean {
    return stateOf(this).socket.closed
  }

  bind(address: string, callback?: Callback): this {
    changeBinding(this, "bind", address, callback)
    return this
  }

  bindSync(address: string): this {
    stateOf(this).socket.bindSync(address)
    return this
  }

  unbind(address: string, callback?: Callback): this {
    changeBinding(this, "unbind", address, callback)
    return this
  }

  unbindSync(address: string): this {
    stateOf(this).socket.unbindSync(address)
    return this
  }

  connect(address: string): this {
    stateOf(this).socket.connect(address)
    return this
  }

  disconnect(address: string): this {
    stateOf(this).socket.disconnect(address)
    return this
  }

  /** With `ZMQ_SNDMORE` in `flags`, the next call adds to the same message. */
  send(message: MessageLike | MessageLike[], flags?: number | null, callback?: Callback): this {
    stateOf(this).flow.send(message, ((flags ?? 0) & ZMQ_SNDMORE) !== 0, callback)
    return this
  }

  /** The next message, if one has arrived. For a socket that is paused. */
  read(): Buffer[] | null {
    return stateOf(this).flow.read()
  }

  /** Stops both the `message` events and sending, until `resume`. */
  pause(): void {
    stateOf(this).flow.pause()
  }

  resume(): void {
    stateOf(this).flow.resume()
  }

  /** Lets the process end although this socket waits for messages. */
  unref(): void {
    stateOf(this).flow.setKeepsAlive(false)
  }

  ref(): void {
    stateOf(this).flow.setKeepsAlive(true)
  }

  subscribe(prefix: string | Buffer): this {
    return this.setsockopt(ZMQ_SUBSCRIBE, prefix)
  }

  unsubscribe(prefix: string | Buffer): this {
    return this.setsockopt(ZMQ_UNSUBSCRIBE, prefix)
  }

  getsockopt(option: Option): OptionValue {
    return stateOf(this).options.get(option)
  }

  setsockopt(option: Option, value: unknown): this {
    stateOf(this).options.set(option, value)
    return this
  }

  /** Emits `connect`, `listen`, `accept` and their kin as they happen, so polling needs no settings. */
  monitor(interval?: number, count?: number): this
  monitor(): this {
    const state = stateOf(this)
    state.monitor ??= startMonitor(state.socket, this)
    return this
  }

  unmonitor(): this {
    const state = stateOf(this)
    state.monitor?.close()
    state.monitor = undefined
    return this
  }

  close(): this {
    stateOf(this).flow.close()
    return this
  }
}

for (const [name, number] of Object.entries(options)) {
  Object.defineProperty(EventSocket.prototype, name, {
    configurable: true,
    get(this: EventSocket) {
      return this.getsockopt(number)
    },
    set(this: EventSocket, value: unknown) {
      this.setsockopt(number, value)
    },
  })
}

// Other options are set as properties, and this one must not seem to work that way.
Object.defineProperty(EventSocket.prototype, "tls", {
  configurable: true,
  set() {
    throw invalidOption(
      "tls is no property: use socket(type, { tls }), or socket.tlsSocket.updateTls",
    )
  },
})

export type Socket = EventSocket

/** A socket that emits `message` with a message's parts. It can be extended with or without `class`. */
export const Socket = new Proxy(EventSocket, {
  // Version 5's was a function, which subclasses call as `Socket.call(this, type)`.
  apply(_, self: EventSocket, [type, settings]: [SocketType, TlsSettings?]) {
    if (!(self instanceof EventSocket)) throw new TypeError("Socket must be called with new")
    Reflect.apply(EventEmitter, self, [])
    open(self, type, settings)
  },
})
Object.defineProperty(EventSocket, "name", { value: "Socket" })
EventSocket.prototype.constructor = Socket
