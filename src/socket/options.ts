// Every zeromq socket option. Each is implemented here, passed to the carrier, or refused.

import { isUint8Array } from "node:util/types"
import type * as zmq from "zeromq"
import { MAX_ROUTING_ID_SIZE } from "../codec/control"
import { errnoError, warn } from "../errors"
import { LARGEST_MESSAGE } from "../link/settings"
import type { Behaviour } from "../patterns/behaviour"
import { PublisherPattern } from "../patterns/publisher"
import { SubscriberPattern } from "../patterns/subscriber"
import { invalidArgument, notASocket } from "./arguments"
import { type Wiring, wiringOf } from "./wiring"

interface Option {
  get?: (wiring: Wiring) => unknown
  set?: (wiring: Wiring, value: unknown) => void
}

type Options = Record<string, Option>
type KeyOf<T> = { [K in keyof Behaviour]-?: Behaviour[K] extends T ? K : never }[keyof Behaviour]

function toInteger(name: string, value: unknown, least: number): number {
  // As in zeromq, which cuts a number down to 32 bits before libzmq judges it.
  const integer = toNumber(value) | 0
  if (integer < least) throw invalidArgument(`${name} must be from ${least} to ${2 ** 31 - 1}`)
  return integer
}

function toNumber(value: unknown): number {
  if (typeof value !== "number") throw new TypeError("Option value must be a number")
  return value
}

function toBytes(value: unknown): Buffer {
  if (value === null) return Buffer.alloc(0)
  if (typeof value === "string") return Buffer.from(value)
  if (isUint8Array(value)) return Buffer.from(value)
  throw new TypeError("Option value must be a string or buffer")
}

export function toRoutingId(value: unknown): Buffer {
  const id = toBytes(value)
  if (id.length > 0 && id.length <= MAX_ROUTING_ID_SIZE) return id
  throw invalidArgument(`routingId must be 1 to ${MAX_ROUTING_ID_SIZE} bytes`)
}

function integer(name: KeyOf<number>, least: number): Option {
  return {
    get: (wiring) => wiring.core.behaviour[name],
    set: (wiring, value) => (wiring.core.behaviour[name] = toInteger(name, value, least)),
  }
}

/** As in zeromq, most flags cannot be read back. */
function flag(name: KeyOf<boolean>, readable = false): Option {
  return {
    get: readable ? (wiring) => wiring.core.behaviour[name] : undefined,
    set(wiring, value) {
      if (typeof value !== "boolean") throw new TypeError("Option value must be a boolean")
      wiring.core.behaviour[name] = value
    },
  }
}

function carried(name: keyof zmq.Router & string): Option {
  return {
    get: (wiring) => wiring.carrier.options.get(name),
    set: (wiring, value) => wiring.carrier.options.set(name, value),
  }
}

/** It governs the carrier's connections and our sessions alike. */
function shared(name: "handshakeInterval" | "reconnectInterval" | "reconnectMaxInterval"): Option {
  const option = carried(name)
  return {
    ...option,
    set(wiring, value) {
      option.set?.(wiring, value)
      wiring.core.settings[name] = wiring.carrier.options.values[name]
    },
  }
}

function refused(name: string, unset: unknown): Option {
  return {
    get: () => unset,
    set(_, value) {
      if (value === unset) return
      throw errnoError(
        "ENOTSUP",
        `${name} is not supported: TLS takes the place of CURVE, PLAIN, GSSAPI and ZAP. ` +
          "Remove it, and use the tls option",
      )
    },
  }
}

const CARRIED = [
  "affinity",
  "backlog",
  "connectTimeout",
  "heartbeatInterval",
  "heartbeatTimeout",
  "heartbeatTimeToLive",
  "interface",
  "ipv6",
  "loopbackFastPath",
  "multicastMaxTransportDataUnit",
  "rate",
  "recoveryInterval",
  "socksProxy",
  "tcpAcceptFilter",
  "tcpKeepalive",
  "tcpKeepaliveCount",
  "tcpKeepaliveIdle",
  "tcpKeepaliveInterval",
  "tcpMaxRetransmitTimeout",
  "typeOfService",
  "vmciBufferMaxSize",
  "vmciBufferMinSize",
  "vmciBufferSize",
  "vmciConnectTimeout",
] as const

const REFUSED = {
  curvePublicKey: null,
  curveSecretKey: null,
  curveServer: false,
  curveServerKey: null,
  gssapiPlainText: false,
  gssapiPrincipal: null,
  gssapiPrincipalNameType: "hostBased",
  gssapiServer: false,
  gssapiServicePrincipal: null,
  gssapiServicePrincipalNameType: "hostBased",
  plainPassword: null,
  plainServer: false,
  plainUsername: null,
  zapDomain: null,
  zapEnforceDomain: false,
}

/** The options that every socket has, with zeromq's types. */
export type CommonOptions = Pick<
  zmq.Socket,
  | (typeof CARRIED)[number]
  | keyof typeof REFUSED
  | "handshakeInterval"
  | "immediate"
  | "lastEndpoint"
  | "linger"
  | "maxMessageSize"
  | "reconnectInterval"
  | "reconnectMaxInterval"
  | "securityMechanism"
  | "threadSafe"
>

export const COMMON: Options = {
  ...Object.fromEntries(CARRIED.map((name) => [name, carried(name)])),
  ...Object.fromEntries(Object.entries(REFUSED).map(([name, no]) => [name, refused(name, no)])),
  handshakeInterval: shared("handshakeInterval"),
  immediate: flag("immediate", true),
  lastEndpoint: { get: (wiring) => wiring.carrier.lastEndpoint },
  linger: {
    ...integer("linger", -1),
    set({ core: { behaviour } }, value) {
      behaviour.linger = toInteger("linger", value, -1)
      behaviour.lingerIsUnset = false
    },
  },
  maxMessageSize: {
    get: (wiring) => wiring.core.settings.maxMessageSize,
    set(wiring, value) {
      const size = Math.min(Math.trunc(toNumber(value)) || 0, LARGEST_MESSAGE)
      wiring.core.settings.maxMessageSize = size < 0 ? -1 : size
    },
  },
  reconnectInterval: shared("reconnectInterval"),
  reconnectMaxInterval: shared("reconnectMaxInterval"),
  securityMechanism: { get: () => null },
  threadSafe: { get: () => false },
}

export const WRITABLE: Options = {
  multicastHops: carried("multicastHops"),
  sendBufferSize: carried("sendBufferSize"),
  sendHighWaterMark: integer("sendHighWaterMark", 0),
  sendTimeout: integer("sendTimeout", -1),
}

export const READABLE: Options = {
  receiveBufferSize: carried("receiveBufferSize"),
  receiveHighWaterMark: {
    get: (wiring) => wiring.core.behaviour.receiveHighWaterMark,
    set(wiring, value) {
      const mark = toInteger("receiveHighWaterMark", value, 0)
      wiring.core.behaviour.receiveHighWaterMark = wiring.core.settings.messageWindow = mark
      for (const link of wiring.core.links) link.flush()
    },
  },
  receiveTimeout: integer("receiveTimeout", -1),
}

/** The options that only some socket types have. */
const SPECIAL = {
  conflate: {
    set(wiring, value) {
      flag("conflate").set?.(wiring, value)
      const { behaviour, links, pattern, settings } = wiring.core
      // What a publisher receives is subscriptions, and none may fall to it.
      settings.conflates = behaviour.conflate && !pattern.publishes
      for (const link of links) link.flush()
    },
  },
  correlate: flag("correlate"),
  handover: flag("handover"),
  invertMatching: flag("invertMatching", true),
  mandatory: flag("mandatory", true),
  manual: flag("manual"),
  noDrop: flag("noDrop"),
  probeRouter: flag("probeRouter"),
  relaxed: flag("relaxed"),
  routingId: {
    get: (wiring) => wiring.core.settings.routingId?.toString() ?? null,
    set: (wiring, value) => void (wiring.core.settings.routingId = toRoutingId(value)),
  },
  verbosity: {
    set(wiring, value) {
      if (value !== null && value !== "allSubs" && value !== "allSubsUnsubs") {
        throw invalidArgument('verbosity must be null, "allSubs" or "allSubsUnsubs"')
      }
      wiring.core.behaviour.verbosity = value
    },
  },
  welcomeMessage: {
    set(wiring, value) {
      const message = toBytes(value)
      wiring.core.behaviour.welcomeMessage = message.length > 0 ? message : undefined
    },
  },
} satisfies Options

/** To libzmq, subscribing is setting an option. */
export function changeSubscription(socket: object, on: boolean, prefix: unknown): void {
  const { core } = openWiringOf(socket)
  const { pattern, behaviour } = core
  const manual = pattern instanceof PublisherPattern && behaviour.manual
  if (!manual && !(pattern instanceof SubscriberPattern)) {
    throw invalidArgument("only a Subscriber, or an XPublisher with manual set, subscribes")
  }
  const subscription = { on, prefix: toBytes(prefix).toString("latin1") }
  core.sending(() => pattern.change(subscription))
}

export function special(...names: (keyof typeof SPECIAL)[]): Options {
  return Object.fromEntries(names.map((name) => [name, SPECIAL[name]]))
}

/** Every option by its name, whichever types have it. */
export const ALL: Options = { ...COMMON, ...WRITABLE, ...READABLE, ...SPECIAL }

/** zeromq warns when any other is set on a socket that has an endpoint. */
const NEVER_TOO_LATE =
  /^(linger|mandatory|probeRouter|verbosity|correlate|relaxed|handover|(send|receive)(HighWaterMark|Timeout))$/

/** The carrier outlives `close` for as long as the socket lingers, but its options do not. */
function openWiringOf(socket: object): Wiring {
  const wiring = wiringOf(socket)
  if (wiring.core.closed) throw notASocket("options")
  return wiring
}

export function getOption(socket: object, name: string): unknown {
  return ALL[name].get?.(openWiringOf(socket))
}

export function setOption(socket: object, name: string, value: unknown): void {
  const wiring = openWiringOf(socket)
  ALL[name].set?.(wiring, value)
  if (wiring.carrier.hasEndpoint && !NEVER_TOO_LATE.test(name)) {
    // In zeromq's words, by which programs may know it.
    warn({ message: "Socket option will not take effect until next connect/bind." })
  }
}

export function defineOptions(socketClass: { prototype: object }, ...groups: Options[]): void {
  for (const [name, option] of groups.flatMap((group) => Object.entries(group))) {
    const descriptor: PropertyDescriptor = {}
    if (option.get) {
      descriptor.get = function (this: object): unknown {
        return getOption(this, name)
      }
    }
    if (option.set) {
      descriptor.set = function (this: object, value: unknown): void {
        setOption(this, name, value)
      }
    }
    Object.defineProperty(socketClass.prototype, name, descriptor)
  }
}
