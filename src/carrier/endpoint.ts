// One `bind` or one `connect`, as direct/ and libzmq/ both offer it, and what each is handed.

import type * as zmq from "zeromq"
import type { CarrierListener, Connection, Finding } from "../core/carrier"
import type { HandshakeError } from "../core/environment"
import type { Where } from "../core/reports"
import type { CarrierOptions } from "./options"

/** Milliseconds for a goodbye to leave. Messages need none: they are acknowledged before. */
export const GOODBYE_LINGER = 250

/** What happens to connections, below TLS. The failures here are those that name no peer. */
export type ConnectionEvent =
  | Exclude<zmq.Event, { type: `handshake${string}` }>
  | ({ type: "handshake:error:protocol"; error: HandshakeError } & Where)
  | ({ type: "handshake:error:other"; error: HandshakeError } & Where)

export interface EventOutlet {
  /** Whether an event could reach anyone, and so is worth making. */
  readonly isObserved: boolean
  /** Whether the application waits for one, which keeps the process alive. */
  readonly isAwaited: boolean
  emit(event: ConnectionEvent): unknown
}

export const UNOBSERVED: EventOutlet = { isObserved: false, isAwaited: false, emit() {} }

export interface Surroundings {
  readonly listener: CarrierListener
  readonly options: CarrierOptions
  readonly events: EventOutlet
}

export interface Endpoint {
  /** For a bound one, with the real port in place of a wildcard. */
  readonly address: string
  /** The outlet has become observed or awaited. */
  handleObserver?(): void
  /** Reports no connection as down. Its last events have been given when a result settles. */
  close(): Promise<void> | void
}

export interface BoundEndpoint extends Endpoint {
  /** Takes no more connections. Returns false if those that it has go on, as they do on inproc. */
  unbind(): boolean
}

/** Hears of a connection's frames and of its end, before the listener does. */
export interface Examiner {
  examine(frame: Buffer): void
  handleDown(): void
}

export interface DialledEndpoint extends Endpoint {
  examiner?: Examiner
  readonly connection: Connection
  inspect(report: (finding: Finding) => void): void
  /** Another like it, with the options that this one was made with. */
  twin(listener: CarrierListener): DialledEndpoint
}
