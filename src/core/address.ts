import { errnoError } from "../errors"

const ONE_WAY = /^(pgm|epgm|udp|norm):\/\//
/** libzmq reads a port as C's `atoi` does: after spaces, with a sign, and up to the first non-digit. */
const PORTS = /:\s*([+-]?\d+)[^:;/\]]*(?=$|[;/])/g
const MAX_PORT = 65_535

/** Throws unless `address` is a string whose transport could carry a session. */
export function checkAddress(address: unknown): asserts address is string {
  if (typeof address !== "string") throw new TypeError("Address must be a string")
  // libzmq would take the port modulo 65,536, and so reach one that nobody named.
  const ports = /^(tcp|wss?):/.test(address) ? [...address.matchAll(PORTS)] : []
  if (ports.some(([, port]) => +port < 0 || +port > MAX_PORT)) {
    throw Object.assign(
      errnoError("EINVAL", `Invalid argument: a port is at most ${MAX_PORT}, and not negative`),
      {
        address,
      },
    )
  }
  const transport = ONE_WAY.exec(address)?.[1]
  if (transport === undefined) return
  const message =
    `${transport}:// has no two-way connection between two peers, which TLS needs: ` +
    "use tcp://, ipc:// or inproc://"
  throw Object.assign(errnoError("EPROTONOSUPPORT", message), { address })
}

/**
 * The host that a network endpoint names, as libzmq reads it: after any source address, before the
 * port, and for WebSocket before the path. `undefined` if it has none, and "" if it is local.
 */
export function hostOf(address: string): string | undefined {
  if (/^(ipc|inproc):\/\//.test(address)) return ""
  const match = /^tcp:\/\/(?:.*;)?(.+):[^:]+$|^wss?:\/\/([^/]+):[^:/]+(?:\/[^:]*)?$/s.exec(address)
  return match?.[1] ?? match?.[2]
}
