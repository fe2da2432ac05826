// zeromq's subclasses may reach an option by libzmq's number for it. Here a number leads to the
// option of that name, never straight to the carrier, whose other settings the protocol relies on.
// It does not go through the property, which a subclass may lack, or may define by this very number.

import { invalidArgument } from "./arguments"
import { ALL, getOption, setOption } from "./options"
import { wiringOf } from "./wiring"

export const SUBSCRIBE = 6
export const UNSUBSCRIBE = 7
const TYPE = 16

const NUMBERS = {
  affinity: 4,
  routingId: 5,
  rate: 8,
  recoveryInterval: 9,
  sendBufferSize: 11,
  receiveBufferSize: 12,
  linger: 17,
  reconnectInterval: 18,
  backlog: 19,
  reconnectMaxInterval: 21,
  maxMessageSize: 22,
  sendHighWaterMark: 23,
  receiveHighWaterMark: 24,
  multicastHops: 25,
  receiveTimeout: 27,
  sendTimeout: 28,
  lastEndpoint: 32,
  mandatory: 33,
  tcpKeepalive: 34,
  tcpKeepaliveCount: 35,
  tcpKeepaliveIdle: 36,
  tcpKeepaliveInterval: 37,
  tcpAcceptFilter: 38,
  immediate: 39,
  ipv6: 42,
  probeRouter: 51,
  correlate: 52,
  relaxed: 53,
  conflate: 54,
  handover: 56,
  typeOfService: 57,
  handshakeInterval: 66,
  socksProxy: 68,
  noDrop: 69,
  manual: 71,
  welcomeMessage: 72,
  invertMatching: 74,
  heartbeatInterval: 75,
  heartbeatTimeToLive: 76,
  heartbeatTimeout: 77,
  connectTimeout: 79,
  tcpMaxRetransmitTimeout: 80,
  threadSafe: 81,
  multicastMaxTransportDataUnit: 84,
  vmciBufferSize: 85,
  vmciBufferMinSize: 86,
  vmciBufferMaxSize: 87,
  vmciConnectTimeout: 88,
  interface: 92,
  loopbackFastPath: 94,
}

const NAMES = new Map(Object.entries(NUMBERS).map(([name, number]) => [number, name]))

/** libzmq lets a socket of any type have the others. */
const ONLY_FOR: Record<string, readonly string[] | undefined> = {
  correlate: ["REQ"],
  handover: ["ROUTER"],
  mandatory: ["ROUTER"],
  manual: ["PUB", "XPUB"],
  noDrop: ["PUB", "XPUB"],
  probeRouter: ["REQ", "DEALER", "ROUTER"],
  relaxed: ["REQ"],
  welcomeMessage: ["PUB", "XPUB"],
}

/** To libzmq these are integers like the rest. */
const FLAGS = new Set([
  ...["conflate", "correlate", "handover", "immediate", "invertMatching", "ipv6"],
  ...["loopbackFastPath", "mandatory", "manual", "noDrop", "probeRouter", "relaxed"],
])

function nameOf(socket: object, number: number, access: "get" | "set"): string {
  if (typeof number !== "number") throw new TypeError("Identifier must be a number")
  const name = NAMES.get(number)
  const { socketType } = wiringOf(socket).core.settings
  if (name && ALL[name][access] && (ONLY_FOR[name]?.includes(socketType) ?? true)) return name
  throw invalidArgument(`this socket cannot ${access} option ${number}`)
}

export function getNumbered(socket: { type: number }, number: number): unknown {
  return number === TYPE ? socket.type : getOption(socket, nameOf(socket, number, "get"))
}

export function setNumbered(socket: object, number: number, value: unknown): void {
  const name = nameOf(socket, number, "set")
  setOption(socket, name, FLAGS.has(name) && typeof value === "number" ? value !== 0 : value)
}
