// Turns a socket's promises into version 5's flow: messages come as events, `send` never waits or
// refuses for want of room, and `pause` stops both.

import type { EventEmitter } from "node:events"
import { type PartLike, toParts } from "../codec/message"
import type { SocketCore } from "../core/socket-core"
import { codedError, warn } from "../errors"
import { Queue } from "../memory/queue"
import { unsupported } from "../patterns/errors"
import { endOfTurn, nextTurn } from "../runtime/real-time"
import type { Socket } from "../socket/socket"
import { wiringOf } from "../socket/wiring"

export type Callback = (error?: Error) => void

interface Outgoing {
  parts: Uint8Array[]
  callbacks: Callback[]
}

/** Keeps what the application throws an uncaught exception, and not a rejection of our promise. */
export function callApplication(call: () => unknown): void {
  try {
    call()
  } catch (error) {
    endOfTurn(() => {
      throw error
    })
  }
}

export class Flow {
  private readonly core: SocketCore
  private readonly unsent = new Queue<Outgoing>()
  private unfinished: Outgoing = { parts: [], callbacks: [] }
  /** A receive cannot be taken back, so the message that ends it in a pause waits here. */
  private held?: Buffer[]
  private paused = false
  private receiving = false
  private warnsOfUnsent = true
  private keepsAlive = true
  private hasReleased = false

  constructor(
    private readonly socket: Socket,
    private readonly emitter: EventEmitter,
  ) {
    this.core = wiringOf(socket).core
    void this.receiveAll()
  }

  pause(): void {
    this.paused = true
  }

  resume(): void {
    this.paused = false
    void wiringOf(this.socket).asOwner(() => this.receiveAll())
    this.sendAll()
  }

  setKeepsAlive(on: boolean): void {
    this.keepsAlive = on
    this.balanceKeepAlive()
  }

  read(): Buffer[] | null {
    const { held, core } = this
    this.held = undefined
    if (held || !this.socket.readable) return held ?? null
    const parts = core.pattern.receive()
    core.sends.wake()
    return parts
  }

  send(message: PartLike | PartLike[], more: boolean, callback?: Callback): void {
    const { unfinished } = this
    for (const part of toParts(message)) unfinished.parts.push(part)
    if (typeof callback === "function") unfinished.callbacks.push(callback)
    if (more) return
    this.unfinished = { parts: [], callbacks: [] }
    this.unsent.push(unfinished)
    this.sendAll()
  }

  close(): void {
    if (this.socket.closed) return
    // Whoever sets no time to linger has asked for what is unsent to be dropped.
    this.warnsOfUnsent = this.socket.linger !== 0
    this.socket.close()
    this.held = undefined
    this.sendAll()
  }

  private async receiveAll(): Promise<void> {
    const { socket, emitter } = this
    if (this.receiving || !("receiveTimeout" in socket)) return
    this.receiving = true
    while (!socket.closed && !this.paused) {
      try {
        // Never in the caller's turn, which may be the constructor's.
        await (this.held ? undefined : this.receive())
      } catch (error) {
        this.balanceKeepAlive()
        if (socket.closed) break
        callApplication(() => emitter.emit("error", error))
        // A cause that lasts must not starve the event loop.
        await new Promise<void>(nextTurn)
      }
      this.balanceKeepAlive()
      const parts = this.held
      if (parts === undefined || this.paused || socket.closed) continue
      this.held = undefined
      this.deliver(parts)
    }
    this.receiving = false
  }

  private receive(): Promise<void> {
    // Held from the moment that it is taken, so that `read` cannot overtake it.
    const received = this.core.receives.receive((parts) => void (this.held = parts))
    this.balanceKeepAlive()
    return received
  }

  /** Programs rely on version 5 to turn what a listener throws at a bad message into an `error`. */
  private deliver(parts: Buffer[]): void {
    try {
      this.emitter.emit("message", ...parts)
    } catch (error) {
      callApplication(() => this.emitter.emit("error", error))
    }
  }

  /** A receive that waits keeps the process alive. After `unref`, this takes that back. */
  private balanceKeepAlive(): void {
    const { keepAlive, receives } = this.core
    const releases = !this.keepsAlive && receives.waiting
    if (releases === this.hasReleased) return
    this.hasReleased = releases
    if (releases) keepAlive.release()
    else keepAlive.hold()
  }

  /** Hands over all that the socket takes at once, so that a `close` right after loses none. */
  private sendAll(): void {
    const { core, unsent } = this
    while (unsent.length > 0 && (core.closed || (!this.paused && !core.sends.waiting))) {
      const { parts, callbacks } = unsent.shift()
      this.handOver(parts).then(
        () => this.settle(callbacks),
        (error: Error) => this.settle(callbacks, error),
      )
    }
  }

  private handOver(parts: Uint8Array[]): Promise<void> {
    if (this.core.closed) return Promise.reject(closedFirst())
    // It would wait for ever.
    if (!("sendTimeout" in this.socket)) return Promise.reject(unsupported())
    return this.core.sends.send(parts)
  }

  private settle(callbacks: Callback[], ...error: [Error] | []): void {
    const { emitter } = this
    this.sendAll()
    for (const callback of callbacks) callApplication(() => callback.apply(emitter, error))
    if (error.length === 0 || callbacks.length > 0) return
    if (!this.socket.closed) return callApplication(() => emitter.emit("error", ...error))
    if (this.warnsOfUnsent) warn(closedFirst())
    this.warnsOfUnsent = false
  }
}

function closedFirst(): Error & { code: string } {
  return codedError(
    "ERR_ZMTLS_CLOSED",
    "Socket is closed, and a message was not sent: wait for the callback of send before closing",
  )
}
