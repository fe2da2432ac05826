// Version 5 reaches an option by libzmq's number or by a short name, and has 0 and 1 for flags.

import { errnoError } from "../errors"
import { getNumbered, setNumbered } from "../socket/option-numbers"
import { changeSubscription } from "../socket/options"
import type { Socket } from "../socket/socket"
import * as c from "./constants"

/** The options that are also properties of a socket. */
export const options = {
  _fd: c.ZMQ_FD,
  _ioevents: c.ZMQ_EVENTS,
  _receiveMore: c.ZMQ_RCVMORE,
  _subscribe: c.ZMQ_SUBSCRIBE,
  _unsubscribe: c.ZMQ_UNSUBSCRIBE,
  affinity: c.ZMQ_AFFINITY,
  backlog: c.ZMQ_BACKLOG,
  connect_timeout: c.ZMQ_CONNECT_TIMEOUT,
  curve_publickey: c.ZMQ_CURVE_PUBLICKEY,
  curve_secretkey: c.ZMQ_CURVE_SECRETKEY,
  curve_server: c.ZMQ_CURVE_SERVER,
  curve_serverkey: c.ZMQ_CURVE_SERVERKEY,
  heartbeat_ivl: c.ZMQ_HEARTBEAT_IVL,
  heartbeat_timeout: c.ZMQ_HEARTBEAT_TIMEOUT,
  heartbeat_ttl: c.ZMQ_HEARTBEAT_TTL,
  identity: c.ZMQ_IDENTITY,
  last_endpoint: c.ZMQ_LAST_ENDPOINT,
  linger: c.ZMQ_LINGER,
  mechanism: c.ZMQ_MECHANISM,
  plain_password: c.ZMQ_PLAIN_PASSWORD,
  plain_server: c.ZMQ_PLAIN_SERVER,
  plain_username: c.ZMQ_PLAIN_USERNAME,
  rate: c.ZMQ_RATE,
  rcvbuf: c.ZMQ_RCVBUF,
  reconnect_ivl: c.ZMQ_RECONNECT_IVL,
  recovery_ivl: c.ZMQ_RECOVERY_IVL,
  sndbuf: c.ZMQ_SNDBUF,
  zap_domain: c.ZMQ_ZAP_DOMAIN,
}

export type Option = number | keyof typeof options
export type OptionValue = string | number | boolean | null

/** Those of our sockets that refuse any value but their default, since TLS takes their place. */
const SECURITY = new Map<number, keyof Socket>([
  [c.ZMQ_PLAIN_SERVER, "plainServer"],
  [c.ZMQ_PLAIN_USERNAME, "plainUsername"],
  [c.ZMQ_PLAIN_PASSWORD, "plainPassword"],
  [c.ZMQ_CURVE_SERVER, "curveServer"],
  [c.ZMQ_CURVE_PUBLICKEY, "curvePublicKey"],
  [c.ZMQ_CURVE_SECRETKEY, "curveSecretKey"],
  [c.ZMQ_CURVE_SERVERKEY, "curveServerKey"],
  [c.ZMQ_ZAP_DOMAIN, "zapDomain"],
])

const WITHOUT_CONSTANT = { probeRouter: 51, correlate: 52, relaxed: 53, conflate: 54, noDrop: 69 }

const FLAGS = new Set([
  c.ZMQ_CURVE_SERVER,
  c.ZMQ_DELAY_ATTACH_ON_CONNECT,
  c.ZMQ_IPV6,
  c.ZMQ_PLAIN_SERVER,
  c.ZMQ_ROUTER_HANDOVER,
  c.ZMQ_ROUTER_MANDATORY,
  ...Object.values(WITHOUT_CONSTANT),
])

/** Version 5 takes these on every type of socket, and version 6 only where they have an effect. */
const ON_EVERY_TYPE: [option: number, property: string, initial: OptionValue][] = [
  [c.ZMQ_IDENTITY, "routingId", null],
  [c.ZMQ_MULTICAST_HOPS, "multicastHops", 1],
  [c.ZMQ_RCVBUF, "receiveBufferSize", -1],
  [c.ZMQ_RCVHWM, "receiveHighWaterMark", 1000],
  [c.ZMQ_SNDBUF, "sendBufferSize", -1],
  [c.ZMQ_SNDHWM, "sendHighWaterMark", 1000],
  [c.ZMQ_SNDTIMEO, "sendTimeout", -1],
]

function numberOf(option: Option): number {
  if (typeof option === "number") return option
  if (Object.hasOwn(options, option)) return options[option]
  throw errnoError("EINVAL", `Unknown option ${String(option)}: use a ZMQ_ constant`)
}

export class SocketOptions {
  /** Options without an effect on this socket, which can only be read back. */
  private readonly idle = new Map<number, unknown>()

  constructor(private readonly socket: Socket) {
    // Messages come as events, so there is no call that could time out.
    this.idle.set(c.ZMQ_RCVTIMEO, -1)
    for (const [option, property, initial] of ON_EVERY_TYPE) {
      if (!(property in socket)) this.idle.set(option, initial)
    }
  }

  get(option: Option): OptionValue {
    const number = numberOf(option)
    const value = this.read(number) as OptionValue
    return FLAGS.has(number) ? Number(value) : value
  }

  set(option: Option, given: unknown): void {
    const { socket, idle } = this
    const number = numberOf(option)
    const value = FLAGS.has(number) ? Boolean(given) : given
    const security = SECURITY.get(number)
    if (security) Reflect.set(socket, security, value)
    else if (idle.has(number)) idle.set(number, Buffer.isBuffer(value) ? String(value) : value)
    else if (number === c.ZMQ_SUBSCRIBE) changeSubscription(socket, true, value)
    else if (number === c.ZMQ_UNSUBSCRIBE) changeSubscription(socket, false, value)
    else if (number === c.ZMQ_IPV4ONLY) socket.ipv6 = !value
    else if (number === c.ZMQ_XPUB_VERBOSE && "verbosity" in socket) {
      socket.verbosity = value ? "allSubs" : null
    } else setNumbered(socket, number, value)
  }

  private read(number: number): unknown {
    const { socket, idle } = this
    const security = SECURITY.get(number)
    if (security) return Reflect.get(socket, security)
    if (idle.has(number)) return idle.get(number)
    if (number === c.ZMQ_MECHANISM) return 0
    if (number === c.ZMQ_IPV4ONLY) return !socket.ipv6
    if (number !== c.ZMQ_EVENTS) return getNumbered(socket, number)
    return (socket.readable ? c.ZMQ_POLLIN : 0) | (socket.writable ? c.ZMQ_POLLOUT : 0)
  }
}
