// The one reader of endpoints. It splits them as libzmq does, and each user judges the pieces.

import { errnoError } from "../errors"

/** Both as they are written, so the port may be `*`, and either may be nonsense. */
export interface HostAndPort {
  /** Without brackets. */
  readonly host: string
  readonly isBracketed: boolean
  readonly port: string
}

export interface ParsedEndpoint {
  /** Empty if it names none. */
  readonly transport: string
  /** All that follows the transport. For ipc it is the path. */
  readonly rest: string
  /** On tcp and WebSocket: where it leads, and the address to come from. */
  readonly target?: HostAndPort
  readonly source?: HostAndPort
}

const ONE_WAY = ["pgm", "epgm", "udp", "norm"]
const MAX_PORT = 65_535
const NOWHERE: HostAndPort = { host: "", isBracketed: false, port: "" }

export function parseEndpoint(address: string): ParsedEndpoint {
  const [, transport = "", rest = address] = /^(\w+):\/\/(.*)$/s.exec(address) ?? []
  if (transport === "ws" || transport === "wss") {
    // libzmq takes all before the last colon for the host, so a colon in the path leaves none.
    const [authority, ...path] = rest.split("/")
    const hasHost = !path.some((segment) => segment.includes(":"))
    return { transport, rest, target: hasHost ? parseHostAndPort(authority) : undefined }
  }
  if (transport !== "tcp") return { transport, rest }
  const at = rest.lastIndexOf(";")
  const source = at < 0 ? undefined : (parseHostAndPort(rest.slice(0, at)) ?? NOWHERE)
  return { transport, rest, source, target: parseHostAndPort(rest.slice(at + 1)) }
}

export function parseHostAndPort(text: string): HostAndPort | undefined {
  const [, bracketed, host = bracketed, port] = /^(?:\[(.+)\]|(.+)):([^:]+)$/s.exec(text) ?? []
  return port === undefined ? undefined : { host, isBracketed: bracketed !== undefined, port }
}

export function transportOf(address: string): string {
  return parseEndpoint(address).transport
}

/** Its peers are on this machine, and have no address. */
export function isLocal(address: string): boolean {
  return ["ipc", "inproc"].includes(transportOf(address))
}

/** Throws unless `address` is a string whose transport could carry a session. */
export function checkAddress(address: unknown): asserts address is string {
  if (typeof address !== "string") throw new TypeError("Address must be a string")
  const { transport, source, target } = parseEndpoint(address)
  // libzmq reads a port as C's `atoi` does, and takes it modulo 65,536: to one that nobody named.
  const ports = [source, target].map((each) => parseInt(each?.port ?? "", 10))
  if (ports.some((port) => port < 0 || port > MAX_PORT)) {
    throw Object.assign(
      errnoError("EINVAL", `Invalid argument: a port is at most ${MAX_PORT}, and not negative`),
      {
        address,
      },
    )
  }
  if (!ONE_WAY.includes(transport)) return
  const message =
    `${transport}:// has no two-way connection between two peers, which TLS needs: ` +
    "use tcp://, ipc:// or inproc://"
  throw Object.assign(errnoError("EPROTONOSUPPORT", message), { address })
}
