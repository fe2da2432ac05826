// Makes a key and its certificate.

import { generateKeyPairSync, randomBytes, X509Certificate, type KeyObject } from "node:crypto"
import { isIP } from "node:net"
import { domainToASCII } from "node:url"
import { isDate } from "node:util/types"
import { invalidOption, quote } from "../errors"
import { checkOptions, isRecord, type OptionCheck } from "../errors/option-table"
import { readPair, withKeyDer, type Identity } from "./identity"
import { isUri } from "./names"
import { type AlternativeName, native } from "./native"
import { pinOf } from "./pin"
import { type Contents, sourceOf } from "./source"

export interface CertificateOptions {
  /** DNS names, IP addresses and URIs. Default: localhost, 127.0.0.1 and ::1, except for a client. */
  names?: readonly string[]
  /** Default: the first name. */
  commonName?: string
  /** Makes an authority, which signs other certificates. */
  authority?: boolean
  /** The authority that signs. Without one, the certificate signs itself. */
  issuer?: { cert: Contents; key: Contents; passphrase?: string }
  /** Default: "both". */
  usage?: "server" | "client" | "both"
  /** How long it is valid. Default: 365, or 3,650 for an authority. */
  days?: number
  notBefore?: Date
  notAfter?: Date
  /** Default: "ec", on the curve P-256. */
  keyType?: "ec" | "rsa" | "ed25519"
}

export interface CreatedCertificate {
  /** PEM: the certificate, then any intermediate authorities. */
  cert: string
  /** PEM, not encrypted. */
  key: string
  /** The public key, in the form that `tls.pins` takes. Not enumerable. */
  pin: string
}

export const DAY = 86_400_000
/** Allows for a peer whose clock is behind. */
export const BACKDATING = 3_600_000
const LAST_TIME = Date.UTC(9999, 11, 31, 23, 59, 59)
const MAX_COMMON_NAME = 64
const LOCAL_NAMES = ["localhost", "127.0.0.1", "::1"]
const PURPOSES = { server: "serverAuth", client: "clientAuth", both: "serverAuth,clientAuth" }
const KEY_MAKERS = {
  ec: () => generateKeyPairSync("ec", { namedCurve: "P-256" }),
  rsa: () => generateKeyPairSync("rsa", { modulusLength: 2048 }),
  ed25519: () => generateKeyPairSync("ed25519"),
}

const keyOf = (table: object): OptionCheck => [
  `one of ${Object.keys(table).join(", ")}`,
  (value) => typeof value === "string" && Object.hasOwn(table, value),
]
const date: OptionCheck = [
  "a Date from 1970 to 9999",
  (value) => isDate(value) && value.getTime() >= 0 && value.getTime() <= LAST_TIME,
]
const RULES: Record<keyof CertificateOptions, OptionCheck> = {
  names: [
    "an array of strings",
    (value) => Array.isArray(value) && Array.from(value).every((name) => typeof name === "string"),
  ],
  commonName: [
    `text of 1 to ${MAX_COMMON_NAME} characters`,
    (value) => typeof value === "string" && /^\P{Cc}{1,64}$/u.test(value),
  ],
  authority: ["true or false", (value) => typeof value === "boolean"],
  issuer: [
    "{ cert, key }",
    (value) =>
      isRecord(value) &&
      [value.cert, value.key].every((part) => typeof part === "string" || ArrayBuffer.isView(part)),
  ],
  usage: keyOf(PURPOSES),
  days: ["a number above 0", (value) => typeof value === "number" && value > 0],
  notBefore: date,
  notAfter: date,
  keyType: keyOf(KEY_MAKERS),
}

/** Throws for a name of no kind. */
export function alternativeName(name: string): AlternativeName {
  if (isIP(name) && !name.includes("%")) return { kind: "ip", value: name }
  if (isUri(name)) return { kind: "uri", value: name }
  const ascii = /^[ -~]*$/.test(name) ? name.toLowerCase() : domainToASCII(name)
  const mistypedAddress = /^[\d.]+$/.test(ascii)
  if (
    ascii.length > 253 ||
    mistypedAddress ||
    !/^(\*\.)?([\w-]{1,63}\.)*[\w-]{1,63}$/.test(ascii)
  ) {
    throw invalidOption(`${quote(name)} is neither a DNS name nor an IP address nor a URI`)
  }
  return { kind: "dns", value: ascii }
}

function validity(
  options: CertificateOptions,
  now: number,
): { notBefore: number; notAfter: number } {
  if (options.days !== undefined && options.notAfter) {
    throw invalidOption("days and notAfter are both set: keep one")
  }
  const start = options.notBefore?.getTime() ?? now
  const days = options.days ?? (options.authority ? 3650 : 365)
  const end = options.notAfter?.getTime() ?? start + days * DAY
  const begin = options.notBefore ? start : Math.max(0, Math.min(start, end) - BACKDATING)
  if (end < begin) throw invalidOption("notAfter lies before notBefore")
  if (end > LAST_TIME) throw invalidOption("days reaches beyond the year 9999")
  return { notBefore: Math.floor(begin / 1000), notAfter: Math.floor(end / 1000) }
}

function readIssuer(
  { cert, key, passphrase }: NonNullable<CertificateOptions["issuer"]>,
  now: number,
): Identity {
  const keySource = { ...sourceOf("issuer.key", key), passphrase }
  try {
    const issuer = readPair([sourceOf("issuer.cert", cert)], keySource, now)
    if (issuer.chain[0].ca) return issuer
    throw invalidOption("issuer.cert is not an authority: make one with { authority: true }")
  } finally {
    keySource.bytes.fill(0)
  }
}

function defaultCommonName(authority: boolean, names: AlternativeName[]): string {
  // Verifiers look an issuer up by its name, so two authorities should not share one.
  if (authority) return `zeromq-tls authority ${randomBytes(4).toString("hex")}`
  const name = names.at(0)?.value
  return name !== undefined && name.length <= MAX_COMMON_NAME ? name : "zeromq-tls peer"
}

function sign(options: CertificateOptions, key: KeyObject, now: number, issuer?: Identity): Buffer {
  const { authority = false, usage = "both" } = options
  const given = options.names ?? (authority || usage === "client" ? [] : LOCAL_NAMES)
  const names = [...new Map(given.map(alternativeName).map((name) => [name.value, name])).values()]
  const fields = {
    ...validity(options, now),
    commonName: options.commonName ?? defaultCommonName(authority, names),
    basicConstraints: `critical,CA:${authority ? "TRUE" : "FALSE"}`,
    keyUsage: `critical,digitalSignature${authority ? ",keyCertSign,cRLSign" : ""}`,
    extendedKeyUsage: authority && !options.usage ? undefined : PURPOSES[usage],
    names,
    subjectKeyIdentifier: "hash",
    authorityKeyIdentifier: issuer ? "keyid,issuer" : "keyid:always",
  }
  return withKeyDer(key, (own) => {
    if (!issuer) return native.signCertificate({ ...fields, key: own })
    const cert = issuer.chain[0].raw
    return withKeyDer(issuer.key, (key) =>
      native.signCertificate({ ...fields, key: own, issuer: { cert, key } }),
    )
  })
}

export function issueCertificate(options: CertificateOptions, now: number): CreatedCertificate {
  checkOptions("createCertificate", options, RULES)
  const issuer = options.issuer && readIssuer(options.issuer, now)
  const { privateKey } = KEY_MAKERS[options.keyType ?? "ec"]()
  const certificate = new X509Certificate(sign(options, privateKey, now, issuer))
  const intermediates = issuer?.chain.filter((link) => !link.checkIssued(link)) ?? []
  const created = {
    cert: [certificate, ...intermediates].join(""),
    key: privateKey.export({ type: "pkcs8", format: "pem" }).toString(),
    pin: pinOf(certificate),
  }
  // So that the result can be given as `tls`, where `pin` would be a misspelling of `pins`.
  return Object.defineProperty(created, "pin", { enumerable: false })
}
