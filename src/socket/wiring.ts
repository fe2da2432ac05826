// Joins a socket's core to the real world: a carrier, the clock, files, and the process.

import type { Context } from "zeromq"
import { presentScope } from "../runtime/async-context"
import { NetworkCarrier } from "../carrier/carrier"
import { attention, clock, handshakeTime, scheduler } from "../carrier/clock"
import { SocketCore } from "../core/socket-core"
import { CredentialsHolder } from "../credentials/holder"
import type { Settings } from "../link/settings"
import type { Pattern, Port } from "../patterns/pattern"
import { wallTime } from "../runtime/real-time"
import { unwatchExit, watchExit } from "./exit"
import { watchLinger } from "./lingering"
import { ProcessReporter } from "./reporter"

const wirings = new WeakMap<object, Wiring>()

/** Keeps the wiring out of a socket's public surface. */
export function wiringOf(socket: object): Wiring {
  const wiring = wirings.get(socket)
  if (wiring === undefined) throw new TypeError("Socket must be a zeromq-tls socket")
  return wiring
}

export class Wiring {
  /** The application's listeners and functions run in the async context of the socket's making. */
  readonly asOwner = presentScope()
  readonly reporter = new ProcessReporter()
  readonly credentials: CredentialsHolder
  readonly core: SocketCore
  /** The core opens it as it is made. */
  carrier!: NetworkCarrier

  constructor(settings: Settings, makePattern: (port: Port) => Pattern, context?: Context) {
    this.credentials = new CredentialsHolder(
      () => void this.core.handleCredentials(),
      settings.socketType,
    )
    this.core = new SocketCore(settings, makePattern, {
      clock,
      scheduler,
      attention,
      asOwner: this.asOwner,
      credentials: this.credentials,
      reporter: this.reporter,
      handshakeTime,
      wallTime,
      random: Math.random,
      openCarrier: (listener) =>
        (this.carrier = new NetworkCarrier(listener, {
          carrier: settings.carrier,
          maxConnections: settings.maxConnections,
          chosenLimits: settings.chosenLimits,
          maxUnfinishedSize: settings.maxUnfinishedSize,
          // Each peer's window bounds it.
          maxUnsentSize: Infinity,
          // Ciphertext is there once for each peer, and a publisher's plaintext once for all.
          crowdedUnsentSize: 8 * 1024 * 1024,
          context,
          events: this.reporter,
          onClose: () => unwatchExit(this),
        })),
    })
    watchExit(this)
  }

  attach(socket: object): void {
    wirings.set(socket, this)
  }

  handleIdle(): void {
    this.core.handleIdle()
    watchLinger(this.core)
  }

  handleExit(): boolean {
    this.reporter.handleExit()
    const { usesLibzmq } = this.carrier
    return this.core.handleExit() && usesLibzmq
  }

  reportNow(): void {
    this.reporter.reportNow()
  }
}
