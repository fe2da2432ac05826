// Finds the certificates and revocation lists in a source: PEM, DER, PKCS#7 or PKCS#12.

import { X509Certificate } from "node:crypto"
import { parseList, type RevocationList } from "./crl"
import { openPkcs12 } from "./encrypted"
import { type Bundle, native, refusedStep } from "./native"
import { type Block, readBlocks, selectBlocks, toPem, UNMARKED } from "./pem"
import { badCredentials, type Source } from "./source"

const PKCS7 = "PKCS ?#?7( SIGNED DATA)?|CMS"
const CERTIFICATES = new RegExp(`^((X509 |TRUSTED )?CERTIFICATE|${PKCS7})$`)
const LISTS = new RegExp(`^((X509 )?CRL|${PKCS7})$`)
const TRUST = new RegExp(`${CERTIFICATES.source}|${LISTS.source}|^PKCS12$`)

const DAMAGED_CERTIFICATE = "holds a damaged certificate: copy the file again"

function problemWith({ label }: Block, wanted: string): string {
  if (label === undefined) {
    return `is DER but no ${wanted}: it may be cut short, a signing request must be signed first, and PKCS#12 with a key belongs in tls.pfx`
  }
  if (label.endsWith("CERTIFICATE")) return DAMAGED_CERTIFICATE
  const held = label.endsWith("CRL") ? "revocation list" : `${label} block`
  return `holds a damaged ${held}: copy the file again`
}

export interface Held {
  certificates: Buffer[]
  lists: RevocationList[]
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch (error) {
    refusedStep(error)
    return undefined
  }
}

function withListsParsed(bundle?: Bundle): Held | undefined {
  return bundle && { certificates: bundle.certificates, lists: bundle.lists.map(parseList) }
}

function bundleIn(der: Buffer, label?: string): Held | undefined {
  // A list may be long. Alone in its block, as it nearly always is, it is parsed only once.
  const alone = label?.endsWith("CERTIFICATE") ? undefined : attempt(() => parseList(der))
  if (alone) return { certificates: [], lists: [alone] }
  return attempt(() => withListsParsed(native.readBundle(der)))
}

/** The contents decide, not the label: Windows writes PKCS#7 under that of a certificate. */
function open(source: Source, block: Block, wanted: string, orPkcs12 = false): Held {
  const bundle =
    bundleIn(block.der, block.label) ??
    (orPkcs12 ? withListsParsed(openPkcs12(source, block.der, false)) : undefined)
  if (bundle === undefined) throw badCredentials(source, problemWith(block, wanted))
  return bundle
}

/** Gives `undefined` if the block is no certificate, list or bundle. */
function listsInBlock({ der, label }: Block): RevocationList[] | undefined {
  // Only OpenSSL can tell whether a last byte that looks like a line end belongs to the DER.
  const lineEnd = /\r?\n$/.exec(der.subarray(-2).toString("latin1"))?.[0].length
  return (
    bundleIn(der, label) ?? (lineEnd ? bundleIn(der.subarray(0, -lineEnd), label) : undefined)
  )?.lists
}

/**
 * The lists that stand under none of these `labels`, or under no label at all. A certificate in such
 * a place is not trusted, as in node:tls. What cannot be read might be a list, so it is refused.
 */
function strayLists(source: Source, labels: RegExp, blocks: Block[]): RevocationList[] {
  return blocks.flatMap((block) => {
    const { label } = block
    if (label === undefined || labels.test(label) || label.endsWith("PRIVATE KEY")) return []
    const lists = listsInBlock(block)
    if (lists || (label !== UNMARKED && !/CRL|REVOCATION/.test(label))) return lists ?? []
    throw badCredentials(
      source,
      "holds data that may be a damaged revocation list: remove it, or add the list as " +
        "`openssl crl -inform DER -in FILE` prints it",
    )
  })
}

/** The lists anywhere in a source that holds this side's certificate or key. */
export function listsBeside(source: Source, isKey: boolean): Buffer[] {
  return readBlocks(source)
    .filter(({ label }) => (label === undefined ? !isKey : !label.endsWith("PRIVATE KEY")))
    .flatMap((block) => listsInBlock(block) ?? [])
    .map(({ der }) => der)
}

export function parseCertificate(source: Source, data: Buffer | string): X509Certificate {
  try {
    return new X509Certificate(data)
  } catch {
    throw badCredentials(source, DAMAGED_CERTIFICATE)
  }
}

/** For `cert`. At least one. */
export function readCertificates(source: Source): X509Certificate[] {
  const found = selectBlocks(source, CERTIFICATES, "a certificate").flatMap<Buffer | string>(
    (block) =>
      block.label === "TRUSTED CERTIFICATE"
        ? toPem(block)
        : open(source, block, "certificate").certificates,
  )
  if (found.length === 0) throw badCredentials(source, "should hold a certificate, but holds none")
  return found.map((data) => parseCertificate(source, data))
}

/** For `crl`. At least one. */
export function readLists(source: Source): RevocationList[] {
  const blocks = readBlocks(source)
  const lists = selectBlocks(source, LISTS, "a revocation list", blocks).flatMap(
    (block) => open(source, block, "revocation list").lists,
  )
  lists.push(...strayLists(source, LISTS, blocks))
  if (lists.length > 0) return lists
  throw badCredentials(source, "should hold a revocation list, but holds none")
}

/** For `ca`, where lists may stand among the certificates. At least one of either. */
export function readTrusted(source: Source): Held {
  const blocks = readBlocks(source)
  const bundles = selectBlocks(source, TRUST, "a certificate", blocks).map((block) => {
    // Its trust settings can forbid a use, and dropping them would allow it.
    if (block.label === "TRUSTED CERTIFICATE") {
      throw badCredentials(
        source,
        "holds a TRUSTED CERTIFICATE: convert each with `openssl x509 -in FILE -out NEW.pem`. That " +
          "drops its trust and reject marks and trusts it for every use, so leave out any that they restrict",
      )
    }
    return open(source, block, "certificate", true)
  })
  const certificates = bundles.flatMap((bundle) => bundle.certificates)
  const lists = [...bundles.flatMap((bundle) => bundle.lists), ...strayLists(source, TRUST, blocks)]
  if (certificates.length + lists.length > 0) return { certificates, lists }
  throw badCredentials(source, "should hold a certificate, but holds none")
}
