// A socket's events about connections, under the names that version 5 has for them.

import type { EventEmitter } from "node:events"
import { Observer } from "../socket/observer"
import type { Socket } from "../socket/socket"

/** In the order of libzmq's bits for them. */
const NAMES = [
  ["connect", "connect"],
  ["connect:delay", "connect_delay"],
  ["connect:retry", "connect_retry"],
  ["bind", "listen"],
  ["bind:error", "bind_error"],
  ["accept", "accept"],
  ["accept:error", "accept_error"],
  ["close", "close"],
  ["close:error", "close_error"],
  ["disconnect", "disconnect"],
] as const

/** The name of each event that `monitor` gives, by libzmq's number for it. */
export const events: Record<number, string> = Object.fromEntries(
  NAMES.map(([, name], bit) => [1 << bit, name]),
)

/** Listens for nothing else, so that failed handshakes and lost messages still become warnings. */
export function startMonitor(socket: Socket, emitter: EventEmitter): Observer {
  const observer = new Observer(socket)
  for (const [type, name] of NAMES) {
    observer.on(type, (event) => {
      const error = "error" in event ? event.error : undefined
      const value = "interval" in event ? event.interval : error?.errno
      emitter.emit(name, value, event.address, error)
    })
  }
  return observer
}
