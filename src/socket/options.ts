// Every zeromq socket option. Each is implemented here, passed to the carrier, or refused.

import { performance } from "node:perf_hooks"
import type * as zmq from "zeromq"
import { MAX_ROUTING_ID_SIZE } from "../codec/control"
import { errnoError } from "../errors"
import { LARGEST_MESSAGE } from "../link/settings"
import type { Behaviour } from "./behaviour"
import { type Engine, engineOf } from "./engine"
import { PublisherPattern } from "./patterns/publisher"
import { SubscriberPattern } from "./patterns/subscriber"

interface Option {
  get?(engine: Engine): unknown
  set?(engine: Engine, value: unknown): void
}

type Options = Record<string, Option>
type KeyOf<T> = { [K in keyof Behaviour]-?: Behaviour[K] extends T ? K : never }[keyof Behaviour]

function invalid(name: string, expected: string): Error {
  return errnoError("EINVAL", `Invalid argument: ${name} must be ${expected}`)
}

function toInteger(name: string, value: unknown, least: number): number {
  // As in zeromq, which cuts a number down to 32 bits before libzmq judges it.
  const integer = toNumber(value) | 0
  if (integer < least) throw invalid(name, `from ${least} to ${2 ** 31 - 1}`)
  return integer
}

function toNumber(value: unknown): number {
  if (typeof value !== "number") throw new TypeError("Option value must be a number")
  return value
}

function toBytes(value: unknown): Buffer {
  if (value === null) return Buffer.alloc(0)
  if (typeof value === "string") return Buffer.from(value)
  if (value instanceof Uint8Array) return Buffer.from(value)
  throw new TypeError("Option value must be a string or buffer")
}

export function toRoutingId(value: unknown): Buffer {
  const id = toBytes(value)
  if (id.length > 0 && id.length <= MAX_ROUTING_ID_SIZE) return id
  throw invalid("routingId", `1 to ${MAX_ROUTING_ID_SIZE} bytes`)
}

function integer(name: KeyOf<number>, least: number): Option {
  return {
    get: (engine) => engine.behaviour[name],
    set: (engine, value) => (engine.behaviour[name] = toInteger(name, value, least)),
  }
}

/** As in zeromq, most flags cannot be read back. */
function flag(name: KeyOf<boolean>, readable = false): Option {
  return {
    get: readable ? (engine) => engine.behaviour[name] : undefined,
    set(engine, value) {
      if (typeof value !== "boolean") throw new TypeError("Option value must be a boolean")
      engine.behaviour[name] = value
    },
  }
}

function carried(name: keyof zmq.Router): Option {
  return {
    get: (engine): unknown => Reflect.get(engine.carrier.socket, name),
    set: (engine, value) => Reflect.set(engine.carrier.socket, name, value),
  }
}

/** It governs the carrier's connections and our sessions alike. */
function shared(name: "handshakeInterval" | "reconnectInterval" | "reconnectMaxInterval"): Option {
  return {
    ...carried(name),
    set(engine, value) {
      Reflect.set(engine.carrier.socket, name, value)
      engine.settings[name] = engine.carrier.socket[name]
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
  lastEndpoint: { get: (engine) => engine.carrier.socket.lastEndpoint },
  linger: integer("linger", -1),
  maxMessageSize: {
    get: (engine) => engine.settings.maxMessageSize,
    set(engine, value) {
      const size = Math.min(Math.trunc(toNumber(value)) || 0, LARGEST_MESSAGE)
      engine.settings.maxMessageSize = size < 0 ? -1 : size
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
    get: (engine) => engine.behaviour.receiveHighWaterMark,
    set(engine, value) {
      const mark = toInteger("receiveHighWaterMark", value, 0)
      engine.behaviour.receiveHighWaterMark = engine.settings.messageWindow = mark
      for (const link of engine.board.tables.links) link.flush()
    },
  },
  receiveTimeout: integer("receiveTimeout", -1),
}

/** The options that only some socket types have. */
const SPECIAL = {
  conflate: flag("conflate"),
  correlate: flag("correlate"),
  handover: flag("handover"),
  invertMatching: flag("invertMatching", true),
  mandatory: flag("mandatory", true),
  manual: flag("manual"),
  noDrop: flag("noDrop"),
  probeRouter: flag("probeRouter"),
  relaxed: flag("relaxed"),
  routingId: {
    get: (engine) => engine.settings.routingId?.toString() ?? null,
    set: (engine, value) => (engine.settings.routingId = toRoutingId(value)),
  },
  verbosity: {
    set(engine, value) {
      if (value !== null && value !== "allSubs" && value !== "allSubsUnsubs") {
        throw invalid("verbosity", 'null, "allSubs" or "allSubsUnsubs"')
      }
      engine.behaviour.verbosity = value
    },
  },
  welcomeMessage: {
    set(engine, value) {
      const message = toBytes(value)
      engine.behaviour.welcomeMessage = message.length > 0 ? message : undefined
    },
  },
} satisfies Options

/** To libzmq, subscribing is setting an option. */
export function changeSubscription(socket: object, on: boolean, prefix: unknown): void {
  const { pattern, behaviour, outgoing } = openEngineOf(socket)
  const manual = pattern instanceof PublisherPattern && behaviour.manual
  if (!manual && !(pattern instanceof SubscriberPattern)) {
    throw errnoError("EINVAL", "only a Subscriber, or an XPublisher with manual set, subscribes")
  }
  const began = performance.now()
  pattern.change({ on, prefix: toBytes(prefix).toString("latin1") })
  outgoing.batcher.sent(began)
}

export function special(...names: (keyof typeof SPECIAL)[]): Options {
  return Object.fromEntries(names.map((name) => [name, SPECIAL[name]]))
}

/** The carrier outlives `close` for as long as the socket lingers, but its options do not. */
function openEngineOf(socket: object): Engine {
  const engine = engineOf(socket)
  if (engine.closed) throw errnoError("ENOTSOCK", "Socket is closed, and has no options any more")
  return engine
}

export function defineOptions(socketClass: { prototype: object }, ...groups: Options[]): void {
  for (const [name, option] of groups.flatMap((group) => Object.entries(group))) {
    const descriptor: PropertyDescriptor = {}
    if (option.get) {
      descriptor.get = function (this: object): unknown {
        return option.get?.(openEngineOf(this))
      }
    }
    if (option.set) {
      descriptor.set = function (this: object, value: unknown): void {
        option.set?.(openEngineOf(this), value)
      }
    }
    Object.defineProperty(socketClass.prototype, name, descriptor)
  }
}
