// Checks `tls.ecdhCurve`. OpenSSL knows groups that TLS 1.3 or a security level rules out.

import { ignoredOption, invalidOption, quote, type Warning } from "../errors"
import { native } from "../pki/native"
import { LEAST_SECURITY_LEVEL } from "../session/credentials"

/** Throws if none of the groups can be used, and gives a warning for each one that cannot. */
export function checkGroups(list: string | undefined, securityLevel: number): Warning[] {
  if (list === undefined || list === "auto") return []
  const isUnusable = (groups: string): boolean => !native.Context.canOffer(groups, securityLevel)
  const why = (groups: string): string =>
    native.Context.canOffer(groups, LEAST_SECURITY_LEVEL)
      ? `@SECLEVEL=${securityLevel} in tls.ciphers rules it out, so lower that or name a larger group`
      : 'TLS 1.3 cannot use it, so name groups such as "X25519:P-256"'
  if (isUnusable(list)) {
    throw invalidOption(`tls.ecdhCurve ${quote(list)} leaves no usable group: ${why(list)}`)
  }
  // From OpenSSL 3.5, "?" marks a group that may be missing, and "-" one that is taken out.
  const named = list.split(/[:/]/).filter((entry) => /^\*?\w/.test(entry) && entry !== list)
  return named
    .filter(isUnusable)
    .map((group) => ignoredOption(`${quote(group)} in tls.ecdhCurve has no effect: ${why(group)}`))
}
