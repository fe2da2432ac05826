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

/** The name that the server at `address` must prove, unless the user gives one. */
export function defaultServername(address: string): string {
  const target = targetOf(address)
  if (target === undefined || !("host" in target)) return "localhost"
  const host = target.host.replace(/%.*/, "")
  return ["*", "0.0.0.0", "::"].includes(host) ? "localhost" : host
}
