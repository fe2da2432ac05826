// What an operator must hear of the dates of revocation lists, since an expired one refuses everyone.

import { quote, type Warning } from "../errors"
import { lapsedIn, lastToVouch, type RevocationList } from "../pki/crl"
import type { Trust } from "../pki/trust"

/** Authorities publish the next list before this share of the last one's life is left. */
const LAST_SHARE = 0.1
const LONGEST_NOTICE = 14 * 86_400_000

const code = "ZMTLS_CRL_EXPIRY"

const nameOf = ({ issuer, isDelta }: RevocationList): string =>
  `the ${isDelta ? "delta" : "revocation"} list of ${quote(issuer)}`

const endsSoon = ({ start, end }: RevocationList, now: number): boolean =>
  now >= end - Math.min(LAST_SHARE * (end - start), LONGEST_NOTICE)

/** Whether `wide` vouches for every certificate that the limited list `narrow` does. */
const covers = (wide: RevocationList, narrow: RevocationList): boolean =>
  narrow.isLimited &&
  !wide.isLimited &&
  wide.issuer === narrow.issuer &&
  (wide.key === narrow.key || !wide.key || !narrow.key)

function lapseOf({ start, end, from, until }: RevocationList, now: number): string | undefined {
  if (now >= end) return `expired on ${until}`
  return now < start ? `is not valid until ${from}` : undefined
}

export function* expiryWarnings(trust: Trust | undefined, now: number): Generator<Warning> {
  yield* ofFullLists(trust?.demanded ?? [], now)
  for (const delta of lastToVouch(trust?.lifting ?? [], now)) {
    if (!endsSoon(delta, now)) continue
    const [expires, are] = now >= delta.end ? ["expired", "are"] : ["expires", "will then be"]
    const message = `${nameOf(delta)} ${expires} on ${delta.until}, and the peers whose hold it ends ${are} refused again: put a newer one into tls.crl`
    yield { code, message }
  }
}

function* ofFullLists(lists: readonly RevocationList[], now: number): Generator<Warning> {
  const lapsed = lapsedIn(lists, now)
  const last = lastToVouch(lists, now)
  for (const list of last) {
    const lapse = lapsed.includes(list) && lapseOf(list, now)
    const others = last.filter(
      (other) => other !== list && other.issuer === list.issuer && !lapsed.includes(other),
    )
    if (others.some((other) => covers(other, list) && (lapse || other.end >= list.end))) continue
    const who =
      list.isLimited || others.length > 0
        ? "each peer that only this list covers"
        : "every peer under that authority"
    if (lapse) {
      const message = `${nameOf(list)} ${lapse}, so ${who} is refused: put a current one into tls.crl, or check the clock`
      yield { code, message }
    } else if (endsSoon(list, now)) {
      const message = `${nameOf(list)} expires on ${list.until}, and ${who} will then be refused: put a newer one into tls.crl`
      yield { code, message }
    }
  }
}

/** Why each list that is new in `next` has not replaced the one before it. */
export function* heldBack(next: Trust, before: Trust, now: number): Generator<string> {
  for (const list of lapsedIn(next.given, now, next.misSigned)) {
    const isNew = !before.given.some(({ der }) => der.equals(list.der))
    const isHeld = next.kept.some(
      ({ issuer, isDelta }) => issuer === list.issuer && isDelta === list.isDelta,
    )
    if (!isNew || !isHeld) continue
    const stays = "what it names is revoked, and the old list stays in use beside it"
    const lapse = lapseOf(list, now)
    if (next.misSigned.includes(list)) {
      yield `${nameOf(list)} was not signed by the key that signed the one before: ${stays}. Get that authority's own`
    } else if (lapse) {
      yield `${nameOf(list)} ${lapse}: ${stays}. Get a current one, or check the clocks`
    }
  }
}
