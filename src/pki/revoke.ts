// Makes an authority's next revocation list from its earlier ones.

import type { X509Certificate } from "node:crypto"
import { quote } from "../errors"
import { readCertificates, readLists } from "./bundle"
import { type Identity, withKeyDer } from "./identity"
import { BACKDATING, DAY } from "./issue"
import { native, refusedStep } from "./native"
import { readBlocks, toPem } from "./pem"
import { badCredentials, type Source } from "./source"

export interface Authority extends Identity {
  /** What to call it in an error. */
  label: string
}

export interface NextList {
  /** The new list, then the lists of other authorities that stood beside the old one. */
  pem: string
  hasOthers: boolean
  /** How many certificates it names. */
  size: number
  /** Whether each of the given certificates is new to it. */
  added: boolean[]
  until: Date
}

const EARLIER_FLAWS = new Map([
  ["earlier signature", "is damaged, or was signed with another key: restore it from a copy"],
  [
    "earlier extension",
    "is a delta or has a limited scope: renew it with the program that made it",
  ],
])

const isSignedBy = (certificate: X509Certificate, issuer: X509Certificate): boolean =>
  certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey)

/** The certificates that a file is about. Issuers that only complete their chain are left alone. */
export function revocableIn(source: Source, { chain: [own], label }: Authority): X509Certificate[] {
  const all = readCertificates(source)
  const ends = all.filter(
    (one) => !all.some((other) => !other.raw.equals(one.raw) && isSignedBy(other, one)),
  )
  if (ends.length === 0) throw badCredentials(source, "holds only issuers of each other")
  for (const certificate of ends) {
    if (certificate.raw.equals(own.raw)) {
      throw badCredentials(source, "is the authority itself: take it out of each peer's tls.ca")
    }
    if (isSignedBy(certificate, own)) continue
    const issuer = quote(certificate.issuer ?? "")
    throw badCredentials(source, `was not signed by ${label}, but by ${issuer}: revoke it there`)
  }
  return ends
}

/** Only lists are written back, so a certificate or key that stood beside them would be lost. */
function listsAloneIn(source: Source): Buffer[] {
  const lists = readLists(source).map(({ der }) => der)
  const other = readBlocks(source).find(({ label }) => /CERTIFICATE|KEY/.test(label ?? ""))
  if (!other) return lists
  throw badCredentials(
    source,
    "also holds a certificate or key: give the lists a file of their own",
  )
}

export function nextList(
  authority: Authority,
  earlier: Source | undefined,
  certificates: X509Certificate[],
  days: number,
  time: number,
): NextList {
  const cert = authority.chain[0].raw
  const lists = earlier ? listsAloneIn(earlier) : []
  const others = lists.filter((list) => !native.isListOf(list, cert))
  const now = Math.floor(time / 1000)
  const fields = {
    cert,
    earlier: lists.filter((list) => !others.includes(list)),
    certificates: certificates.map(({ raw }) => raw),
    now,
    from: now - BACKDATING / 1000,
    until: now + (days * DAY) / 1000,
  }
  if (earlier && fields.earlier.length === 0) {
    throw badCredentials(earlier, `holds no list of ${authority.label}: move it away`)
  }
  try {
    const { der, ...facts } = withKeyDer(authority.key, (key) =>
      native.signList({ ...fields, key }),
    )
    const pem = [der, ...others].map((der) => toPem({ label: "X509 CRL", der })).join("")
    return { ...facts, pem, hasOthers: others.length > 0, until: new Date(fields.until * 1000) }
  } catch (error) {
    const { step, reason } = refusedStep(error)
    const flaw = EARLIER_FLAWS.get(step)
    if (earlier && flaw) throw badCredentials(earlier, flaw)
    const why = step === "usage" ? "its key usage lacks cRLSign" : reason
    throw badCredentials(authority, `cannot sign a revocation list: ${why}`)
  }
}
