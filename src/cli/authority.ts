// The folder that `cert` keeps.
import type { X509Certificate } from "node:crypto"
import { codedError, quote } from "../errors"
import { factsOf } from "./certificate-facts"

/** The stem of the authority's files. */
export const AUTHORITY = "ca"

export const pathsOf = (stem: string): { cert: string; key: string } => ({
  cert: `${stem}.pem`,
  key: `${stem}-key.pem`,
})

/** Gives the time at which it will expire. */
export function checkUnexpired(authority: X509Certificate, path: string): string {
  const end = factsOf(authority).notAfter
  if (Date.parse(end) >= Date.now()) return end
  const message = `the authority ${quote(path)} expired on ${end}: make a new one in another --dir`
  throw codedError("CERT_HAS_EXPIRED", message)
}
