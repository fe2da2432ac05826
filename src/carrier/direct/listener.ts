// A `bind` of the direct carrier, and the connections that come by it.

import { lstatSync, unlinkSync } from "node:fs"
import { EMPTY } from "../../codec/message"
import { whereIs } from "../../core/reports"
import { TimeShare } from "../../core/time-share"
import { codedError, errnoError, type ErrnoError, quote } from "../../errors"
import { attention, clock, handshakeTime, scheduler } from "../clock"
import type { BoundEndpoint } from "../endpoint"
import { endedEarly, greetedLate, greetedWrongly } from "../failures"
import { acceptFilter } from "../filters"
import { SIGNATURE } from "../greeting"
import { closeSocket, network, NO_SOCKET, Ready, systemError, watch, WOULD_BLOCK } from "../network"
import type { OptionValues } from "../options"
import { type Cause, DirectConnection, type DirectSurroundings } from "./connection"
import { endpointOf, locate, type Place, withoutIPv6 } from "./places"
import { tuneConnection, tuneSocket } from "./tuning"

/** libzmq accepts in a thread of its own. Here connections wait for the event loop. */
const DEFAULT_BACKLOG = 4096
const ACCEPTS_PER_TURN = 16
/** Milliseconds to wait when the process has no descriptor left. */
const ACCEPT_RETRY = 100
/** And for which a connection is then safe from those that wait, so that a handshake can finish. */
const LEAST_STAY = 1000
const STRANGER_READ = 16 * 1024
/** A greeting and a handshake take no more, so only a flood is ever made to wait. */
const FREE_READS = 16
const FREE_BYTES = 16 * 1024

/** The time that this thread gives to accepting and reading strangers, handshakes apart. */
const readingTime = new TimeShare(clock, scheduler, {
  share: 1 / 8,
  burst: 20,
  apart: handshakeTime,
  isGranted: () => attention.isStaying,
})

export class Listener implements BoundEndpoint {
  readonly address: string
  readonly values: OptionValues
  readonly connections = new Set<AcceptedConnection>()
  private readonly admits: (address?: string) => boolean
  private place: Place
  private id: number

  constructor(
    private readonly surroundings: DirectSurroundings,
    address: string,
    place: Place,
  ) {
    this.values = surroundings.options.values
    this.admits = acceptFilter(place.family === 0 ? [] : this.values.acceptFilters)
    const fail = (error: ErrnoError): never => {
      surroundings.events.emit({ type: "bind:error", address: address.slice(6), error })
      throw Object.assign(codedError(error.code, error.message, error.cause), error, { address })
    }
    const located = locate(place)
    this.place = "host" in located ? located : fail(located)
    this.id = this.listen()
    if (this.id < 0) fail(systemError(this.id))
    const name = network.nameOf(this.id, false)
    this.address = name ? endpointOf(name) : address
    // An address that the filter keeps out is told nothing, and the stand-in knows no filter.
    if (this.values.acceptFilters.length === 0) network.onBreak(this.id, SIGNATURE, EMPTY)
    watch(this.id, Ready.read, this)
    surroundings.events.emit({ type: "bind", address: this.address })
  }

  unbind(): boolean {
    this.stopListening()
    for (const connection of this.connections) connection.close(true)
    return true
  }

  close(): void {
    this.stopListening()
    for (const connection of this.connections) connection.close(false)
  }

  handleReady(): void {
    if (readingTime.isOpen) return readingTime.spend(this.acceptSome)
    watch(this.id, 0, this)
    readingTime.wait(this.resume)
  }

  private listen(): number {
    let id = network.open(this.place.family)
    const fallback = id < 0 && this.place.family === 6 ? withoutIPv6(this.place) : undefined
    if (fallback) id = network.open((this.place = fallback).family)
    if (id < 0) return id
    const { family, host, port } = this.place
    tuneSocket(id, family, this.values)
    if (family === 0) removeStale(host)
    else network.setOption(id, "rebind", 1)
    const backlog = this.surroundings.options.has("backlog") ? this.values.backlog : DEFAULT_BACKLOG
    const status = network.listen(id, Buffer.from(host), port, backlog)
    if (status === 0) return id
    closeSocket(id)
    return status
  }

  private stopListening(): void {
    if (this.id === NO_SOCKET) return
    closeSocket(this.id)
    this.id = NO_SOCKET
    this.surroundings.events.emit({ type: "close", address: this.address })
  }

  private readonly rewatch = (): void => {
    if (this.id !== NO_SOCKET) watch(this.id, Ready.read, this)
  }

  private readonly resume = (): void => {
    this.rewatch()
    this.acceptSome()
  }

  private readonly acceptSome = (): void => {
    for (let count = 0; count < ACCEPTS_PER_TURN && this.id !== NO_SOCKET; count++) {
      const id = network.accept(this.id)
      if (id === WOULD_BLOCK) return
      if (id >= 0) {
        this.admit(id)
        continue
      }
      const { allowances, events } = this.surroundings
      const error = systemError(id)
      if (error.code === "EMFILE" || error.code === "ENFILE") {
        // The system says so even if nobody waits. Only at first do we know that somebody does.
        if (count > 0) return
        if (allowances.evictStranger(clock.now() - LEAST_STAY)) continue
      }
      events.emit({ type: "accept:error", address: this.address, error })
      if (error.code === "ECONNABORTED") continue
      watch(this.id, 0, this)
      return void scheduler.after(ACCEPT_RETRY, this.rewatch)
    }
  }

  private admit(id: number): void {
    const { allowances, events, listener } = this.surroundings
    const remote = network.nameOf(id, true)
    if (!this.admits(remote?.address)) {
      closeSocket(id)
      if (!events.isObserved) return
      events.emit({ type: "accept:error", address: this.address, error: filtered(remote?.address) })
      return
    }
    const connection = new AcceptedConnection(this.surroundings, this)
    connection.remote = remote
    if (allowances.makeRoom()) {
      tuneConnection(id, this.place.family, this.values)
      return connection.open(id)
    }
    closeSocket(id)
    const message = `a connection was refused because the socket has ${allowances.limits.maxConnections} (link.maxConnections)`
    listener.handleRefusal(
      connection,
      "other",
      codedError("ERR_ZMTLS_TOO_MANY_CONNECTIONS", message),
    )
  }
}

function filtered(address = "an unknown address"): ErrnoError {
  return errnoError("EACCES", `tcpAcceptFilter does not admit ${quote(address)}`)
}

/** As in libzmq, a new bind takes a path over, and the file stays after a close. */
function removeStale(path: string): void {
  try {
    if (!path.startsWith("\0") && !lstatSync(path).isDirectory()) unlinkSync(path)
  } catch {
    // If it is in the way, the bind says so.
  }
}

class AcceptedConnection extends DirectConnection {
  readonly dialled = false
  /** The address that it came by, where the endpoint has a wildcard. Only events tell it. */
  private local?: string
  private reads = 0
  private bytes = 0

  constructor(
    surroundings: DirectSurroundings,
    private readonly origin: Listener,
  ) {
    super(surroundings, origin.address)
  }

  open(id: number): void {
    const { allowances, events } = this.surroundings
    allowances.enter(this, clock.now())
    this.origin.connections.add(this)
    const name = events.isObserved ? network.nameOf(id, false) : undefined
    if (name) this.local = endpointOf(name)
    events.emit({ type: "accept", address: this.local ?? this.address })
    this.begin(id, this.origin.values)
  }

  /** A connection that came to us is not ours to make again. */
  redial(): void {}

  override send(envelope: readonly Buffer[], frame: Buffer, mayBorrow?: boolean): void {
    if (this.id !== NO_SOCKET) super.send(envelope, frame, mayBorrow)
  }

  evict(): void {
    this.dropUnsent()
    this.end("closed")
  }

  close(report: boolean): void {
    this.shut()
    this.leave()
    if (report) this.surroundings.listener.handleDown(this, true)
  }

  override handleReady(events: number): void {
    if (this.carriesPeer) super.handleReady(events)
    else readingTime.spend(() => super.handleReady(events))
  }

  protected override read(): number {
    if (this.carriesPeer) return super.read()
    const start = clock.precise()
    const count = super.read(STRANGER_READ)
    this.bytes += count
    const isFlood = ++this.reads > FREE_READS || this.bytes > FREE_BYTES
    if (isFlood && !readingTime.isOpen && this.id !== NO_SOCKET) {
      // Its next read comes a turn later, and is paid for now, or all would be let in at once.
      const cost = clock.precise() - start
      this.pause(true)
      readingTime.wait(() => (readingTime.charge(cost), this.pause(false)))
    }
    return count
  }

  protected handleEnd(cause: Cause, wasUp: boolean): void {
    const { events, listener } = this.surroundings
    const address = this.local ?? this.address
    this.leave()
    if (typeof cause === "object" && cause.named) {
      listener.handleRefusal(this, "protocol", cause.error)
    } else if (!wasUp && events.isObserved) {
      const where = whereIs(address, this.remote)
      if (cause === "closed") events.emit(endedEarly(where))
      else if (cause !== "timeout") events.emit(greetedWrongly(where, cause.error))
      else events.emit(greetedLate(where, this.origin.values.handshakeInterval))
    }
    events.emit({ type: "disconnect", address })
    if (wasUp) listener.handleDown(this, true)
  }

  private leave(): void {
    this.origin.connections.delete(this)
    this.surroundings.allowances.leave(this)
  }
}
