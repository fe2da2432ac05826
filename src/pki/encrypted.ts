// Opens what may need a passphrase: private keys and PKCS#12 files.

import { createPrivateKey, getCipherInfo, getCiphers, type KeyObject } from "node:crypto"
import { codedError, type CodedError } from "../errors"
import { type Bundle, native, refusedStep } from "./native"
import { type Block, selectBlocks, toPem } from "./pem"
import { badCredentials, type Source } from "./source"

const OLD_KEY =
  "is encrypted with an old cipher that this Node lacks: convert it with " +
  "`openssl pkey -provider legacy -provider default -in FILE -aes256 -out NEW.pem`"
const OLD_PKCS12 =
  "uses an old cipher such as RC2, or a checksum that this Node lacks: convert it to PEM with " +
  "`openssl pkcs12 -legacy -nodes -in FILE -out NEW.pem`, and give that as"
const DAMAGED_KEY = "holds a damaged encrypted key: copy the file again"

/** The same passphrase as other systems type it: composed, decomposed, or in Latin-1. */
function spellings(passphrase: string | undefined): Buffer[] {
  if (passphrase === undefined) return []
  const composed = passphrase.normalize("NFC")
  const forms = new Set([passphrase, composed, passphrase.normalize("NFD")])
  const encoded = [...forms].map((form) => Buffer.from(form))
  if (/^[ -\xff]*$/.test(composed) && /[\x80-\xff]/.test(composed)) {
    encoded.push(Buffer.from(composed, "latin1"))
  }
  return encoded
}

function passphraseError({ label, passphrase }: Source): CodedError {
  if (passphrase === undefined) {
    return codedError("ERR_MISSING_PASSPHRASE", `${label} is encrypted: set tls.passphrase`)
  }
  const empty = passphrase === "" ? "is empty, and " : ""
  return codedError("ERR_OSSL_BAD_DECRYPT", `tls.passphrase ${empty}does not open ${label}`)
}

/** Why a key did not open. The passphrase is to blame only if another one could have done it. */
function keyError(source: Source, { der, label, encryption }: Block): CodedError {
  if (encryption !== undefined) {
    const cipher = encryption.split(",")[0].toLowerCase()
    if (!getCiphers().includes(cipher)) return badCredentials(source, OLD_KEY)
    const whole = der.length % (getCipherInfo(cipher)?.blockSize ?? 1) === 0
    return whole ? passphraseError(source) : badCredentials(source, DAMAGED_KEY)
  }
  try {
    native.checkEncryptedKey(der)
    return passphraseError(source)
  } catch (error) {
    if (refusedStep(error).step === "cipher") return badCredentials(source, OLD_KEY)
    if (label === "ENCRYPTED PRIVATE KEY") return badCredentials(source, DAMAGED_KEY)
    return badCredentials(source, "holds no private key that OpenSSL can read")
  }
}

export function openKey(source: Source, block: Block): KeyObject {
  const inputs = block.label
    ? [{ key: toPem(block) }]
    : (["pkcs8", "sec1", "pkcs1"] as const).map((type) => ({
        key: block.der,
        format: "der" as const,
        type,
      }))
  const secrets = spellings(source.passphrase)
  try {
    for (const input of inputs) {
      for (const passphrase of [undefined, ...secrets]) {
        try {
          return createPrivateKey({ ...input, passphrase })
        } catch {
          // Node gives the same errors for a wrong passphrase as for other causes.
        }
      }
    }
  } finally {
    for (const secret of secrets) secret.fill(0)
  }
  throw keyError(source, block)
}

export function readKey(source: Source): KeyObject {
  const blocks = selectBlocks(source, /^(?!OPENSSH).*PRIVATE KEY$/, "a private key")
  try {
    if (blocks.length > 1) throw badCredentials(source, "holds several private keys: keep one")
    return openKey(source, blocks[0])
  } finally {
    for (const { der } of blocks) der.fill(0)
  }
}

/** Gives `undefined` if `der` is no PKCS#12 file. The caller must wipe the key. */
export function openPkcs12(source: Source, der: Buffer, withKey: boolean): Bundle | undefined {
  // The passphrase may be meant for another file, and this one have none.
  const secrets = [...spellings(source.passphrase), Buffer.alloc(0)]
  try {
    for (const secret of secrets) {
      try {
        return native.readPkcs12(der, secret, withKey)
      } catch (error) {
        const { step } = refusedStep(error)
        if (step === "passphrase") continue
        if (step === "not PKCS#12") return undefined
        const option = withKey ? "tls.certFile" : "tls.caFile"
        const damaged = "is a damaged PKCS#12 file: copy it again"
        throw badCredentials(source, step === "cipher" ? `${OLD_PKCS12} ${option}` : damaged)
      }
    }
  } finally {
    for (const secret of secrets) secret.fill(0)
  }
  throw passphraseError(source)
}
