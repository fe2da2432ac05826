// Endpoints as the user types them. libzmq takes many wrong ones in silence: it connects to port
// 99999 by way of 34463, and retries a host it cannot parse for ever.
import { BlockList, isIP } from "node:net"
import { parseEndpoint, parseHostAndPort } from "../core/address"
import { codedError, isCodedError, quote } from "../errors"
import { usageError } from "./command"
import { log } from "./log"

type Use = "bind" | "connect"

const LOOPBACK = new BlockList()
LOOPBACK.addSubnet("127.0.0.0", 8)
LOOPBACK.addAddress("::1", "ipv6")

function faultOf(endpoint: string, use: Use): string | undefined {
  const { transport, rest, source, target } = parseEndpoint(endpoint)
  if (transport === "ipc" && rest !== "") return undefined
  const { host = "", port = "", isBracketed } = transport === "tcp" && !source ? (target ?? {}) : {}
  const isHost = isBracketed ? isIP(host) === 6 : /^(\*|[\w.-]+)$/.test(host)
  if (!isHost || !/^(\*|\d+)$/.test(port)) return "write tcp://HOST:PORT or ipc://PATH"
  if (Number(port) > 65535) return "the highest port is 65535"
  if (use === "connect" && (host === "*" || port === "*" || Number(port) === 0)) {
    return "name one host and one port"
  }
  return undefined
}

export function checkEndpoint(endpoint: string, use: Use): string {
  const fault = faultOf(endpoint, use)
  if (fault) throw usageError(cannot(use, endpoint, fault))
  return endpoint
}

/** For a port of our own that is not ZeroMQ's. `*` means what it does in an endpoint. */
export function hostAndPort(flag: string, text: string): { host: string; port: number } {
  const { host = "", port } = parseHostAndPort(text) ?? {}
  if (faultOf(`tcp://${text}`, "bind")) {
    throw usageError(`${flag} must be HOST:PORT, such as 127.0.0.1:9555, not ${quote(text)}`)
  }
  return { host: host === "*" ? "0.0.0.0" : host, port: port === "*" ? 0 : Number(port) }
}

function cannot(use: Use, endpoint: string, reason: string): string {
  return `cannot ${use === "bind" ? "bind" : "connect to"} ${quote(endpoint)}: ${reason}`
}

/** ZeroMQ takes such an endpoint only with its `ipv6` option, which spoils names like localhost. */
export function isIPv6(endpoint: string): boolean {
  return parseEndpoint(endpoint).target?.isBracketed === true
}

/** Whether traffic surely stays on this machine. A name that only DNS could judge does not count. */
export function isLocal(endpoint: string): boolean {
  const { transport, target } = parseEndpoint(endpoint)
  if (transport === "ipc") return true
  const { host = "", isBracketed } = target ?? {}
  if (isBracketed) return LOOPBACK.check(host, "ipv6")
  return /^(localhost|lo0?)$/i.test(host) || (isIP(host) === 4 && LOOPBACK.check(host))
}

interface Bindable {
  readonly lastEndpoint: string | null
  bind(endpoint: string): Promise<void>
}

async function naming(use: Use, endpoint: string, open: () => Promise<void> | void): Promise<void> {
  try {
    await open()
  } catch (error) {
    if (!isCodedError(error)) throw error
    throw codedError(error.code, cannot(use, endpoint, error.message), error)
  }
}

const LABELS = { TLS: "TLS side", plain: "plain side", front: "front", back: "back" }
export type Side = keyof typeof LABELS

/** Prints the endpoint, with the port that `*` became. */
export async function bind(side: Side, socket: Bindable, endpoint: string): Promise<void> {
  await naming("bind", endpoint, () => socket.bind(endpoint))
  const bound = socket.lastEndpoint ?? endpoint
  log("info", "listening", `${LABELS[side]} listens on ${bound}`, { side, endpoint: bound })
}

export async function connect(
  side: Side,
  socket: { connect(endpoint: string): void },
  endpoint: string,
): Promise<void> {
  await naming("connect", endpoint, () => socket.connect(endpoint))
  log("info", "connecting", `${LABELS[side]} connects to ${endpoint}`, { side, endpoint })
}
