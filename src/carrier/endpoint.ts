import { errnoError } from "../errors"

const ONE_WAY = /^(pgm|epgm|udp|norm):\/\//

/** Throws unless `address` is a string whose transport could carry a session. */
export function checkAddress(address: unknown): asserts address is string {
  if (typeof address !== "string") throw new TypeError("Address must be a string")
  const transport = ONE_WAY.exec(address)?.[1]
  if (transport === undefined) return
  const message =
    `${transport}:// has no two-way connection between two peers, which TLS needs: ` +
    "use tcp://, ipc:// or inproc://"
  throw Object.assign(errnoError("EPROTONOSUPPORT", message), { address })
}

/** Where a tcp or ipc endpoint leads, in the form of `net.connect`. */
export function targetOf(
  address: string,
): { host: string; port: number } | { path: string } | undefined {
  if (address.startsWith("ipc://")) return { path: address.slice(6).replace(/^@/, "\0") }
  // A source address may stand before a semicolon.
  const match = /^tcp:\/\/(?:.*;)?\[?(.*?)\]?:(\d+|\*)$/.exec(address)
  return match ? { host: match[1], port: Number(match[2]) } : undefined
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
