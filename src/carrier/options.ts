// The socket options that concern connections. An endpoint takes them as they are when it is made.

import { isUint8Array } from "node:util/types"
import * as zmq from "zeromq"
import { outside } from "../runtime/async-context"
import { errnoError } from "../errors"
import { giveFilter, type Subnet, subnetOf } from "./filters"

/** Those that the direct carrier reads, as a new socket has them. */
const DEFAULTS = {
  backlog: 100,
  connectTimeout: 0,
  handshakeInterval: 30_000,
  heartbeatInterval: 0,
  heartbeatTimeout: -1,
  heartbeatTimeToLive: 0,
  interface: null as string | null,
  ipv6: false,
  loopbackFastPath: false,
  receiveBufferSize: -1,
  reconnectInterval: 100,
  reconnectMaxInterval: 0,
  sendBufferSize: -1,
  socksProxy: null as string | null,
  tcpKeepalive: -1,
  tcpKeepaliveCount: -1,
  tcpKeepaliveIdle: -1,
  tcpKeepaliveInterval: -1,
  tcpMaxRetransmitTimeout: 0,
  typeOfService: 0,
}

export type OptionValues = Readonly<typeof DEFAULTS & { acceptFilters: readonly Subnet[] }>

/** libzmq judges every value, so that both carriers take and refuse just what zeromq does. */
let judge: zmq.Router | undefined
const judgeDefaults = new Map<string, unknown>()

function askJudge(): zmq.Router {
  return (judge ??= outside(
    () => new zmq.Router({ context: new zmq.Context({ ioThreads: 0, blocky: false }) }),
  ))
}

/** Throws for an option that libzmq cannot give back. */
function defaultOf(name: string): unknown {
  if (!judgeDefaults.has(name)) judgeDefaults.set(name, Reflect.get(askJudge(), name))
  return judgeDefaults.get(name)
}

function isReadable(name: string): boolean {
  try {
    defaultOf(name)
    return true
  } catch {
    return false
  }
}

/** Throws what zeromq does for an address that a socket does not have, or that is malformed. */
export function refuseUnbind(address: string): never {
  askJudge().disconnect(address)
  throw Object.assign(errnoError("ENOENT", "No such endpoint"), { address })
}

export class CarrierOptions {
  /** Replaced at each change, so that an endpoint can keep it. */
  values: OptionValues
  /** As the application gave them, and as they read back. */
  private readonly given = new Map<string, { value: unknown; read: unknown }>()

  constructor(readonly context: zmq.Context) {
    this.values = { acceptFilters: [], ...DEFAULTS, ipv6: context.ipv6 }
  }

  has(name: string): boolean {
    return this.given.has(name)
  }

  get(name: string): unknown {
    if (Object.hasOwn(DEFAULTS, name)) return Reflect.get(this.values, name)
    const read = this.given.get(name)?.read
    return read === undefined ? defaultOf(name) : read
  }

  set(name: string, value: unknown): void {
    if (name === "tcpAcceptFilter") return this.addFilter(value)
    const readable = isReadable(name)
    Reflect.set(askJudge(), name, value)
    const read: unknown = readable ? Reflect.get(askJudge(), name) : undefined
    if (Object.hasOwn(DEFAULTS, name)) this.values = { ...this.values, [name]: read }
    this.given.set(name, { value: isUint8Array(value) ? Buffer.from(value) : value, read })
  }

  /** A function that gives a libzmq socket the options as they are now. */
  snapshot(): (socket: zmq.Router) => void {
    const given = [...this.given]
    const { acceptFilters, ipv6 } = this.values
    return (socket) => {
      giveFilter(socket, acceptFilters)
      socket.ipv6 = ipv6
      for (const [name, { value }] of given) Reflect.set(socket, name, value)
    }
  }

  /** Each value adds to the list, and `null` empties it. */
  private addFilter(value: unknown): void {
    const socket = askJudge()
    defaultOf("ipv6")
    socket.ipv6 = this.values.ipv6
    Reflect.set(socket, "tcpAcceptFilter", value)
    socket.tcpAcceptFilter = null
    const filter = isUint8Array(value) ? Buffer.from(value).toString() : value
    const acceptFilters =
      typeof filter === "string" ? [...this.values.acceptFilters, subnetOf(filter)] : []
    this.values = { ...this.values, acceptFilters }
  }
}
