// Reads the endpoints that the direct carrier can serve exactly as libzmq would. For any other,
// and for one that is malformed, it gives nothing, and libzmq serves or refuses it.

import { BlockList } from "node:net"
import { networkInterfaces } from "node:os"
import type { Remote } from "../../link/route"
import { ipVersion } from "../../pki/names"
import type { Family } from "../network"
import type { OptionValues } from "../options"

/** `host` is the path of an ipc endpoint. Only one to connect to may be a name. */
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
  // An event loop that is blocked could not keep up the heartbeats.
  if (values.heartbeatInterval > 0) return undefined
  if (address.startsWith("ipc://")) return ipcPlace(address)
  const match = TCP.exec(address)
  if (!match || !address.startsWith("tcp://") || needsLibzmq(values)) return undefined
  const given = match[1] ?? match[2]
  const host = ipVersion(given) ? given : resolve(given)
  const port = match[3] === "*" ? 0 : Number(match[3])
  if (host === undefined || (ipVersion(host) === 6 && !values.ipv6)) return undefined
  if (!values.ipv6) return { family: 4, host, port }
  return { family: 6, host: ipVersion(host) === 4 ? `::ffff:${host}` : host, port }
}

export function placeToBind(address: string, values: OptionValues): Place | undefined {
  if (!values.acceptFilters.every((filter) => subnetOf(filter))) return undefined
  return placeOf(address, values, (name) => {
    if (name === "*") return values.ipv6 ? "::" : "0.0.0.0"
    if (values.ipv6) return undefined
    if (name === "localhost") return "127.0.0.1"
    const interfaces = process.platform === "linux" ? networkInterfaces() : {}
    const own = Object.hasOwn(interfaces, name) ? interfaces[name] : undefined
    return own?.find(({ family }) => family === "IPv4")?.address
  })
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

function subnetOf(filter: string): [string, number, "ipv4" | "ipv6"] | undefined {
  const [, address = "", bits] = /^\[?([\da-f:.]+?)\]?(?:\/(0|[1-9]\d{0,2}))?$/i.exec(filter) ?? []
  const family = ipVersion(address)
  const most = family === 4 ? 32 : 128
  const prefix = Number(bits ?? most)
  return family && prefix <= most ? [address, prefix, family === 4 ? "ipv4" : "ipv6"] : undefined
}

/** Whether `tcpAcceptFilter` lets an address in. */
export function acceptFilter(filters: readonly string[]): (address?: string) => boolean {
  if (filters.length === 0) return () => true
  const allowed = new BlockList()
  for (const subnet of filters.map(subnetOf)) if (subnet) allowed.addSubnet(...subnet)
  return (address) =>
    !!address && allowed.check(address, ipVersion(address) === 6 ? "ipv6" : "ipv4")
}
