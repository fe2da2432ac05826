// The carrier that a socket or a relay is given. Each of its endpoints is served by direct/ if
// that can do exactly what libzmq would, and otherwise by libzmq/.

import * as zmq from "zeromq"
import { checkAddress } from "../core/address"
import {
  CARRIED_NOTHING,
  type Carrier,
  type CarrierListener,
  type Connection,
  type Finding,
} from "../core/carrier"
import { errnoError, isCodedError } from "../errors"
import { type CarrierName, checkCarrier } from "../link/settings"
import { ConnectionTest } from "./connection-test"
import { Allowances, type Limits } from "./direct/allowances"
import type { DirectSurroundings } from "./direct/connection"
import { Dial } from "./direct/dial"
import { Listener } from "./direct/listener"
import { locate, placeToBind, placeToDial } from "./direct/places"
import {
  type BoundEndpoint,
  type DialledEndpoint,
  type Endpoint,
  type EventOutlet,
  UNOBSERVED,
} from "./endpoint"
import { LibzmqBind, LibzmqDial } from "./libzmq/endpoints"
import { Hold } from "./network"
import { CarrierOptions, refuseUnbind } from "./options"
import { Restrictions } from "./restrictions"

export interface CarrierSetup extends Limits {
  readonly carrier?: CarrierName
  readonly context?: zmq.Context
  readonly events?: EventOutlet
  /** The names of those limits that the application chose, and so relies on. */
  readonly chosenLimits: readonly string[]
  onClose?(): void
}

/** libzmq's own. It is there for the sake of libzmq's tables, which the direct carrier does not use. */
const DEFAULT_MAX_SOCKETS = 1023
const openByContext = new WeakMap<zmq.Context, number>()

function defaultCarrier(): CarrierName {
  return checkCarrier("ZEROMQ_TLS_CARRIER", process.env.ZEROMQ_TLS_CARRIER || undefined) ?? "auto"
}

function countIn(context: zmq.Context, step: number): void {
  openByContext.set(context, (openByContext.get(context) ?? 0) + step)
}

export class NetworkCarrier implements Carrier {
  readonly options: CarrierOptions
  readonly initialLinger: number
  /** The address that was last bound or connected to. */
  lastEndpoint: string | null = null
  closed = false

  private readonly surroundings: DirectSurroundings
  private readonly restrictions: Restrictions
  private readonly mayBeDirect: boolean
  /** With the address as the application gave it. */
  private readonly bound = new Map<BoundEndpoint, string>()
  private readonly dialled = new Map<Connection, DialledEndpoint>()
  /** They take no new connections, but still have some. */
  private readonly unbound: Endpoint[] = []
  private readonly closing = new Set<Promise<void>>()
  private readonly tests = new Map<Connection, ConnectionTest>()
  private readonly hold = new Hold()

  constructor(
    private readonly listener: CarrierListener,
    private readonly setup: CarrierSetup,
  ) {
    const { context = zmq.context, events = UNOBSERVED, carrier = defaultCarrier() } = setup
    if (!(context instanceof zmq.Context)) {
      throw new TypeError("Invalid argument: context must be a Context")
    }
    const { maxSockets } = context
    if (maxSockets !== DEFAULT_MAX_SOCKETS && (openByContext.get(context) ?? 0) >= maxSockets) {
      throw errnoError("EMFILE", `the context has ${maxSockets} open sockets (maxSockets)`)
    }
    countIn(context, 1)
    this.mayBeDirect = carrier === "auto"
    this.restrictions = new Restrictions(setup.chosenLimits)
    this.options = new CarrierOptions(context)
    this.initialLinger = context.blocky ? -1 : 0
    this.surroundings = {
      listener: this.watching(listener),
      options: this.options,
      events,
      allowances: new Allowances(setup),
    }
  }

  get hasEndpoint(): boolean {
    return this.bound.size + this.dialled.size > 0
  }

  /** Whether some goodbye may still be with libzmq's threads. */
  get usesLibzmq(): boolean {
    return this.endpoints().some((one) => one instanceof LibzmqBind || one instanceof LibzmqDial)
  }

  bind(address: string): string {
    checkAddress(address)
    const { surroundings } = this
    const { values } = this.options
    this.restrictions.checkBind(address, values)
    const place = this.mayBeDirect ? placeToBind(address, values) : undefined
    const endpoint = place
      ? new Listener(surroundings, address, place)
      : new LibzmqBind(surroundings, address)
    this.bound.set(endpoint, address)
    this.restrictions.handleBind(endpoint.address, values, place !== undefined)
    return (this.lastEndpoint = endpoint.address)
  }

  unbind(address: string): void {
    const endpoint = this.findBound(address) ?? refuseUnbind(address)
    this.bound.delete(endpoint)
    this.restrictions.handleUnbind(endpoint.address)
    if (endpoint.unbind()) this.retire(endpoint)
    else this.unbound.push(endpoint)
  }

  connect(address: string): Connection {
    checkAddress(address)
    const { surroundings } = this
    const place = this.mayBeDirect ? placeToDial(address, this.options.values) : undefined
    const endpoint: DialledEndpoint = place
      ? new Dial(surroundings, address, place)
      : new LibzmqDial(surroundings, address)
    this.dialled.set(endpoint.connection, endpoint)
    this.restrictions.handleConnect(address, this.options.values, place !== undefined)
    this.lastEndpoint = address
    return endpoint.connection
  }

  disconnect(connection: Connection): void {
    const endpoint = this.dialled.get(connection)
    this.endTest(connection)
    this.dialled.delete(connection)
    if (endpoint) this.retire(endpoint)
  }

  inspect(connection: Connection, report: (finding: Finding) => void): void {
    this.dialled.get(connection)?.inspect(report)
  }

  test(connection: Connection, interval: number): (() => void) | undefined {
    const endpoint = this.dialled.get(connection)
    if (!endpoint || (!this.tests.has(connection) && !ConnectionTest.available)) return undefined
    const conclude = (useless: boolean): void => {
      this.endTest(connection)
      if (useless) this.listener.handleDown(connection, true, CARRIED_NOTHING)
    }
    try {
      const test = this.tests.get(connection) ?? new ConnectionTest(endpoint, interval, conclude)
      this.tests.set(connection, test)
      test.ask()
    } catch (error) {
      // Out of sockets or descriptors. The next ping raises the doubt again.
      if (!isCodedError(error)) throw error
    }
    return () => this.endTest(connection)
  }

  keepAlive(on: boolean): void {
    this.hold.set(on && !this.closed)
  }

  /** The outlet for events has become observed or awaited. */
  handleObserver(): void {
    for (const endpoint of this.endpoints()) endpoint.handleObserver?.()
  }

  close(): void {
    if (this.closed) return
    this.closed = true
    for (const connection of this.tests.keys()) this.endTest(connection)
    for (const endpoint of this.endpoints()) this.retire(endpoint)
    this.bound.clear()
    this.dialled.clear()
    this.unbound.length = 0
    this.hold.set(false)
    countIn(this.options.context, -1)
    void Promise.all(this.closing).then(() => this.surroundings.events.emit({ type: "end" }))
    this.setup.onClose?.()
  }

  private endpoints(): Endpoint[] {
    return [...this.bound.keys(), ...this.unbound, ...this.dialled.values()]
  }

  /** By its real address, or by any spelling of it. A wildcard for the port names none. */
  private findBound(address: string): BoundEndpoint | undefined {
    const { values } = this.options
    const spell = (each: string): string => {
      const place = placeToBind(each, values)
      return JSON.stringify(place ? locate(place) : each)
    }
    const bound = [...this.bound]
    const same = bound.find(([, given]) => given === address && !/(:0|\*)$/.test(given))
    if (same) return same[0]
    const wanted = spell(address)
    return bound.find(([endpoint]) => spell(endpoint.address) === wanted)?.[0]
  }

  private retire(endpoint: Endpoint): void {
    const closed = endpoint.close()
    if (!closed) return
    this.closing.add(closed)
    void closed.then(() => this.closing.delete(closed))
  }

  /** Lets the tests of connections see their answers, and their ends. */
  private watching(listener: CarrierListener): CarrierListener {
    return {
      handleFrame: (connection, envelope, frame) => {
        if (this.tests.size > 0) this.tests.get(connection)?.handleFrame(frame)
        listener.handleFrame(connection, envelope, frame)
      },
      handleDown: (connection, dead) => {
        this.endTest(connection)
        listener.handleDown(connection, dead)
      },
      handleJunk: (connection, cause) => listener.handleJunk(connection, cause),
      handleRefusal: (connection, kind, error) => listener.handleRefusal(connection, kind, error),
      handleLookup: (connection, error) => listener.handleLookup?.(connection, error),
      handleRoom: (connection) => listener.handleRoom(connection),
      useOf: (connection) => listener.useOf(connection),
    }
  }

  private endTest(connection: Connection): void {
    this.tests.get(connection)?.close()
    this.tests.delete(connection)
  }
}
