// `Proxy` for our sockets, zeromq's, or one of each.

import { setTimeout as sleep } from "node:timers/promises"
import * as zmq from "zeromq"
import { errnoError, isCodedError } from "../errors"
import { engineOf } from "./engine"
import { isClosed } from "./errors"
import { Socket } from "./socket"

type AnySocket = Socket | zmq.Socket
type Duplex = AnySocket & Partial<zmq.Readable & zmq.Writable>

/** Conditions of one message, which must not stop the others. */
const PER_MESSAGE = new Set(["EMSGSIZE", "EHOSTUNREACH", "EAGAIN"])
const LONGEST_RETRY = 16

/**
 * Passes messages both ways between two sockets. Either may be a socket of the `zeromq` package, so
 * that TLS covers one leg of a plain system. The proxy sees the plaintext.
 *
 * @example
 * const proxy = new Proxy(new zeromq.Router(), new Dealer({ tls: { ca } }))
 * await proxy.frontEnd.bind("ipc:///tmp/service")
 * proxy.backEnd.connect("tcp://service.internal:5556")
 * await proxy.run()
 */
export class Proxy<F extends AnySocket = Socket, B extends AnySocket = Socket> {
  readonly #frontEnd: F
  readonly #backEnd: B
  #running = false
  #paused?: { promise: Promise<void>; resume(): void }

  constructor(frontEnd: F, backEnd: B) {
    if (!isSocket(frontEnd)) throw new TypeError("Front-end must be a socket object")
    if (!isSocket(backEnd)) throw new TypeError("Back-end must be a socket object")
    this.#frontEnd = frontEnd
    this.#backEnd = backEnd
  }

  get frontEnd(): F {
    return this.#frontEnd
  }

  get backEnd(): B {
    return this.#backEnd
  }

  /** Resolves after `terminate`, with both sockets closed. */
  run(): Promise<void> {
    const front: AnySocket = this.#frontEnd
    const back: AnySocket = this.#backEnd
    if (!hasEndpoint(front))
      throw errnoError("EINVAL", "Front-end socket must be bound or connected")
    if (!hasEndpoint(back)) throw errnoError("EINVAL", "Back-end socket must be bound or connected")
    this.#running = true
    const directions = [this.#forward(front, back)]
    if (front !== back) directions.push(this.#forward(back, front))
    return Promise.all(directions).then(
      () => this.#stop(),
      (error: unknown) => {
        this.#stop()
        throw error
      },
    )
  }

  pause(): void {
    this.#checkRunning()
    if (this.#paused) return
    let resume!: () => void
    const promise = new Promise<void>((resolve) => (resume = resolve))
    this.#paused = { promise, resume }
  }

  resume(): void {
    this.#checkRunning()
    this.#release()
  }

  terminate(): void {
    this.#checkRunning()
    this.#stop()
  }

  async #forward(from: Duplex, to: Duplex): Promise<void> {
    // Only a socket that can receive has the option.
    if (from.receiveTimeout === undefined || to.sendTimeout === undefined) return
    from.receiveTimeout = to.sendTimeout = -1
    while (this.#running) {
      try {
        const parts = await from.receive?.()
        if (this.#paused) await this.#paused.promise
        if (parts) await this.#pass(parts, to)
      } catch (error) {
        if (from.closed || to.closed) return this.#stop()
        if (!isCodedError(error) || !PER_MESSAGE.has(error.code)) throw error
        if (error.code === "EMSGSIZE") {
          process.emitWarning(`a Proxy dropped a message: ${error.message}`, { code: error.code })
        }
      }
    }
  }

  /** A send to a full peer fails at once with `noDrop` or `mandatory`, and nothing signals room. */
  async #pass(parts: Buffer[], to: Duplex): Promise<void> {
    for (let delay = 1; this.#running; delay = Math.min(delay * 2, LONGEST_RETRY)) {
      try {
        return await to.send?.(parts)
      } catch (error) {
        if (!isCodedError(error) || error.code !== "EAGAIN") throw error
      }
      await sleep(delay)
    }
  }

  #checkRunning(): void {
    if (!this.#running) throw isClosed()
  }

  #release(): void {
    this.#paused?.resume()
    this.#paused = undefined
  }

  #stop(): void {
    this.#running = false
    this.#release()
    this.#frontEnd.close()
    this.#backEnd.close()
  }
}

function isSocket(value: unknown): value is AnySocket {
  return value instanceof Socket || value instanceof zmq.Socket
}

function hasEndpoint(socket: AnySocket): boolean {
  if (socket.closed) return false
  return socket instanceof Socket ? engineOf(socket).endpoints.any : socket.lastEndpoint !== null
}
