// Reads the endpoints that the direct carrier can serve exactly as libzmq would. For any other,
// and for one that is malformed, it gives nothing, and libzmq serves or refuses it.

import { existsSync } from "node:fs"
import { networkInterfaces } from "node:os"
import { errnoError, type ErrnoError } from "../../errors"
import type { Remote } from "../../link/route"
import { lookUpNow } from "../lookup"
import { ipVersion } from "../../pki/names"
import type { Family } from "../network"
import type { OptionValues } from "../options"

/** `host` is the path of an ipc endpoint. That of another may be a name. */
export interface Place {
  readonly family: Family
  readonly host: string
  readonly port: number
}

const TCP = /^tcp:\/\/(?:\[([\da-f:.]+)\]|([\da-f:.]+|\*|[a-z\d][\w.-]*)):(\*|0|[1-9]\d{0,4})$/i
/** The shortest `sun_path` among the systems, less its NUL. */
const MAX_PATH = process.platform === "linux" ? 107 : 103

function ipcPlace(address: string): Place | undefined {
  const path = address.slice("ipc://".length)
  if (process.platform === "win32" || /^(\*|@?$)|\0/.test(path)) return undefined
  if (Buffer.byteLength(path) > MAX_PATH) return undefined
  if (!path.startsWith("@")) return { family: 0, host: path, port: 0 }
  return process.platform === "linux"
    ? { family: 0, host: `\0${path.slice(1)}`, port: 0 }
    : undefined
}

function needsLibzmq(values: OptionValues): boolean {
  if (values.socksProxy || values.interface || values.loopbackFastPath) return true
  const { tcpKeepaliveCount, tcpKeepaliveIdle, tcpKeepaliveInterval } = values
  const tuned = Math.max(tcpKeepaliveCount, tcpKeepaliveIdle, tcpKeepaliveInterval) > 0
  return process.platform !== "linux" && (tuned || values.tcpMaxRetransmitTimeout > 0)
}

/** `resolve` gives what stands for a host that is no address. */
function placeOf(
  address: string,
  values: OptionValues,
  resolve: (name: string) => string | undefined,
): Place | undefined {
  if (address.startsWith("ipc://")) return ipcPlace(address)
  const match = TCP.exec(address)
  if (!match || !address.startsWith("tcp://") || needsLibzmq(values)) return undefined
  const given = match[1] ?? match[2]
  const host = ipVersion(given) ? given : resolve(given)
  const port = match[3] === "*" ? 0 : Number(match[3])
  if (host === undefined || (ipVersion(host) === 6 && !values.ipv6)) return undefined
  return placeAt(host, port, values.ipv6)
}

/** With `ipv6` one kind of socket serves both families. */
export function placeAt(host: string, port: number, ipv6: boolean): Place {
  if (!ipv6) return { family: 4, host, port }
  return { family: 6, host: ipVersion(host) === 4 ? `::ffff:${host}` : host, port }
}

/** As in libzmq, a name is an interface's before it is a host's. */
export function hostToBind(name: string, ipv6: boolean): string | undefined {
  if (name === "*") return ipv6 ? "::" : "0.0.0.0"
  if (name === "localhost" && !ipv6) return "127.0.0.1"
  if (name.includes(":")) return undefined
  const interfaces = networkInterfaces()
  const own = Object.hasOwn(interfaces, name) ? interfaces[name] : undefined
  if (process.platform !== "linux") return own ? undefined : name
  // Node does not list an interface that is down.
  if (own === undefined) return existsSync(`/sys/class/net/${name}`) ? undefined : name
  const first = own.find(({ family }) => family === (ipv6 ? "IPv6" : "IPv4"))
  return first?.scopeid ? undefined : first?.address
}

export function placeToBind(address: string, values: OptionValues): Place | undefined {
  return placeOf(address, values, (name) => hostToBind(name, values.ipv6))
}

/** Puts an address in place of a name to bind. The error has zeromq's code. */
export function locate(place: Place): Place | ErrnoError {
  const { family, host, port } = place
  if (family === 0 || ipVersion(host)) return place
  const found = lookUpNow(host, family === 6)
  if (typeof found === "string") return placeAt(found, port, family === 6)
  return errnoError("ENODEV", `No such device, and ${found.message}`, found)
}

export function placeToDial(address: string, values: OptionValues): Place | undefined {
  const place = placeOf(address, values, (name) => (/^\*|:/.test(name) ? undefined : name))
  return place && (place.family === 0 || place.port > 0) ? place : undefined
}

export function endpointOf({ address, port }: Remote): string {
  return address.includes(":") ? `tcp://[${address}]:${port}` : `tcp://${address}:${port}`
}

/** For a system without IPv6, where libzmq goes on with IPv4. */
export function withoutIPv6(place: Place): Place | undefined {
  const host = place.host === "::" ? "0.0.0.0" : place.host.replace(/^::ffff:/, "")
  return ipVersion(host) === 4 ? { ...place, family: 4, host } : undefined
}
