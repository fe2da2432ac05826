// Words the refusal of a peer's certificate: which link of its chain failed, and whose setting
// has to change.

import { X509Certificate } from "node:crypto"
import { isIP } from "node:net"
import { quote } from "../errors"
import { canonicalAddress, isHostName } from "../pki/names"
import { type Fault, native } from "../pki/native"
import { formatPin } from "../pki/pin"
import { type Credentials, LEAST_SECURITY_LEVEL, type Role } from "./credentials"
import { VERDICTS } from "./reasons"

/** The side that refused. */
export interface Judge {
  role: Role
  servername: string
  credentials: Credentials
}

/** OpenSSL's X509_V_ERR_ numbers, or the meaning that the addon gives them. */
const Code = {
  NoList: 3,
  NotYetValid: 9,
  Expired: 10,
  SelfSigned: 18,
  NoLocalIssuer: 20,
  Unverifiable: 21,
  Revoked: 23,
  NotPinned: 28,
  OutOfScope: 44,
  NoCertificateAccepted: 50,
  WrongName: 62,
  SmallKey: 66,
  WeakSignature: 68,
}

const MOST_FAULTS_TOLD = 3

export const peerOf = (role: Role): Role => (role === "client" ? "server" : "client")

function parse(der: Buffer | undefined): X509Certificate | undefined {
  try {
    return der && new X509Certificate(der)
  } catch {
    return undefined
  }
}

function addressOf(bytes: Buffer): string {
  const text =
    bytes.length === 4 ? bytes.join(".") : bytes.toString("hex").replace(/.{4}\B/g, "$&:")
  return canonicalAddress(text) ?? text
}

function wrongName(der: Buffer, servername: string): string {
  const names = native.namesOf(der).map(([kind, value]) => {
    const bytes = Buffer.from(value, "latin1")
    return { kind, text: kind === "ip" ? addressOf(bytes) : bytes.toString() }
  })
  const hostKind = names.some(({ kind }) => kind === "dns") ? "dns" : "CN"
  // An address or URI proves nothing in the place of a host name.
  const usable = names.filter(
    ({ kind, text }) => kind === "ip" || kind === "uri" || (kind === hostKind && isHostName(text)),
  )
  const shown = quote([...new Set(usable.map(({ text }) => text))].join(", "))
  const wanted = quote(servername)
  const misplaced = names.find(({ text }) => text.toLowerCase() === servername.toLowerCase())
  if (misplaced && !usable.includes(misplaced)) {
    const place = isIP(servername) ? "IP address" : isHostName(servername) ? "DNS name" : "URI"
    const otherwise = usable.length > 0 ? `, or set tls.servername to one of ${shown}` : ""
    return `has ${wanted}, but not as the ${place} that it must be: issue it again with that alternative name${otherwise}`
  }
  if (usable.length === 0) {
    return `names no host, address or URI: issue it again for ${wanted}, or use tls.pins in place of tls.ca`
  }
  const byEndpoint = usable.some(({ kind }) => kind !== "uri") ? "connect by that name or " : ""
  return `is for ${shown}, not ${wanted}: ${byEndpoint}set tls.servername`
}

function remedyFor({ code }: Fault, isOurs: boolean, { role, credentials }: Judge): string {
  const { securityLevel } = credentials.own
  const store = credentials.policy(role).roots ? "Node's roots" : "tls.ca"
  if (code >= Code.SmallKey && code <= Code.WeakSignature && securityLevel > LEAST_SECURITY_LEVEL) {
    return `it is too weak for @SECLEVEL=${securityLevel} in our tls.ciphers: lower that, or issue it again with a stronger key and hash`
  }
  if (isOurs && (code === Code.Expired || code === Code.NotYetValid)) {
    return `this copy is from our own ${store}: put a current one into tls.ca, or check the clock`
  }
  const [, remedy] = VERDICTS.get(code) ?? ["", "issue it again"]
  if (code === Code.SelfSigned && !credentials.given.has("ca")) {
    return `${remedy}, or its key to tls.pins`
  }
  return remedy
}

function facts({ subject, issuer, validFrom, validTo }: X509Certificate): string {
  return `${quote(subject ?? "")}, issued by ${quote(issuer ?? "")} for ${validFrom} to ${validTo},`
}

function describeFault(fault: Fault, presented: readonly Buffer[], judge: Judge): string {
  const link = parse(fault.certificate)
  const place = link ? presented.findIndex((der) => der.equals(link.raw)) : 0
  // Of a root, only our own copy counts, whether or not the peer sent one.
  const isOurs = place < 0 || (place > 0 && link?.checkIssued(link) === true)
  const { list } = fault
  const byList = list
    ? `, by the revocation list of ${quote(list.issuer)} for ${list.from} to ${list.until ?? "no end"}`
    : ""
  const remedy =
    fault.code === Code.Revoked && place !== 0
      ? "give the peer a certificate from another authority"
      : remedyFor(fault, isOurs, judge)
  const verdict = `was refused (${fault.reason}${byList}): ${remedy}`
  if (link === undefined) return verdict
  if (place === 0) return `${facts(link)} ${verdict}`
  return `${quote(parse(presented[0])?.subject ?? "")} stands under ${facts(link)} which ${verdict}`
}

/** The last fault gives the code, as in node:tls. Mending it alone would not be enough. */
function worthTelling(faults: readonly Fault[]): Fault[] {
  const byCode = new Map<number, Fault>()
  for (const fault of faults.toReversed())
    if (!byCode.has(fault.code)) byCode.set(fault.code, fault)
  if (byCode.has(Code.Unverifiable)) byCode.delete(Code.NoLocalIssuer)
  if (byCode.has(Code.OutOfScope)) byCode.delete(Code.NoList)
  return [...byCode.values()].slice(0, MOST_FAULTS_TOLD)
}

export function describeFaults(
  faults: readonly Fault[],
  presented: readonly Buffer[],
  judge: Judge,
): { code: string; message: string } {
  const peer = peerOf(judge.role)
  const [own] = presented
  const { code } = faults[faults.length - 1]
  if (code === Code.NoCertificateAccepted) {
    return {
      code: "ERR_ZMTLS_PSK_REQUIRED",
      message: `${peer} showed a certificate in place of the pre-shared key: give both sides the same tls.psk, or set tls.ca to accept certificates`,
    }
  }
  if (code === Code.WrongName) {
    const message = `server certificate ${wrongName(own, judge.servername)}`
    return { code: "ERR_TLS_CERT_ALTNAME_INVALID", message }
  }
  if (code === Code.NotPinned) {
    return {
      code: "ERR_ZMTLS_PIN_MISMATCH",
      message: `${peer} key ${formatPin(native.hashPublicKey(own))} is not pinned: add it to tls.pins if it is the right one`,
    }
  }
  const told = worthTelling(faults).map((fault) => describeFault(fault, presented, judge))
  return {
    code: VERDICTS.get(code)?.[0] ?? "UNSPECIFIED",
    message: `${peer} certificate ${told.join(". Also, ")}`,
  }
}
