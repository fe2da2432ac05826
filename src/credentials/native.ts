import { addon } from "../addon"

declare const opaque: unique symbol

export interface Trust {
  readonly [opaque]: "trust"
}

export interface Context {
  readonly [opaque]: "context"
}

/** One of OpenSSL's X509_V_ codes, 0 for a pass, with OpenSSL's words for it. */
export interface Verdict {
  code: number
  reason: string
}

export interface Verifier {
  judge(presented: readonly Buffer[], peerIsServer: boolean, servername: string): Verdict
}

/** Certificates, keys and revocation lists cross this boundary as DER. */
interface CredentialsAddon {
  Trust: new (certificates: Buffer[], crls: Buffer[], withOpenSslDefaults: boolean) => Trust
  Verifier: new (trust: Trust | undefined, keyHashes: Buffer[], acceptAny: boolean) => Verifier
  Context: new (options: {
    ciphers: string
    groups?: string
    chain?: Buffer[]
    key?: Buffer
    trust?: Trust
  }) => Context
  signCertificate(options: {
    key: Buffer
    issuer?: { cert: Buffer; key: Buffer }
    commonName: string
    notBefore: number
    notAfter: number
    basicConstraints: string
    keyUsage: string
    extendedKeyUsage?: string
    subjectAltName?: string
    subjectKeyIdentifier: string
    authorityKeyIdentifier: string
  }): Buffer
  readPkcs12(der: Buffer, passphrase: Buffer): { key?: Buffer; certificates: Buffer[] }
  hashPublicKey(certificate: Buffer): Buffer
}

export const native = addon as CredentialsAddon

/** Which step of a native call OpenSSL refused, and its words for why. */
export function refusedStep(error: unknown): { step: string; reason: string } {
  if (error instanceof Error && "step" in error) {
    return { step: String(error.step), reason: error.message }
  }
  throw error
}
