/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/no-empty-object-type --
   options.ts puts the options on the prototype, and the interface gives them their types. */

import * as zmq from "zeromq"
import { type PartLike, toParts } from "../codec/message"
import type { SocketCore, Stats } from "../core/socket-core"
import type { TlsChanges, TlsOptions } from "../credentials/options"
import { invalidOption, quote } from "../errors"
import { type LinkOptions, makeSettings } from "../link/settings"
import { isClosed } from "../patterns/errors"
import { RouterPattern } from "../patterns/router"
import type { Peer } from "../session/credentials"
import { PARTS_IN_ARRAY, tooManyArguments } from "./arguments"
import { kindOf } from "./kinds"
import { watchLinger } from "./lingering"
import { Observer } from "./observer"
import { getNumbered, setNumbered, SUBSCRIBE, UNSUBSCRIBE } from "./option-numbers"
import {
  changeSubscription,
  COMMON,
  type CommonOptions,
  defineOptions,
  toRoutingId,
} from "./options"
import { Wiring, wiringOf } from "./wiring"

export interface ConnectOptions {
  /** The name that the server at this endpoint must prove, in place of `tls.servername`. */
  servername?: string
}

export type { Stats }

export interface Received {
  parts: Buffer[]
  peer: Peer
}

/** The options of a constructor that are not properties of the socket. */
export interface CreationOptions {
  context?: zmq.Context
  tls?: TlsOptions
  link?: LinkOptions
}

const FINISHED: IteratorResult<Buffer[], undefined> = Object.freeze({
  done: true,
  value: undefined,
})
const asParts = (parts: Buffer[]): Buffer[] => parts
// In this order V8 knows it for an iterator's result, and does not look for a `then` on it.
const asStep = (value: Buffer[]): IteratorResult<Buffer[], undefined> => ({ value, done: false })

export interface Socket extends CommonOptions {}

/** What all socket types share. They work as those of `zeromq` do, and take `tls` and `link` too. */
export abstract class Socket {
  readonly #core: SocketCore
  readonly #type: number
  readonly #context: zmq.Context
  #events?: Observer

  /** `type` is ZeroMQ's number for the socket type. */
  protected constructor(type: zmq.Socket["type"], options: NonNullable<unknown> = {}) {
    if (typeof type !== "number") throw new TypeError("Socket type must be a number")
    if (typeof options !== "object" || options === null) {
      throw new TypeError("Options must be an object")
    }
    const { context = zmq.context, tls, link, ...properties }: CreationOptions = options
    this.#type = type | 0
    const kind = kindOf(this.#type)
    const settings = makeSettings(kind.name, link)
    const wiring = new Wiring(settings, kind.makePattern, context)
    wiring.attach(this)
    this.#core = wiring.core
    this.#context = context
    // Sealed, so that a misspelt option throws.
    Object.seal(this)
    try {
      if (settings.redeliver && !this.#core.pattern.balancer) {
        const message =
          `link.redeliver has no meaning for a ${kind.name} socket, whose messages are each for ` +
          "certain peers: it applies to Push, Dealer, Request and Pair"
        throw invalidOption(message)
      }
      Object.assign(this, properties)
      if (tls !== undefined) wiring.credentials.set(tls)
    } catch (error) {
      this.#core.close()
      throw error
    }
  }

  get type(): zmq.Socket["type"] {
    return this.#type
  }

  get context(): zmq.Context {
    return this.#context
  }

  get events(): Observer {
    return (this.#events ??= new Observer(this))
  }

  get closed(): boolean {
    return this.#core.closed
  }

  /** Whether `receive` would succeed at once. */
  get readable(): boolean {
    this.#core.look()
    return !this.closed && this.#core.pattern.readable()
  }

  /** Whether `send` would succeed at once. */
  get writable(): boolean {
    this.#core.look()
    return !this.closed && !this.#core.sends.waiting && this.#core.pattern.writable()
  }

  /** The verified peers that are connected now. */
  get peers(): Peer[] {
    const { links } = this.#core
    return [...links].flatMap((link) => (link.state === "up" && link.peer ? [link.peer] : []))
  }

  get stats(): Stats {
    return this.#core.stats
  }

  bind(address: string): Promise<void> {
    this.#checkCall(address)
    return new Promise((resolve) => resolve(this.bindSync(address)))
  }

  bindSync(address: string): void {
    this.#checkCall(address).bind(address)
  }

  unbind(address: string): Promise<void> {
    this.#checkCall(address)
    return new Promise((resolve) => resolve(this.unbindSync(address)))
  }

  unbindSync(address: string): void {
    this.#checkCall(address).disconnect(address)
  }

  connect(address: string, options: ConnectOptions = {}): void {
    const core = this.#checkCall(address)
    const { pattern } = core
    const { servername, routingId, ...others } = options as ConnectOptions & { routingId?: unknown }
    const isRouter = pattern instanceof RouterPattern
    const [unknown] = Object.keys(
      isRouter ? others : { ...others, ...(routingId ? { routingId } : {}) },
    )
    if (unknown !== undefined) throw new TypeError(`connect has no option ${quote(unknown)}`)
    if (servername !== undefined && (typeof servername !== "string" || servername === "")) {
      throw new TypeError("servername must be a host name, an IP address or a URI")
    }
    const alias = routingId ? toRoutingId(routingId) : undefined
    if (alias && isRouter) pattern.checkAlias(alias)
    core.connect(address, servername, alias)
  }

  disconnect(address: string): void {
    this.#checkCall(address).disconnect(address)
    this.#watchEndlessLinger()
  }

  /** What was sent still gets `linger` to be acknowledged. */
  close(): void {
    this.#core.close()
    this.#watchEndlessLinger()
  }

  /**
   * Resolves with the first verified peer, or rejects with the reason that a handshake was refused.
   * The socket goes on trying, so it can be called again.
   *
   * @example
   * const { certificate } = await socket.ready()
   */
  async ready(): Promise<Peer> {
    return this.#open().ready()
  }

  /**
   * Resolves when all that was sent is in the peers' queues. Rejects if any of it was lost.
   *
   * @example
   * await socket.send("last words")
   * await socket.flush()
   */
  flush(): Promise<void> {
    return this.#core.flush()
  }

  /**
   * Takes new credentials, or throws and keeps the old ones. Current peers are checked again, and
   * the promise resolves when those who fail are gone. Those who pass lose nothing. A call that
   * names what to trust replaces all settings, and any other keeps those that it does not name.
   *
   * @example
   * await socket.setTls({ cert: renewed.cert, key: renewed.key })
   */
  setTls(options: TlsOptions): Promise<void> {
    const core = this.#open()
    wiringOf(this).credentials.set(options)
    return core.handleCredentials()
  }

  /**
   * Changes only the settings that it names, or throws and keeps them all. `null` removes one, and
   * `undefined` is refused. Current peers are checked again, as after `setTls`.
   *
   * @example
   * await socket.updateTls({ ca: [oldAuthority, newAuthority] })
   */
  updateTls(changes: TlsChanges): Promise<void> {
    const core = this.#open()
    wiringOf(this).credentials.update(changes)
    return core.handleCredentials()
  }

  protected getBoolOption(option: number): boolean {
    return Boolean(getNumbered(this, option))
  }

  protected setBoolOption(option: number, value: boolean): void {
    setNumbered(this, option, value)
  }

  protected getInt32Option(option: number): number {
    return Number(getNumbered(this, option))
  }

  protected setInt32Option(option: number, value: number): void {
    setNumbered(this, option, value)
  }

  protected getUint32Option(option: number): number {
    return Number(getNumbered(this, option))
  }

  protected setUint32Option(option: number, value: number): void {
    setNumbered(this, option, value)
  }

  protected getInt64Option(option: number): number {
    return Number(getNumbered(this, option))
  }

  protected setInt64Option(option: number, value: number): void {
    setNumbered(this, option, value)
  }

  protected getUint64Option(option: number): number {
    return Number(getNumbered(this, option))
  }

  protected setUint64Option(option: number, value: number): void {
    setNumbered(this, option, value)
  }

  protected getStringOption(option: number): string | null {
    const value = getNumbered(this, option)
    return typeof value === "string" ? value : null
  }

  protected setStringOption(option: number, value: string | Buffer | null): void {
    if (option !== SUBSCRIBE && option !== UNSUBSCRIBE) setNumbered(this, option, value)
    else changeSubscription(this, option === SUBSCRIBE, value)
  }

  // As in zeromq every socket has these, and `Writable` and `Readable` show them where they work.
  static {
    Object.assign(this.prototype, {
      send(this: Socket, message: PartLike | PartLike[]): Promise<void> {
        if (message === undefined) throw new TypeError("Message must be present")
        if (arguments.length > 1) throw tooManyArguments(1, arguments.length, PARTS_IN_ARRAY)
        return this.#open().sends.send(toParts(message))
      },

      receive(this: Socket): Promise<Buffer[]> {
        return this.#open().receives.receive(asParts)
      },

      receiveFrom(this: Socket): Promise<Partial<Received>> {
        const { receives, pattern } = this.#open()
        return receives.receive((parts) => ({ parts, peer: pattern.source?.peer }))
      },

      [Symbol.asyncIterator](this: Socket): AsyncIterator<Buffer[], undefined> {
        const core = this.#core
        return {
          next: () =>
            core.closed ? Promise.resolve(FINISHED) : core.receives.receive(asStep, FINISHED),
        }
      },
    })
  }

  #open(): SocketCore {
    if (this.#core.closed) throw isClosed()
    return this.#core
  }

  /** The process may have other work, so a wait that will end by itself is worth no warning. */
  #watchEndlessLinger(): void {
    if (this.#core.behaviour.linger < 0) watchLinger(this.#core)
  }

  #checkCall(address: unknown): SocketCore {
    if (typeof address !== "string") throw new TypeError("Address must be a string")
    return this.#open()
  }
}

defineOptions(Socket, COMMON)
