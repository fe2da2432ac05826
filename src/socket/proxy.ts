// `Proxy` for our sockets, zeromq's, or one of each.

import * as zmq from "zeromq"
import { clock } from "../carrier/clock"
import type { Cancel } from "../core/environment"
import type { SocketCore } from "../core/socket-core"
import { soon } from "../core/timing"
import { codedError, errnoError } from "../errors"
import { isClosed } from "../patterns/errors"
import { after, nextTurn } from "../runtime/real-time"
import { tooManyArguments } from "./arguments"
import { atExit } from "./exit"
import { type AnySocket, coreOf, Forwarder } from "./forwarder"
import { Socket } from "./socket"
import { wiringOf } from "./wiring"

/** How long a proxy that was told to stop waits for any progress, and how often it looks, in ms. */
const PATIENCE = 2000
const LOOK_INTERVAL = 10
/** How often it then asks the peers that hold it up whether they have read anything. */
const ASK_INTERVAL = 250
/** How often a proxy checks whether a stock socket was closed. */
const CHECK_INTERVAL = 100

const SOCKET_CLOSED = "one of its sockets was closed"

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
  #state: "idle" | "running" | "stopping" = "idle"
  #forwarders: Forwarder[] = []
  #run?: { resolve(): void; reject(error: unknown): void; unwatch: Cancel }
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
      this.#run = { resolve, reject, unwatch: this.#watchForEnd() }
      if (this.#forwarders.length === 0) this.#end("it has nothing to pass on")
      for (const forwarder of this.#forwarders) {
        forwarder.run().then(
          () => (front.closed || back.closed) && this.#end(SOCKET_CLOSED),
          (error: unknown) => this.#end("it failed", error),
        )
      }
    })
  }

  /** Has no effect on a proxy that is stopping. */
  pause(): void {
    this.#checkStarted()
    if (this.#paused || this.#state !== "running") return
    let resume!: () => void
    const promise = new Promise<void>((resolve) => (resume = resolve))
    this.#paused = { promise, resume }
  }

  resume(): void {
    this.#checkStarted()
    this.#release()
  }

  /** Takes in nothing more, passes on what it has acknowledged, and then closes both sockets. */
  terminate(): void {
    this.#checkStarted()
    if (this.#state !== "running") return
    this.#state = "stopping"
    this.#release()
    const cores = this.#ownSockets.map((socket) => wiringOf(socket).core)
    for (const part of [...cores, ...this.#forwarders]) part.drain()

    let last = { progress: "", at: 0 }
    let askedAt = clock.now()
    const look = (): void => {
      const now = clock.now()
      const backlogs = cores.map((core) => core.backlog)
      const drained = this.#forwarders.every(
        ({ isDrained, handedOverAt }) => isDrained && now - handedOverAt >= PATIENCE,
      )
      const passed = this.#forwarders.map((forwarder) => forwarder.passed)
      const progress = [...backlogs, ...passed, ...cores.map(creditRisesOf)].join()
      if (progress !== last.progress) last = { progress, at: now }
      if ((drained && !backlogs.some(Boolean)) || now - last.at >= PATIENCE) {
        return this.#end(`the other side took nothing for ${PATIENCE} ms`)
      }
      this.#cancelLook = after(LOOK_INTERVAL, look, true)
      if (now - askedAt < ASK_INTERVAL) return
      askedAt = now
      cores.forEach(askForCredit)
    }
    look()
  }

  get #ownSockets(): Socket[] {
    const sides: AnySocket[] = [this.#frontEnd, this.#backEnd]
    return sides.filter((socket) => socket instanceof Socket)
  }

  /** A forwarder hears of a close only from the socket that it waits for, and never of an exit. */
  #watchForEnd(): Cancel {
    const wirings = this.#ownSockets.map(wiringOf)
    const handleClose = (): void => {
      this.#giveUp(SOCKET_CLOSED)
      soon(() => this.#end(SOCKET_CLOSED))
    }
    for (const { core } of wirings) core.beforeClose.add(handleClose)
    const cancelExit = atExit(() => {
      for (const { reporter } of wirings) reporter.handleExit()
      this.#giveUp("the process exited")
    })
    // A stock socket tells of its close only through `events`, which belong to the application.
    let cancelCheck: Cancel | undefined
    const check = (): void => {
      if (this.#frontEnd.closed || this.#backEnd.closed) this.#end(SOCKET_CLOSED)
      else cancelCheck = after(CHECK_INTERVAL, check, true)
    }
    if (wirings.length < 2) check()
    return () => {
      for (const { core } of wirings) core.beforeClose.delete(handleClose)
      cancelExit()
      cancelCheck?.()
    }
  }

  #checkStarted(): void {
    if (this.#state === "idle") throw isClosed()
  }

  #release(): void {
    this.#paused?.resume()
    this.#paused = undefined
  }

  /** Passes on nothing more. `why` is told with the messages that are left, if any are. */
  #giveUp(why: string): void {
    this.#state = "stopping"
    this.#cancelLook?.()
    const reason = codedError("ERR_ZMTLS_CLOSED", `a Proxy ended before passing them on: ${why}`)
    for (const forwarder of this.#forwarders) forwarder.end(reason)
  }

  #end(why: string, error?: unknown): void {
    const run = this.#run
    if (run === undefined) return
    this.#run = undefined
    run.unwatch()
    this.#giveUp(why)
    this.#release()
    this.#frontEnd.close()
    this.#backEnd.close()
    // As in zeromq, it takes calls until `run` has settled, which is never in the same turn.
    nextTurn(() => {
      this.#state = "idle"
      if (error === undefined) run.resolve()
      else run.reject(error)
    })
  }
}

/** Unasked, a reader gives credit in steps so large that a slow one seems to have stopped. */
function askForCredit({ links }: SocketCore): void {
  for (const link of links) if (link.outbox.waiting > 0) link.ping()
}

function creditRisesOf({ links }: SocketCore): number {
  let sum = 0
  for (const link of links) sum += link.creditRises
  return sum
}

function isSocket(value: unknown): value is AnySocket {
  return value instanceof Socket || value instanceof zmq.Socket
}

function hasEndpoint(socket: AnySocket): boolean {
  if (socket.closed) return false
  return coreOf(socket)?.hasEndpoint ?? socket.lastEndpoint !== null
}
