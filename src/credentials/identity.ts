// Reads this side's own key and certificate chain.

import { createPrivateKey, X509Certificate, type KeyObject } from "node:crypto"
import { codedError, isCodedError, quote, type CodedError } from "../errors"
import { native, refusedStep } from "./native"
import type { TlsOptions } from "./options"
import { readBlocks, selectBlocks, toPem, type Block } from "./pem"
import { badCredentials, readSources, type Source } from "./source"

export interface Identity {
  key: KeyObject
  /** The key's own certificate, then its issuers in order. */
  chain: X509Certificate[]
}

const MIN_RSA_BITS = 2048
const TLS_CURVES = ["prime256v1", "secp384r1", "secp521r1"]

/** The same passphrase as other systems type it: composed, decomposed, or in Latin-1. */
function spellings(passphrase: string): Buffer[] {
  const composed = passphrase.normalize("NFC")
  const forms = new Set([passphrase, composed, passphrase.normalize("NFD")])
  const encoded = [...forms].map((form) => Buffer.from(form))
  if (/^[ -\xff]*$/.test(composed) && /[\x80-\xff]/.test(composed)) {
    encoded.push(Buffer.from(composed, "latin1"))
  }
  return encoded
}

function passphraseError(source: Source, passphrase: string | undefined): CodedError {
  return passphrase === undefined
    ? codedError("ERR_MISSING_PASSPHRASE", `${source.label} is encrypted: set tls.passphrase`)
    : codedError("ERR_OSSL_BAD_DECRYPT", `tls.passphrase does not open ${source.label}`)
}

function openKey(source: Source, block: Block, passphrase: string | undefined): KeyObject {
  let encrypted = block.encryption !== undefined || block.label === "ENCRYPTED PRIVATE KEY"
  const inputs = block.label
    ? [{ key: toPem(block) }]
    : (["pkcs8", "sec1", "pkcs1"] as const).map((type) => ({
        key: block.der,
        format: "der" as const,
        type,
      }))
  for (const input of inputs) {
    for (const spelling of [
      undefined,
      ...(passphrase === undefined ? [] : spellings(passphrase)),
    ]) {
      try {
        return createPrivateKey({ ...input, passphrase: spelling })
      } catch (error) {
        encrypted ||= isCodedError(error) && error.code === "ERR_MISSING_PASSPHRASE"
      } finally {
        spelling?.fill(0)
      }
    }
  }
  if (encrypted) throw passphraseError(source, passphrase)
  throw badCredentials(source, "holds no private key that OpenSSL can read")
}

function readKey(source: Source, passphrase: string | undefined): KeyObject {
  const blocks = selectBlocks(source, /^(?!OPENSSH).*PRIVATE KEY$/, "a private key")
  try {
    if (blocks.length > 1) throw badCredentials(source, "holds several private keys: keep one")
    return openKey(source, blocks[0], passphrase)
  } finally {
    for (const { der } of blocks) der.fill(0)
  }
}

export function certificateBlocks(source: Source): Block[] {
  const blocks = selectBlocks(source, /^(X509 |TRUSTED )?CERTIFICATE$/, "a certificate")
  if (blocks[0].label !== undefined) return blocks
  // DER files may have been joined. OpenSSL reads the first, and so tells where the next begins.
  const split: Block[] = []
  for (let rest = blocks[0].der; rest.length > 0;) {
    const der = parseCertificate(source, { der: rest }).raw
    split.push({ der })
    rest = rest.subarray(der.length)
  }
  return split
}

export function parseCertificate(source: Source, { der, label }: Block): X509Certificate {
  try {
    return new X509Certificate(label ? toPem({ der, label }) : der)
  } catch {
    throw badCredentials(
      source,
      label
        ? "holds a damaged certificate: copy the file again"
        : "is DER but no certificate: a signing request must be signed first, and PKCS#12 belongs in tls.pfx",
    )
  }
}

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

function assemble(key: KeyObject, all: X509Certificate[], from: Source, keyFrom: Source): Identity {
  checkStrength(keyFrom, key)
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

function openPfx(source: Source, passphrase: string | undefined): Identity {
  const [{ der, label }] = readBlocks(source)
  if (label !== undefined && label !== "PKCS12") {
    throw badCredentials(source, "is PEM, not PKCS#12: use tls.cert and tls.key")
  }
  let refusal = passphraseError(source, passphrase)
  for (const spelling of spellings(passphrase ?? "")) {
    let contents
    try {
      contents = native.readPkcs12(der, spelling)
    } catch (error) {
      const { step, reason } = refusedStep(error)
      if (step === "passphrase") continue
      if (step === "format") throw badCredentials(source, "is not a whole PKCS#12 file")
      // Two spellings can pass the file's checksum while only one decrypts it.
      refusal = badCredentials(
        source,
        `cannot be opened (${reason}): if it uses an old cipher such as RC2, convert it with \`openssl pkcs12 -legacy\``,
      )
      continue
    } finally {
      spelling.fill(0)
    }
    if (!contents.key || contents.certificates.length === 0) {
      throw badCredentials(source, "must hold both a key and its certificate")
    }
    const key = openKey(source, { der: contents.key }, undefined)
    contents.key.fill(0)
    const all = contents.certificates.map((der) => parseCertificate(source, { der }))
    return assemble(key, all, source, source)
  }
  throw refusal
}

/** Without `keySource`, the key must be in one file with the certificates. */
export function readPair(sources: Source[], keySource?: Source, passphrase?: string): Identity {
  const all = sources.flatMap((source) =>
    certificateBlocks(source).map((block) => parseCertificate(source, block)),
  )
  keySource ??= sources.find((source) =>
    readBlocks(source).some(({ label }) => label?.endsWith("PRIVATE KEY")),
  )
  if (!keySource) throw badCredentials(sources[0], "comes without its key: set tls.key or keyFile")
  return assemble(readKey(keySource, passphrase), all, sources[0], keySource)
}

export function readIdentity(options: TlsOptions): Identity | undefined {
  const [pfx] = readSources(options, "pfx")
  const certificates = readSources(options, "cert")
  const [key] = readSources(options, "key")
  try {
    if (pfx) return openPfx(pfx, options.passphrase)
    if (certificates.length > 0) return readPair(certificates, key, options.passphrase)
    if (!key) return undefined
    if (!readBlocks(key).some(({ label }) => label === "CERTIFICATE")) {
      throw badCredentials(key, "comes without its certificate: set tls.cert or certFile")
    }
    return readPair([key], key, options.passphrase)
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
