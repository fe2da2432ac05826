import { type CertificateOptions, type CreatedCertificate, issueCertificate } from "../pki/issue"
import { wallTime } from "../runtime/real-time"

export type { CertificateOptions }

/**
 * Makes a key and its certificate. With no options the certificate is for localhost, signs
 * itself, and serves as its own `ca`.
 *
 * @example
 * const authority = createCertificate({ authority: true })
 * const { cert, key } = createCertificate({ issuer: authority, names: ["db.internal"] })
 */
export function createCertificate(options: CertificateOptions = {}): CreatedCertificate {
  return issueCertificate(options, wallTime())
}
