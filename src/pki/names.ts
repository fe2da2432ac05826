// The three kinds of name that a server can be asked to prove: a host name, an address or a URI.

import { isIPv4, isIPv6, SocketAddress } from "node:net"
import { domainToASCII } from "node:url"
import { invalidOption, quote } from "../errors"

const URI = /^[a-z][a-z\d+.-]*:[!-~]+$/i
/** These have the shape of a URI, and are far more likely an endpoint in the wrong place. */
const ENDPOINT = /^(tcp|ipc|inproc|wss?):\/\/|^[^:]*:(\d+|\*)$|^(dns|ip|uri):/i
/** The system's resolver also reads "127.1", "0x7f.0.0.1" and "127.000.000.001". */
const LOOSE_IPV4 = /^((0x[\da-f]+|\d+)\.){1,3}(0x[\da-f]+|\d+)$|^(0x[\da-f]{7,8}|\d{8,12})$/
const MAX_HOST_SIZE = 253

/** As `net.isIP`, whose pattern for IPv6 takes milliseconds to compile even for a host name. */
export function ipVersion(text: string): 0 | 4 | 6 {
  if (text.includes(":")) return isIPv6(text) ? 6 : 0
  return isIPv4(text) ? 4 : 0
}

export function isUri(name: string): boolean {
  return URI.test(name) && !ENDPOINT.test(name) && !/^[\da-f:.]+(%.*)?$/i.test(name)
}

/** Only such a name may be sent in the handshake. It must be normalized. */
export function isHostName(name: string): boolean {
  return !isIPv4(name) && !name.includes(":")
}

/** The one spelling of an address, in which an IPv4 address inside an IPv6 one stands alone. */
export function canonicalAddress(given: string): string | undefined {
  const bare = given.replace(/^\[(.*)\]$/, "$1").replace(/%.*$/, "")
  if (ipVersion(bare) === 6) {
    const { address } = new SocketAddress({ address: bare, family: "ipv6" })
    return address.replace(/^::ffff:(?=\d+\.)/, "")
  }
  const dotted = bare.toLowerCase().replace(/\.$/, "")
  const address = LOOSE_IPV4.test(dotted) ? domainToASCII(dotted) : ""
  return isIPv4(address) ? address : undefined
}

/** The name as it is compared with a certificate's, if it is a host name or an address. */
export function normalizeHost(given: string): string | undefined {
  const address = canonicalAddress(given)
  if (address !== undefined) return address
  const ascii = /^[ -~]*$/.test(given) ? given.toLowerCase() : domainToASCII(given)
  const name = ascii.replace(/\.$/, "")
  const malformed = /^$|^[. ]|[. ]$|\.\.|[:/\\[\]]/.test(name)
  return malformed || name.length > MAX_HOST_SIZE ? undefined : name
}

/** As `normalizeHost`, and leaves a URI as it is. Throws for anything else. */
export function normalizeServername(given: string): string {
  const name = normalizeHost(given) ?? (isUri(given) ? given : undefined)
  if (name !== undefined) return name
  throw invalidOption(
    "tls.servername must be a host name or an IP address, without scheme or port, or a URI " +
      `such as a SPIFFE id, not ${quote(given)}`,
  )
}
