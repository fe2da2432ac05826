// Revocation lists and their dates. Times are in milliseconds since 1970.
//
// A list has two uses. What it names is revoked, whatever its dates. But it vouches for all other
// certificates only while it is current, so until then it cannot take another's place.

import { type ListFacts, native, type ParsedList } from "./native"

export interface RevocationList extends ListFacts {
  readonly der: Buffer
  readonly parsed: ParsedList
  readonly start: number
  readonly end: number
  readonly isDelta: boolean
  /** Equal for the lists that follow each other: of one issuer, key and distribution point. */
  readonly series: string
}

/** OpenSSL reads a coarser clock than we do, which may be a few milliseconds behind. */
const CLOCK_LAG = 50

/** Throws unless `der` is exactly one list. */
export function parseList(der: Buffer): RevocationList {
  const parsed = new native.RevocationList(der)
  const { start = Infinity, end = Infinity, scope, ...facts } = parsed.facts()
  const series = `${scope.toString("base64")} ${facts.issuer}`
  return { ...facts, der, parsed, series, start: start * 1000, end: end * 1000 }
}

const isEarly = ({ start }: RevocationList, now: number): boolean => now < start + CLOCK_LAG
const isCurrent = (list: RevocationList, now: number): boolean =>
  !isEarly(list, now) && now < list.end

/** The full lists of each series, the oldest first. */
function seriesIn(lists: readonly RevocationList[]): RevocationList[][] {
  const all = new Map<string, RevocationList[]>()
  for (const list of lists.toSorted((a, b) => a.start - b.start)) {
    if (!list.isDelta) all.set(list.series, [...(all.get(list.series) ?? []), list])
  }
  return [...all.values()]
}

/** The newest list of each series that has no current one. */
export function lapsedIn(lists: readonly RevocationList[], now: number): RevocationList[] {
  return seriesIn(lists)
    .filter((series) => !series.some((list) => isCurrent(list, now)))
    .flatMap((series) => series.slice(-1))
}

/**
 * The lists in use that must stay beside those `given`, because their successors are not current.
 * Of each series: the one that vouches now, the next that will, and the last delta. An authority
 * whose clock is ahead may replace each list before it is current, and must not starve us.
 */
export function listsToKeep(
  given: readonly RevocationList[],
  inUse: readonly RevocationList[],
  now: number,
): RevocationList[] {
  const issuers = new Set(lapsedIn(given, now).map(({ issuer }) => issuer))
  const served = given.filter((list) => !list.isDelta && isCurrent(list, now))
  const deltas = inUse.filter(({ isDelta }) => isDelta).sort((a, b) => b.start - a.start)
  return seriesIn(inUse)
    .filter(
      ([{ issuer, series }]) =>
        issuers.has(issuer) && !served.some((list) => list.series === series),
    )
    .flatMap((series) => {
      const full = [
        series.findLast((list) => isCurrent(list, now)),
        series.find((list) => isEarly(list, now)),
      ].filter((list) => list !== undefined)
      const delta = deltas.find((list) => list.series === full.at(0)?.series)
      return delta ? [...full, delta] : full
    })
    .filter(({ der }) => !given.some((list) => list.der.equals(der)))
}

/** When the first of the lists that are not valid yet becomes so. */
export function nextStart(lists: readonly RevocationList[], now: number): number {
  const early = lists.filter((list) => isEarly(list, now))
  return early.reduce((first, { start }) => Math.min(first, start + CLOCK_LAG), Infinity)
}

/** Of each series, the last list that vouches without a gap from now on, or else its newest. */
export function lastToVouch(lists: readonly RevocationList[], now: number): RevocationList[] {
  return seriesIn(lists).map((series) => {
    let last: RevocationList | undefined
    for (const list of series) {
      const reach = last?.end ?? now
      if (list.start <= reach && list.end > reach) last = list
    }
    return last ?? series[series.length - 1]
  })
}
