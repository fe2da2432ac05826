// `Proxy` for our sockets, zeromq's, or one of each.

import * as zmq from "zeromq"
import { clock } from "../carrier/clock"
import type { Cancel } from "../core/environment"
import { codedError, errnoError } from "../errors"
import { isClosed } from "../patterns/errors"
import { after } from "../real-time"
import { tooManyArguments } from "./arguments"
import { type AnySocket, coreOf, Forwarder } from "./forwarder"
import { Socket } from "./socket"

/** How long a proxy that was told to stop waits for any progress, and how often it looks, in ms. */
const PATIENCE = 2000
const LOOK_INTERVAL = 10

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
  #state: "idle" | "running" | "draining" = "idle"
  #forwarders: Forwarder[] = []
  #outcome?: { resolve(): void; reject(error: unknown): void }
  #cancelLook?: Cancel
  #paused?: { promise: Promise<void>; resume(): void }

  constructor(frontEnd: F, backEnd: B) {
    if (!isSocket(frontEnd)) throw new TypeError("Front-end must be a socket object")
    if (!isSocket(backEnd)) throw new TypeError("Back-end must be a socket object")
    if (arguments.length > 2) {
      throw tooManyArguments(2, arguments.length, "a Proxy has no capture or control socket")
    }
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
    if (this.#state !== "idle") throw errnoError("EBUSY", "Proxy is already running")
    this.#state = "running"
    const directions = [[front, back], ...(front === back ? [] : [[back, front]])]
    this.#forwarders = directions
      .filter(([from, to]) => Forwarder.connects(from, to))
      .map(([from, to]) => new Forwarder(from, to, () => this.#paused?.promise))
    return new Promise((resolve, reject) => {
      this.#outcome = { resolve, reject }
      if (this.#forwarders.length === 0) this.#end("it has nothing to pass on")
      for (const forwarder of this.#forwarders) {
        forwarder.run().then(
          () => (front.closed || back.closed) && this.#end("one of its sockets was closed"),
          (error: unknown) => this.#end("it failed", error),
        )
      }
    })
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

  /** Takes in nothing more, passes on what it has acknowledged, and then closes both sockets. */
  terminate(): void {
    this.#checkRunning()
    this.#state = "draining"
    this.#release()
    const cores = [this.#frontEnd, this.#backEnd].flatMap((socket) => coreOf(socket) ?? [])
    for (const part of [...cores, ...this.#forwarders]) part.drain()

    let last = { progress: "", at: 0 }
    const look = (): void => {
      const now = clock.now()
      const backlogs = cores.map((core) => core.backlog)
      const drained = this.#forwarders.every(
        ({ isDrained, handedOverAt }) => isDrained && now - handedOverAt >= PATIENCE,
      )
      const progress = [...backlogs, ...this.#forwarders.map(({ passed }) => passed)].join()
      if (progress !== last.progress) last = { progress, at: now }
      if ((drained && !backlogs.some(Boolean)) || now - last.at >= PATIENCE) {
        this.#end(`the other side took nothing for ${PATIENCE} ms`)
      } else {
        this.#cancelLook = after(LOOK_INTERVAL, look, true)
      }
    }
    look()
  }

  #checkRunning(): void {
    if (this.#state !== "running") throw isClosed()
  }

  #release(): void {
    this.#paused?.resume()
    this.#paused = undefined
  }

  /** `why` is told with the messages that are left, if any are. */
  #end(why: string, error?: unknown): void {
    if (this.#state === "idle") return
    this.#state = "idle"
    this.#cancelLook?.()
    const reason = codedError("ERR_ZMTLS_CLOSED", `a Proxy ended before passing them on: ${why}`)
    for (const forwarder of this.#forwarders) forwarder.end(reason)
    this.#release()
    this.#frontEnd.close()
    this.#backEnd.close()
    if (error === undefined) this.#outcome?.resolve()
    else this.#outcome?.reject(error)
  }
}

function isSocket(value: unknown): value is AnySocket {
  return value instanceof Socket || value instanceof zmq.Socket
}

function hasEndpoint(socket: AnySocket): boolean {
  if (socket.closed) return false
  return coreOf(socket)?.hasEndpoint ?? socket.lastEndpoint !== null
}
