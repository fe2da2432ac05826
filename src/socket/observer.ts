// `socket.events`: the carrier's events about connections, and ours about TLS and delivery.

import { EventEmitter } from "node:events"
import type * as zmq from "zeromq"
import { otherMechanism } from "../carrier/libzmq/inspect"
import type { CoreEvent } from "../core/environment"
import { asHandshakeError } from "../core/reports"
import { errnoError } from "../errors"
import { Queue } from "../link/queue"
import { isClosed, notNow } from "../patterns/errors"
import type { ProcessReporter } from "./reporter"
import type { Socket } from "./socket"
import { wiringOf } from "./wiring"

export type Event = Exclude<zmq.Event, { type: `handshake${string}` }> | CoreEvent

export type EventType = Event["type"]
export type EventOfType<E extends EventType = EventType> = Extract<Event, { type: E }>

export interface EventSubscriber {
  on<E extends EventType>(type: E, listener: (data: EventOfType<E>) => void): EventSubscriber
  off<E extends EventType>(type: E, listener: (data: EventOfType<E>) => void): EventSubscriber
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
  readonly #stock: zmq.Observer
  readonly #unread = new Queue<Event>()
  #emitter?: EventEmitter
  #reader?: { resolve(event: Event): void; reject(error: Error): void }
  #everRead = false
  #pulling = false
  #closed = false

  constructor(socket: Socket) {
    const { carrier, reporter } = wiringOf(socket)
    this.#stock = carrier.socket.observe()
    this.#reporter = reporter
    reporter.observers.add(this)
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
    // libzmq's threads block for good on an event that nobody takes, so read on until the last.
    this.#pull()
  }

  receive(): Promise<Event> {
    if (this.#emitter) {
      throw new Error(
        "Observer is in event emitter mode: after events.on(), receive() cannot be used",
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
    queueMicrotask(() => this.#deliver())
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
    queueMicrotask(() => this.#deliver())
    return this.#emitter ? this.listensTo(event.type) : this.#everRead && room
  }

  /** @internal Whether a listener takes events of this type without a turn of the event loop. */
  listensTo(type: EventType): boolean {
    return (this.#emitter?.listenerCount(type) ?? 0) > 0
  }

  /** @internal The process is ending, so its listeners cannot be called later. */
  deliverNow(): void {
    while (this.#emitter && this.#unread.length > 0 && !this.#closed) {
      const event = this.#unread.shift()
      this.#emitter.emit(event.type, event)
    }
  }

  #deliver(): void {
    while (this.#unread.length > 0 && !this.#closed && (this.#reader ?? this.#emitter)) {
      const event = this.#unread.shift()
      const reader = this.#reader
      this.#reader = undefined
      if (event.type === "end") this.close()
      if (reader) reader.resolve(event)
      else this.#emitter?.emit(event.type, event)
    }
    if (this.#reader ?? this.#emitter) this.#pull()
  }

  /** As in zeromq, this keeps the process alive, so it happens only while someone waits. */
  #pull(): void {
    if (this.#pulling || this.#stock.closed) return
    this.#pulling = true
    const handle = (event?: zmq.Event): void => {
      this.#pulling = false
      if (this.#closed) return this.#pull()
      if (event) this.#translate(event)
      this.#deliver()
    }
    this.#stock.receive().then(handle, () => handle())
  }

  #translate(event: zmq.Event): void {
    // The carrier's own handshake proves nothing about the peer.
    if (event.type === "handshake") return
    if (event.type === "handshake:error:protocol") {
      const mismatch = event.error.code === "ERR_ZMTP_MECHANISM_MISMATCH"
      const error = mismatch ? otherMechanism("CURVE or PLAIN") : event.error
      this.push({ ...event, error: asHandshakeError(error) })
    } else if (event.type === "handshake:error:other") {
      // libzmq gives whatever errno it last had, mostly EAGAIN, which would read as our timeout.
      const message =
        "the connection ended before ZeroMQ's own greeting did: the peer may be a port check, " +
        "not ZeroMQ, or a plain socket of another type"
      this.push({
        ...event,
        error: asHandshakeError(errnoError("ECONNRESET", message, event.error)),
      })
    } else if (event.type !== "handshake:error:auth") {
      this.push(event)
    }
  }
}
