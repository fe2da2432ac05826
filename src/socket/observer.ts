// `socket.events`: the carrier's events about connections, and ours about TLS and delivery.

import { EventEmitter } from "node:events"
import type { Scope } from "../runtime/async-context"
import type { NetworkCarrier } from "../carrier/carrier"
import type { ConnectionEvent } from "../carrier/endpoint"
import { Hold } from "../carrier/network"
import type { CoreEvent } from "../core/environment"
import type { Stats } from "../core/socket-core"
import { soon } from "../core/timing"
import { errnoError } from "../errors"
import { Queue } from "../memory/queue"
import { isClosed, notNow } from "../patterns/errors"
import { notASocket } from "./arguments"
import type { ProcessReporter } from "./reporter"
import { wiringOf } from "./wiring"

export type Event = Exclude<ConnectionEvent, { type: `handshake${string}` }> | CoreEvent

export type EventType = Event["type"]
export type EventOfType<E extends EventType = EventType> = Extract<Event, { type: E }>

export interface EventSubscriber {
  on<E extends EventType>(type: E, listener: (data: EventOfType<E>) => void): EventSubscriber
  off<E extends EventType>(type: E, listener: (data: EventOfType<E>) => void): EventSubscriber
}

/** One of our sockets. */
interface Observed {
  readonly closed: boolean
  readonly stats: Stats
}

const MAX_UNREAD = 2000

/**
 * A socket's events, to read with `on` or with `receive` and `for await`, but not both.
 *
 * @example
 * socket.events.on("handshake", ({ peer }) => console.log(peer.certificate?.subject))
 */
export class Observer implements EventSubscriber {
  readonly #reporter: ProcessReporter
  readonly #carrier: NetworkCarrier
  readonly #asOwner: Scope
  readonly #hold = new Hold()
  readonly #unread = new Queue<Event>()
  #emitter?: EventEmitter
  #reader?: { resolve(event: Event): void; reject(error: Error): void }
  #everRead = false
  #wasWaiting = false
  #closed = false

  constructor(socket: Observed) {
    if (typeof socket !== "object" || socket === null) {
      throw new TypeError("Socket must be a socket object")
    }
    const { asOwner, carrier, reporter } = wiringOf(socket)
    if (carrier.closed) throw notASocket("events")
    this.#asOwner = asOwner
    this.#carrier = carrier
    this.#reporter = reporter
    reporter.observers.add(this)
    carrier.handleObserver()
  }

  /** @internal */
  get isWaiting(): boolean {
    return !this.#closed && (this.#reader ?? this.#emitter) !== undefined
  }

  get closed(): boolean {
    return this.#closed
  }

  close(): void {
    if (this.#closed) return
    this.#closed = true
    this.#reporter.observers.delete(this)
    this.#reader?.reject(notNow())
    this.#reader = undefined
    this.#hold.set(false)
  }

  receive(): Promise<Event> {
    if (this.#emitter) {
      throw new Error(
        "Observer is in event emitter mode. After events.on(), receive() cannot be used",
      )
    }
    if (this.#closed) throw isClosed()
    if (this.#reader) throw errnoError("EBUSY", "Observer is busy reading; one receive at a time")
    this.#everRead = true
    return new Promise((resolve, reject) => {
      this.#reader = { resolve, reject }
      this.#deliver()
    })
  }

  on<E extends EventType>(type: E, listener: (data: EventOfType<E>) => void): EventSubscriber {
    this.#emitter ??= new EventEmitter()
    this.#emitter.on(type, listener)
    soon(() => this.#deliver())
    return this
  }

  off<E extends EventType>(type: E, listener: (data: EventOfType<E>) => void): EventSubscriber {
    this.#emitter?.off(type, listener)
    return this
  }

  [Symbol.asyncIterator](): AsyncIterator<Event, undefined> {
    const next = async (): Promise<IteratorResult<Event, undefined>> => {
      try {
        return { done: false, value: await this.receive() }
      } catch (error) {
        if (this.#closed) return { done: true, value: undefined }
        throw error
      }
    }
    return { next }
  }

  /** @internal Returns whether anyone will see it. Listeners are called later, never from here. */
  push(event: Event): boolean {
    const room = this.#emitter !== undefined || this.#unread.length < MAX_UNREAD
    if (room || event.type === "end") this.#unread.push(event)
    soon(() => this.#deliver())
    return this.#emitter ? this.listensTo(event.type) : this.#everRead && room
  }

  /** @internal Whether a listener takes events of this type without a turn of the event loop. */
  listensTo(type: EventType): boolean {
    return (this.#emitter?.listenerCount(type) ?? 0) > 0
  }

  /** @internal The process is ending, so its listeners cannot be called later. */
  deliverNow(): void {
    while (this.#emitter && this.#unread.length > 0 && !this.#closed) {
      this.#emit(this.#unread.shift())
    }
  }

  #emit(event: Event): void {
    this.#asOwner(() => this.#emitter?.emit(event.type, event))
  }

  #deliver(): void {
    while (this.#unread.length > 0 && !this.#closed && (this.#reader ?? this.#emitter)) {
      const event = this.#unread.shift()
      const reader = this.#reader
      this.#reader = undefined
      if (event.type === "end") this.close()
      if (reader) reader.resolve(event)
      else this.#emit(event)
    }
    // As in zeromq, waiting for events keeps the process alive.
    this.#hold.set(this.isWaiting)
    if (this.isWaiting && !this.#wasWaiting) this.#carrier.handleObserver()
    this.#wasWaiting = this.isWaiting
  }
}
