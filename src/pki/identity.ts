// Reads this side's own key and certificate chain.

import type { KeyObject, X509Certificate } from "node:crypto"
import { codedError, quote } from "../errors"
import { listsBeside, parseCertificate, readCertificates, readLists, readTrusted } from "./bundle"
import { openKey, openPkcs12, readKey } from "./encrypted"
import { readBlocks } from "./pem"
import { badCredentials, type Source } from "./source"
import { isCurrent } from "./validity"

export interface Identity {
  key: KeyObject
  /** The key's own certificate, then its issuers in order. */
  chain: X509Certificate[]
}

/** The sources that are given, or about to be, for the options that say whom to trust. */
export type TrustSources = (name: "ca" | "crl") => Source[]

const MIN_RSA_BITS = 2048
const TLS_CURVES = ["prime256v1", "secp384r1", "secp521r1"]

function checkStrength(source: Source, key: KeyObject): void {
  const { modulusLength = MIN_RSA_BITS, namedCurve } = key.asymmetricKeyDetails ?? {}
  const type = key.asymmetricKeyType
  if (modulusLength < MIN_RSA_BITS) {
    throw codedError(
      "ERR_SSL_EE_KEY_TOO_SMALL",
      `${source.label} holds a key of ${modulusLength} bits, which is too small: make one of ${MIN_RSA_BITS} or more`,
    )
  }
  if (type === "ec" ? !TLS_CURVES.includes(namedCurve ?? "") : /^(dsa|dh|x\d+)$/.test(type ?? "")) {
    throw badCredentials(
      source,
      `holds a ${namedCurve ?? type} key, which TLS 1.3 cannot use: make an RSA, P-256, P-384, P-521 or Ed25519 key`,
    )
  }
}

function assemble(
  key: KeyObject,
  all: X509Certificate[],
  from: Source,
  keyFrom: Source,
  now: number,
): Identity {
  checkStrength(keyFrom, key)
  // A renewed certificate may have been added behind the one that it replaces.
  all = all.toSorted((a, b) => Number(isCurrent(b, now)) - Number(isCurrent(a, now)))
  const own = all.find((certificate) => certificate.checkPrivateKey(key))
  if (!own) {
    throw codedError(
      "ERR_OSSL_X509_KEY_VALUES_MISMATCH",
      `the key in ${keyFrom.label} does not match the certificate in ${from.label} (${quote(all[0].subject ?? "")}): use the key that it was issued for`,
    )
  }
  const chain = [own]
  const rest = new Map(all.map((certificate) => [certificate.fingerprint256, certificate]))
  for (let last: X509Certificate | undefined = own; last;) {
    rest.delete(last.fingerprint256)
    const issued: X509Certificate = last
    last = [...rest.values()].find((candidate) => issued.checkIssued(candidate))
    if (last) chain.push(last)
  }
  // What is left may be a cross-signed certificate that some peers need.
  return { key, chain: [...chain, ...rest.values()] }
}

/** A list beside our own certificate revokes nobody, unless `ca` or `crl` has it too. */
function checkApplied(source: Source, lists: Buffer[], trusted: TrustSources): void {
  if (lists.length === 0) return
  const applied = [
    ...trusted("ca").flatMap((each) => readTrusted(each).lists),
    ...trusted("crl").flatMap(readLists),
  ]
  if (lists.every((list) => applied.some((other) => other.der.equals(list)))) return
  throw badCredentials(
    source,
    "holds a revocation list, which has no effect there: move it to tls.crl or tls.ca",
  )
}

function openPfx(source: Source, trusted: TrustSources, now: number): Identity {
  const [{ der, label }] = readBlocks(source)
  if (label !== undefined && label !== "PKCS12") {
    throw badCredentials(source, "is PEM, not PKCS#12: use tls.cert and tls.key")
  }
  const contents = openPkcs12(source, der, true)
  if (!contents) throw badCredentials(source, "is not a whole PKCS#12 file")
  try {
    if (!contents.key || contents.certificates.length === 0) {
      throw badCredentials(source, "must hold both a key and its certificate")
    }
    checkApplied(source, contents.lists, trusted)
    const all = contents.certificates.map((der) => parseCertificate(source, der))
    return assemble(openKey(source, { der: contents.key }), all, source, source, now)
  } finally {
    contents.key?.fill(0)
  }
}

/** Without `keySource`, the key must be in one file with the certificates. */
export function readPair(sources: Source[], keySource: Source | undefined, now: number): Identity {
  const all = sources.flatMap(readCertificates)
  keySource ??= sources.find((source) =>
    readBlocks(source).some(({ label }) => label?.endsWith("PRIVATE KEY")),
  )
  if (!keySource) throw badCredentials(sources[0], "comes without its key: set tls.key or keyFile")
  return assemble(readKey(keySource), all, sources[0], keySource, now)
}

/** Wipes the sources. */
export function readIdentity(
  { pfx, certificates, key }: { pfx?: Source; certificates: Source[]; key?: Source },
  trusted: TrustSources,
  now: number,
): Identity | undefined {
  try {
    if (pfx) return openPfx(pfx, trusted, now)
    for (const source of key ? [...certificates, key] : certificates) {
      checkApplied(source, listsBeside(source, source === key), trusted)
    }
    if (certificates.length > 0) return readPair(certificates, key, now)
    if (!key) return undefined
    if (!readBlocks(key).some(({ label }) => label === "CERTIFICATE")) {
      throw badCredentials(key, "comes without its certificate: set tls.cert or certFile")
    }
    return readPair([key], key, now)
  } finally {
    for (const source of [pfx, key, ...certificates]) source?.bytes.fill(0)
  }
}

/** Lends the key as DER, and wipes that copy afterwards. */
export function withKeyDer<T>(key: KeyObject, use: (der: Buffer) => T): T {
  const der = key.export({ type: "pkcs8", format: "der" })
  try {
    return use(der)
  } finally {
    der.fill(0)
  }
}
