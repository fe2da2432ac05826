import type { X509Certificate } from "node:crypto"
import { isIPv6, SocketAddress } from "node:net"
import { pinOf } from "../pki/pin"

export interface CertificateFacts {
  subject: string
  issuer: string
  /** Such as `DNS:localhost` and `IP Address:127.0.0.1`. */
  names: string[]
  notBefore: string
  notAfter: string
  pin: string
}

/** Node gives no text for an empty name, whatever its types say. */
const oneLine = (name: string | undefined): string => name?.replaceAll("\n", ", ") ?? ""

export function factsOf(certificate: X509Certificate): CertificateFacts {
  return {
    subject: oneLine(certificate.subject),
    issuer: oneLine(certificate.issuer),
    // Node escapes every comma that is part of a name.
    names: certificate.subjectAltName?.split(", ") ?? [],
    notBefore: new Date(certificate.validFrom).toJSON(),
    notAfter: new Date(certificate.validTo).toJSON(),
    pin: pinOf(certificate),
  }
}

export function bareName(name: string): string {
  const address = name.replace(/^(DNS|IP Address|URI):/, "")
  // OpenSSL spells ::1 as 0:0:0:0:0:0:0:1.
  return isIPv6(address) ? new SocketAddress({ address, family: "ipv6" }).address : address
}
