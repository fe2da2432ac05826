// What an operator must hear of the dates of revocation lists, since an expired one refuses everyone.

import { quote, type Warning } from "../errors"
import { lapsedIn, lastToVouch, type RevocationList } from "../pki/crl"
import type { Trust } from "../pki/trust"

/** Authorities publish the next list before this share of the last one's life is left. */
const LAST_SHARE = 0.1
const LONGEST_NOTICE = 14 * 86_400_000

const nameOf = ({ issuer }: RevocationList): string => `the revocation list of ${quote(issuer)}`

function lapseOf({ start, end, from, until }: RevocationList, now: number): string | undefined {
  if (now >= end) return `expired on ${until}`
  return now < start ? `is not valid until ${from}` : undefined
}

export function* expiryWarnings(trust: Trust | undefined, now: number): Generator<Warning> {
  const code = "ZMTLS_CRL_EXPIRY"
  const lists = trust?.demanded ?? []
  const lapsed = lapsedIn(lists, now)
  for (const list of lastToVouch(lists, now)) {
    const lapse = lapsed.includes(list) && lapseOf(list, now)
    const notice = Math.min(LAST_SHARE * (list.end - list.start), LONGEST_NOTICE)
    if (lapse) {
      const message = `${nameOf(list)} ${lapse}, so every peer under that authority is refused: put a current one into tls.crl, or check the clock`
      yield { code, message }
    } else if (now >= list.end - notice) {
      const message = `${nameOf(list)} expires on ${list.until}, and every peer under that authority will then be refused: put a newer one into tls.crl`
      yield { code, message }
    }
  }
}

/** Why each list that is new in `next` has not replaced the one before it. */
export function* heldBack(next: Trust, before: Trust, now: number): Generator<string> {
  for (const list of lapsedIn(next.given, now)) {
    const lapse = lapseOf(list, now)
    const isNew = !before.given.some(({ der }) => der.equals(list.der))
    if (lapse && isNew && next.kept.some(({ issuer }) => issuer === list.issuer)) {
      yield `${nameOf(list)} ${lapse}: what it names is revoked, and the old list stays in use beside it. Get a current one, or check the clocks`
    }
  }
}
