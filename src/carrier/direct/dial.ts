// A `connect` of the direct carrier: one connection that is made again whenever it breaks.
//
//   looking up the name -> connecting -> greeting -> up
//   each can fail into connecting to the name's next address, and after the last into waiting

import type { CarrierListener, Finding } from "../../core/carrier"
import type { Cancel } from "../../core/environment"
import { whereIs } from "../../core/reports"
import { soon } from "../../core/timing"
import { attention, clock, scheduler } from "../clock"
import { ipVersion } from "../../pki/names"
import { type DialledEndpoint, UNOBSERVED } from "../endpoint"
import { endedEarly, greetedLate } from "../failures"
import { HostName } from "../lookup"
import { closeSocket, network, Ready, watch } from "../network"
import { type Cause, DirectConnection, type DirectSurroundings } from "./connection"
import { type Place, placeAt, withoutIPv6 } from "./places"
import { tuneConnection, tuneSocket } from "./tuning"

/** Milliseconds after which a connection that is still being made counts as finding nobody. */
const ABSENT_AFTER = 2000
/** For a `reconnectInterval` of 0. */
const LEAST_INTERVAL = 100
/** Milliseconds for an address that is not a name's last. They grow, for a slow network's sake. */
const FIRST_PATIENCE = 1000
const LONGEST_PATIENCE = 32_000

export class Dial extends DirectConnection implements DialledEndpoint {
  readonly dialled = true
  /** Gives up the lookup, the connecting or the wait. */
  private cancel?: Cancel
  private readonly name?: HostName
  /** The addresses that this attempt has not tried yet. */
  private untried: Place[] = []
  private patience = FIRST_PATIENCE
  private interval = 0
  private triedAt = 0
  /** The latest attempt found nobody. */
  private unanswered = false
  private closed = false

  constructor(
    surroundings: DirectSurroundings,
    address: string,
    private readonly place: Place,
    private readonly values = surroundings.options.values,
  ) {
    super(surroundings, address)
    if (place.family !== 0 && !ipVersion(place.host)) {
      this.name = new HostName(place.host, place.family === 6, (error) =>
        surroundings.listener.handleLookup?.(this, error),
      )
    }
    this.attempt()
  }

  get connection(): this {
    return this
  }

  inspect(report: (finding: Finding) => void): void {
    const connecting = this.cancel !== undefined && clock.now() - this.triedAt >= ABSENT_AFTER
    const heard = this.isUp || (this.greeting?.length ?? 0) > 0
    const finding = !heard && (this.unanswered || connecting) ? "absent" : "unclear"
    soon(() => report(finding))
  }

  twin(listener: CarrierListener): Dial {
    const surroundings = { ...this.surroundings, listener, events: UNOBSERVED }
    return new Dial(surroundings, this.address, this.place, this.values)
  }

  redial(): void {
    if (this.closed || this.values.reconnectInterval < 0) return
    this.dropUnsent()
    this.hangUp()
    this.attempt()
  }

  /** It was not accepted, so it never has to make room. */
  evict(): void {}

  close(): void {
    this.closed = true
    this.stopCalling?.()
    this.hangUp()
    this.dropUnsent()
  }

  protected handleEnd(cause: Cause, wasUp: boolean): void {
    const { address, values } = this
    const { events, listener } = this.surroundings
    if (!wasUp && events.isObserved) {
      const where = whereIs(address, this.remote)
      if (cause === "closed") events.emit(endedEarly(where))
      if (cause === "timeout") events.emit(greetedLate(where, values.handshakeInterval))
    }
    events.emit({ type: "disconnect", address })
    // A forwarder may accept, and hang up, for a server that is not there.
    this.unanswered = cause === "closed" && !wasUp
    if (typeof cause === "object") {
      // Trying again is then left to the layer above, which backs off.
      listener.handleRefusal(this, "protocol", cause.error)
      return listener.handleDown(this, true)
    }
    if (wasUp) [this.interval, this.patience, this.untried] = [0, FIRST_PATIENCE, []]
    this.retry()
    if (wasUp) listener.handleDown(this, values.reconnectInterval < 0)
  }

  private hangUp(): void {
    this.cancel?.()
    this.cancel = undefined
    this.shut()
  }

  private attempt(): void {
    const { name, place } = this
    this.triedAt = clock.now()
    attention.expect(this, true)
    if (name === undefined) return this.connect(place)
    this.cancel = name.lookUp((addresses) => {
      this.untried = addresses.map((host) => placeAt(host, place.port, place.family === 6))
      const first = this.untried.shift()
      if (first) this.connect(first)
      else this.fail(false)
    })
  }

  private connect(place: Place): void {
    const id = network.open(place.family)
    if (id < 0) {
      const fallback = place.family === 6 ? withoutIPv6(place) : undefined
      return fallback ? this.connect(fallback) : this.fail(false)
    }
    const conclude = (status: number): void => {
      if (status < 0 || network.resetIfLooped(id)) return (closeSocket(id), this.fail(true))
      this.cancel = undefined
      this.remote = network.nameOf(id, true)
      tuneConnection(id, place.family, this.values)
      this.surroundings.events.emit({ type: "connect", address: this.address })
      this.begin(id, this.values)
    }
    tuneSocket(id, place.family, this.values)
    const status = network.connect(id, Buffer.from(place.host), place.port)
    // Looking at once frees the port even if the application blocks the event loop next.
    if (status <= 0 || network.resetIfLooped(id)) return conclude(status)

    this.surroundings.events.emit({ type: "connect:delay", address: this.address })
    const { connectTimeout } = this.values
    const timeout = connectTimeout || (this.untried.length > 0 ? this.patience : 0)
    const giveUp = (): void => {
      this.patience = Math.min(this.patience + FIRST_PATIENCE, LONGEST_PATIENCE)
      conclude(-1)
    }
    const cancelTimer = timeout > 0 ? scheduler.after(timeout, giveUp) : undefined
    this.cancel = () => (cancelTimer?.(), closeSocket(id))
    watch(id, Ready.write, {
      handleReady(events) {
        cancelTimer?.()
        conclude(events & Ready.broken ? -1 : network.takeError(id))
      },
    })
  }

  private fail(hadSocket: boolean): void {
    this.cancel = undefined
    this.unanswered = true
    attention.expect(this, false)
    if (hadSocket) this.surroundings.events.emit({ type: "close", address: this.address })
    this.retry()
  }

  /** With `reconnectMaxInterval` the wait doubles up to that. Without, it has jitter. */
  private retry(): void {
    const next = this.untried.shift()
    if (next) return this.connect(next)
    const { reconnectInterval, reconnectMaxInterval } = this.values
    if (reconnectInterval < 0) return
    const first = reconnectInterval || LEAST_INTERVAL
    const interval = (this.interval =
      reconnectMaxInterval > 0
        ? Math.min(Math.max(first, 2 * this.interval), reconnectMaxInterval)
        : Math.min(first + Math.floor(Math.random() * first), 2 ** 31 - 1))
    this.surroundings.events.emit({ type: "connect:retry", address: this.address, interval })
    this.cancel = scheduler.after(interval, () => this.attempt())
  }
}
