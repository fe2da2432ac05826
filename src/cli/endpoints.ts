// Endpoints as the user types them. libzmq takes many wrong ones in silence: it connects to port
// 99999 by way of 34463, and retries a host it cannot parse for ever.
import { BlockList, isIP } from "node:net"
import { codedError, isCodedError, quote } from "../errors"
import { usageError } from "./command"
import { log } from "./log"

type Use = "bind" | "connect"

const TCP = /^tcp:\/\/(?:\[(?<ipv6>[^\]]+)\]|(?<host>\*|[\w.-]+)):(?<port>\*|\d+)$/

const LOOPBACK = new BlockList()
LOOPBACK.addSubnet("127.0.0.0", 8)
LOOPBACK.addAddress("::1", "ipv6")

function faultOf(endpoint: string, use: Use): string | undefined {
  if (/^ipc:\/\/./.test(endpoint)) return undefined
  const { ipv6, host, port } = TCP.exec(endpoint)?.groups ?? {}
  if (!port || (ipv6 && isIP(ipv6) !== 6)) return "write tcp://HOST:PORT or ipc://PATH"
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
  const { ipv6, host = ipv6, port } = TCP.exec(`tcp://${text}`)?.groups ?? {}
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
  return endpoint.startsWith("tcp://[")
}

/** Whether traffic surely stays on this machine. A name that only DNS could judge does not count. */
export function isLocal(endpoint: string): boolean {
  if (endpoint.startsWith("ipc://")) return true
  const { ipv6, host } = TCP.exec(endpoint)?.groups ?? {}
  if (ipv6) return LOOPBACK.check(ipv6, "ipv6")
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
