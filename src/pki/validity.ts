// Whether this side's own certificates are within their dates. `now` is in milliseconds since 1970.

import type { X509Certificate } from "node:crypto"
import { quote } from "../errors"

/** A certificate of ours that is outside its dates now. */
export interface Lapse {
  /** It is the key's own, so no peer with `ca` can accept us. */
  own: boolean
  /** It is not valid yet. */
  early: boolean
  /** A clause for a message. */
  text: string
}

export function isCurrent({ validFrom, validTo }: X509Certificate, now: number): boolean {
  return !(now < Date.parse(validFrom) || now > Date.parse(validTo))
}

/** `chain` begins with the key's own certificate, and goes on with its issuers in order. */
export function lapseIn(chain: readonly X509Certificate[], now: number): Lapse | undefined {
  for (const [depth, link] of chain.entries()) {
    // Peers use their own copy of a root, and need not use what is not on the path.
    if (depth > 0 && (!chain[depth - 1].checkIssued(link) || link.checkIssued(link))) break
    if (isCurrent(link, now)) continue
    const early = now < Date.parse(link.validFrom)
    const what = `${depth === 0 ? "certificate" : "intermediate"} ${quote(link.subject ?? "")}`
    const when = early ? `is not valid until ${link.validFrom}` : `expired on ${link.validTo}`
    return { own: depth === 0, early, text: `the ${what} ${when}` }
  }
  return undefined
}

/** Whether peers that accept `current`, now or once it is valid, might refuse `next` for its dates. */
export function isStepDown(
  next: readonly X509Certificate[],
  current: readonly X509Certificate[],
  now: number,
): boolean {
  const gravity = (lapse?: Lapse): number =>
    lapse ? (lapse.own ? 3 : 1) + Number(!lapse.early) : 0
  return gravity(lapseIn(next, now)) > gravity(lapseIn(current, now))
}
