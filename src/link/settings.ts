import { DEFAULT_LIMITS } from "../codec/decoder"
import { MAX_FRAME_SIZE, MIN_FRAME_LIMIT } from "../codec/frame"
import { invalidOption, quote } from "../errors"

export type CarrierName = "auto" | "libzmq"

/** The `link` option of a socket. Times are in milliseconds, sizes in bytes. */
export interface LinkOptions {
  /** `"libzmq"` has the `zeromq` package serve tcp and ipc too. Default: ZEROMQ_TLS_CARRIER, or `"auto"`. */
  carrier?: CarrierName
  /** How much each peer may send ahead of what the application has read. Default: 4 MiB. */
  window?: number
  /** The largest frame, from 1,024 up. The smaller of the two ends' applies. Default: 1 MiB. */
  maxFrameSize?: number
  /** The silence after which a peer is asked for a sign of life. Default: 5 s. */
  pingInterval?: number
  /** How long a peer that disconnected without a goodbye is waited for. Default: 30 s. */
  resumeTimeout?: number
  /** The silence after which a peer behind a hop is forgotten. Default: 10 min. */
  idleTimeout?: number
  /** Sends a dead peer's unacknowledged messages to another: at least once. Default: false. */
  redeliver?: boolean
  /** Parts in a message that a peer sends. Default: 65,536. */
  maxParts?: number
  /** Bytes that have arrived of the unfinished messages of all peers. Default: 1 GiB. */
  maxUnfinishedSize?: number
  /** Bytes that a peer may send in one handshake. Default: 128 KiB. */
  maxHandshakeSize?: number
  /** Unfinished handshakes. Default: 1,024. */
  maxHandshakes?: number
  /** Peers, counting those that are away or have left unread messages. Default: 65,536. */
  maxPeers?: number
  /** Connections that the socket has accepted. Default: 65,536, or `maxPeers` if that is more. */
  maxConnections?: number
  /** Subscriptions of one peer. Default: 1,000,000. */
  maxSubscriptions?: number
  /** Bytes of one peer's subscriptions together. Default: 64 MiB. */
  maxSubscriptionsSize?: number
  /** Memory for the subscriptions of all peers. Default: 512 MiB, or what one peer may take. */
  maxTotalSubscriptionsSize?: number
}

const KiB = 1024
const MiB = 1024 * KiB

/** With msgpack's own bytes, a message of this size still fits a Buffer on every Node. */
export const LARGEST_MESSAGE = 2 ** 31 - 1

/** About what the heap holds for a prefix besides its bytes, and for each peer that subscribes to it. */
export const PREFIX_OVERHEAD = 320
export const SUBSCRIPTION_OVERHEAD = 64

type NumericOption = Exclude<keyof LinkOptions, "carrier" | "redeliver">

const NUMBERS: Record<NumericOption, [initial: number, least: number, most?: number]> = {
  window: [4 * MiB, 1, 2 ** 40],
  maxFrameSize: [MAX_FRAME_SIZE, MIN_FRAME_LIMIT, MAX_FRAME_SIZE],
  pingInterval: [5000, 1],
  resumeTimeout: [30_000, 0],
  idleTimeout: [600_000, 1],
  maxParts: [DEFAULT_LIMITS.maxParts, 1, 2 ** 24],
  maxUnfinishedSize: [1024 * MiB, 1],
  maxHandshakeSize: [128 * KiB, 1, 2 ** 30],
  maxHandshakes: [1024, 1],
  maxPeers: [65_536, 1],
  maxConnections: [65_536, 1],
  maxSubscriptions: [1_000_000, 0, 2 ** 23],
  maxSubscriptionsSize: [64 * MiB, 0, 256 * MiB],
  maxTotalSubscriptionsSize: [512 * MiB, 0],
}

const NAMES = [...Object.keys(NUMBERS), "redeliver", "carrier"]
const CARRIER_LIMITS = ["maxConnections", "maxUnfinishedSize"] as const

/** All that the link layer needs to know of its socket. The socket may change it at any time. */
export interface Settings extends Required<Omit<LinkOptions, "carrier">> {
  readonly carrier?: CarrierName
  /** Those of the carrier's limits that the application chose, and so relies on. */
  readonly chosenLimits: readonly string[]
  readonly socketType: string
  routingId?: Buffer
  /** Random, and said in every hello. */
  origin?: Buffer
  /** -1 for the most that is possible. */
  maxMessageSize: number
  /** Messages that each peer may send ahead, or 0 to count bytes alone. */
  messageWindow: number
  /** The application reads only the newest message. */
  conflates: boolean
  handshakeInterval: number
  reconnectInterval: number
  reconnectMaxInterval: number
}

export function checkCarrier(option: string, name: unknown): CarrierName | undefined {
  if (name === undefined || name === "auto" || name === "libzmq") return name
  const given = typeof name === "string" ? quote(name) : typeof name
  throw invalidOption(`${option} must be "auto" or "libzmq", got ${given}`)
}

export function makeSettings(socketType: string, options: LinkOptions = {}): Settings {
  if (typeof options !== "object" || options === null) throw invalidOption("link must be an object")
  for (const name of Object.keys(options)) {
    if (NAMES.includes(name)) continue
    const known = NAMES.join(", ")
    throw invalidOption(`unknown option ${quote(`link.${name}`)}: expected one of ${known}`)
  }
  const { redeliver = false } = options
  if (typeof redeliver !== "boolean") throw invalidOption("link.redeliver must be true or false")

  const numbers = {} as Record<NumericOption, number>
  for (const name of Object.keys(NUMBERS) as NumericOption[]) {
    const [initial, least, most = Number.MAX_SAFE_INTEGER] = NUMBERS[name]
    const value = options[name] ?? initial
    if (!Number.isInteger(value) || value < least || value > most) {
      throw invalidOption(
        `link.${name} must be a whole number from ${least} to ${most}, got ${value}`,
      )
    }
    numbers[name] = value
  }
  if (options.maxTotalSubscriptionsSize === undefined) {
    const overhead = numbers.maxSubscriptions * (PREFIX_OVERHEAD + SUBSCRIPTION_OVERHEAD)
    const ofOnePeer = numbers.maxSubscriptionsSize + overhead
    numbers.maxTotalSubscriptionsSize = Math.max(numbers.maxTotalSubscriptionsSize, ofOnePeer)
  }
  if (options.maxConnections === undefined)
    numbers.maxConnections = Math.max(numbers.maxConnections, numbers.maxPeers)
  if (numbers.idleTimeout <= numbers.pingInterval) {
    throw invalidOption(
      `link.idleTimeout (${numbers.idleTimeout}) must be longer than link.pingInterval ` +
        `(${numbers.pingInterval}), or a quiet peer is forgotten before it is asked`,
    )
  }
  // A literal that begins with a spread has a shape of its own each time. With many sockets in a
  // process, V8 would then look up each setting by its name.
  return {
    carrier: checkCarrier("link.carrier", options.carrier),
    ...numbers,
    chosenLimits: CARRIER_LIMITS.filter((name) => options[name] !== undefined),
    redeliver,
    socketType,
    routingId: undefined,
    origin: undefined,
    maxMessageSize: DEFAULT_LIMITS.maxMessageSize,
    messageWindow: 0,
    conflates: false,
    handshakeInterval: 30_000,
    reconnectInterval: 100,
    reconnectMaxInterval: 0,
  }
}
