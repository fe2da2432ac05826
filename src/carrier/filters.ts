// `tcpAcceptFilter`. A value is read once, here, so that both carriers admit the same addresses.

import { BlockList, isIPv4, SocketAddress } from "node:net"
import { domainToASCII } from "node:url"
import { ipVersion } from "../pki/names"
import { errnoError, quote } from "../errors"

export interface Subnet {
  readonly family: 4 | 6
  readonly address: string
  readonly prefix: number
}

/** The bits before an IPv4 address in its IPv6 form, `::ffff:a.b.c.d`. */
const MAPPING = 96

/** The IPv4 address that an IPv6 one stands for, however that is spelled. */
function unmapped(address: string): string | undefined {
  return /^::ffff:([\d.]{7,})$/.exec(new SocketAddress({ address, family: "ipv6" }).address)?.[1]
}

/** Reads a value that libzmq has taken, with all its liberties: `10.1` is an address there. */
export function subnetOf(filter: string): Subnet {
  const [, host = "", bits] = /^\[?([\da-fx:.]+)(?:%[^/\]]+)?\]?(?:\/(.+))?$/is.exec(filter) ?? []
  const length = bits === undefined ? undefined : parseInt(bits, 10)
  const isIPv6 = ipVersion(host) === 6
  const inner = isIPv6 ? unmapped(host) : undefined
  // Without `ipv6`, libzmq reads `::ffff:a.b.c.d` as a.b.c.d, and counts the bits of that.
  if (isIPv6 && (!inner || (length !== undefined && length > 32 && length < MAPPING))) {
    const prefix = length ?? 128
    if (prefix >= 0 && prefix <= 128) return { family: 6, address: host, prefix }
  } else {
    const address = inner ?? domainToASCII(host)
    // With `ipv6`, libzmq counts the bits of the IPv6 form. From 33 to 95 they would admit all IPv4.
    const prefix = length !== undefined && length >= MAPPING ? length - MAPPING : (length ?? 32)
    if (isIPv4(address) && prefix >= 0 && prefix <= 32) return { family: 4, address, prefix }
  }
  const expected = "an address or a subnet, such as 10.0.0.0/8 or fd00::/8"
  throw errnoError("EINVAL", `tcpAcceptFilter must be ${expected}, got ${quote(filter)}`)
}

/** Whether the filter lets an address in. */
export function acceptFilter(subnets: readonly Subnet[]): (address?: string) => boolean {
  if (subnets.length === 0) return () => true
  const allowed = new BlockList()
  for (const { family, address, prefix } of subnets) {
    allowed.addSubnet(address, prefix, `ipv${family}`)
  }
  return (address) =>
    !!address && allowed.check(address, ipVersion(address) === 6 ? "ipv6" : "ipv4")
}

/**
 * libzmq reads a filter by the `ipv6` of that moment, and holds it only against peers of that family.
 * So an IPv4 subnet goes in in both forms. This leaves the socket's `ipv6` changed.
 */
export function giveFilter(
  socket: { ipv6: boolean; tcpAcceptFilter: string | null },
  subnets: readonly Subnet[],
): void {
  for (const { family, address, prefix } of subnets) {
    socket.ipv6 = family === 6
    socket.tcpAcceptFilter = `${address}/${prefix}`
    if (family === 6) continue
    socket.ipv6 = true
    socket.tcpAcceptFilter = `::ffff:${address}/${MAPPING + prefix}`
  }
}
