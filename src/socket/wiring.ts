// Joins a socket's core to the real world: a carrier, the clock, files, and the process.

import type { Context } from "zeromq"
import { clock, scheduler } from "../carrier/clock"
import { LibzmqCarrier } from "../carrier/libzmq/carrier"
import { SocketCore } from "../core/socket-core"
import { CredentialsHolder } from "../credentials/holder"
import type { Settings } from "../link/settings"
import type { Pattern, Port } from "../patterns/pattern"
import { unwatchExit, watchExit } from "./exit"
import { ProcessReporter } from "./reporter"

const wirings = new WeakMap<object, Wiring>()

/** Keeps the wiring out of a socket's public surface. */
export function wiringOf(socket: object): Wiring {
  const wiring = wirings.get(socket)
  if (wiring === undefined) throw new TypeError("Socket must be a zeromq-tls socket")
  return wiring
}

export class Wiring {
  readonly reporter = new ProcessReporter()
  readonly credentials = new CredentialsHolder(() => void this.core.handleCredentials())
  readonly core: SocketCore
  /** The core opens it as it is made. */
  carrier!: LibzmqCarrier

  constructor(settings: Settings, makePattern: (port: Port) => Pattern, context?: Context) {
    this.core = new SocketCore(settings, makePattern, {
      clock,
      scheduler,
      credentials: this.credentials,
      reporter: this.reporter,
      random: Math.random,
      openCarrier: (listener) =>
        (this.carrier = new LibzmqCarrier(listener, () => unwatchExit(this), context)),
    })
    watchExit(this)
  }

  attach(socket: object): void {
    wirings.set(socket, this)
  }

  handleIdle(): void {
    this.core.handleIdle()
  }

  handleExit(): boolean {
    this.reporter.handleExit()
    return this.core.handleExit()
  }

  reportNow(): void {
    this.reporter.reportNow()
  }
}
