// zeromq's subclasses may reach an option by libzmq's number for it. Here a number leads to the
// option of that name, never straight to the carrier, whose other settings the protocol relies on.

import { errnoError } from "../errors"

export const SUBSCRIBE = 6
export const UNSUBSCRIBE = 7

const NUMBERS = {
  affinity: 4,
  routingId: 5,
  rate: 8,
  recoveryInterval: 9,
  sendBufferSize: 11,
  receiveBufferSize: 12,
  type: 16,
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

function unknown(number: number): Error {
  return errnoError("EINVAL", `Invalid argument: this socket does not offer option ${number}`)
}

export function getNumbered(socket: object, number: number): unknown {
  const name = NAMES.get(number)
  const value: unknown = name === undefined ? undefined : Reflect.get(socket, name)
  if (value === undefined) throw unknown(number)
  return value
}

export function setNumbered(socket: object, number: number, value: unknown): void {
  const name = NAMES.get(number)
  if (name === undefined || !Reflect.set(socket, name, value)) throw unknown(number)
}
