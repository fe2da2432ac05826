import { addon } from "../runtime/addon"
import { isError } from "../errors"

declare const opaque: unique symbol

/** What a message can say of a revocation list. */
export interface ListFacts {
  issuer: string
  from: string
  until?: string
}

export interface ParsedList {
  /** `start` and `end` are in seconds since 1970. `key` and `limit` are extensions, or empty. */
  facts(): ListFacts & {
    start?: number
    end?: number
    key: Buffer
    limit: Buffer
    isDelta: boolean
  }
}

export interface Store {
  /** The lists that cannot be applied, with their places among those given. */
  flaws(): { index: number; flaw: "extension" | "base" | "signature" }[]
  /** The places of the lists of `earlier` that name a certificate which this store would let in. */
  forgotten(earlier: Store): number[]
  /** Whether the signer of one of `others` is known, and neither it nor an authority signed `list`. */
  isMisSigned(list: ParsedList, others: ParsedList[]): boolean
  /** Whether it ends a hold that one of the store's lists has. */
  liftsHold(delta: ParsedList): boolean
}

export interface Context {
  readonly [opaque]: "context"
}

/** One of OpenSSL's X509_V_ERR_ codes, with OpenSSL's words for it and what it concerns. */
export interface Fault {
  code: number
  reason: string
  certificate?: Buffer
  list?: ListFacts
}

export interface Verifier {
  /** No fault means a pass. */
  judge(presented: readonly Buffer[], peerIsServer: boolean, servername: string): Fault[]
}

export interface Bundle {
  certificates: Buffer[]
  lists: Buffer[]
  key?: Buffer
}

/** A subject's attribute such as "CN", or "dns", "ip", "uri", "email" or "other". Bytes as latin1. */
export type Name = readonly [kind: string, value: string]

export interface AlternativeName {
  kind: "dns" | "ip" | "uri"
  value: string
}

/** Certificates, keys and revocation lists cross this boundary as DER. */
interface CredentialsAddon {
  RevocationList: new (der: Buffer) => ParsedList
  Trust: new (
    certificates: Buffer[],
    lists: ParsedList[],
    options: { demandLists: boolean; withOpenSslDefaults: boolean },
  ) => Store
  Verifier: new (options: {
    trust?: Store
    keyHashes: Buffer[]
    acceptAny: boolean
    partialChain: boolean
    securityLevel: number
  }) => Verifier
  Context: { canOffer(groups: string, securityLevel: number): boolean } & (new (options: {
    ciphers: string
    securityLevel: number
    groups?: string
    chain?: Buffer[]
    key?: Buffer
    trust?: Store
  }) => Context)
  signCertificate(options: {
    key: Buffer
    issuer?: { cert: Buffer; key: Buffer }
    commonName: string
    notBefore: number
    notAfter: number
    basicConstraints: string
    keyUsage: string
    extendedKeyUsage?: string
    names: AlternativeName[]
    subjectKeyIdentifier: string
    authorityKeyIdentifier: string
  }): Buffer
  /** Times are in seconds since 1970. `added` tells of each certificate whether it is new there. */
  signList(options: {
    cert: Buffer
    key: Buffer
    earlier: Buffer[]
    certificates: Buffer[]
    now: number
    from: number
    until: number
  }): { der: Buffer; size: number; added: boolean[] }
  /** By its issuer's name alone. */
  isListOf(list: Buffer, authority: Buffer): boolean
  readBundle(der: Buffer): Bundle
  readStrictPem(text: Buffer): Bundle
  readPkcs12(der: Buffer, passphrase: Buffer, withKey: boolean): Bundle
  checkEncryptedKey(der: Buffer): void
  namesOf(certificate: Buffer): Name[]
  hasName(certificate: Buffer, name: string): boolean
  /** Of the path that `verifier` accepts now, in seconds since 1970. Nothing if it accepts none. */
  lastValidSecond(
    verifier: Verifier,
    presented: readonly Buffer[],
    peerIsServer: boolean,
    servername: string,
  ): number | undefined
  hashPublicKey(certificate: Buffer): Buffer
}

export const native = addon as CredentialsAddon

/** Which step of a native call OpenSSL refused, and its words for why. */
export function refusedStep(error: unknown): { step: string; reason: string } {
  if (isError(error) && "step" in error) {
    return { step: String(error.step), reason: error.message }
  }
  throw error
}
