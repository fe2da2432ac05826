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
  /** Stands for the issuer's key. Empty if the list does not say. */
  readonly key: string
  /** It covers only one distribution point, kind of certificate or set of reasons. */
  readonly isLimited: boolean
  /** Equal for the lists that follow each other: of one issuer, key and distribution point. */
  readonly series: string
}

/** OpenSSL reads a coarser clock than we do, which may be a few milliseconds behind. */
const CLOCK_LAG = 50

/** Throws unless `der` is exactly one list. */
export function parseList(der: Buffer): RevocationList {
  const parsed = new native.RevocationList(der)
  const { start = Infinity, end = Infinity, key: keyId, limit, ...facts } = parsed.facts()
  const key = keyId.toString("base64")
  const series = `${key} ${limit.toString("base64")} ${facts.issuer}`
  const isLimited = limit.length > 0
  return { ...facts, der, parsed, key, isLimited, series, start: start * 1000, end: end * 1000 }
}

const isEarly = ({ start }: RevocationList, now: number): boolean => now < start + CLOCK_LAG
const isCurrent = (list: RevocationList, now: number): boolean =>
  !isEarly(list, now) && now < list.end

export const fullIn = (lists: readonly RevocationList[]): RevocationList[] =>
  lists.filter(({ isDelta }) => !isDelta)
export const deltasIn = (lists: readonly RevocationList[]): RevocationList[] =>
  lists.filter(({ isDelta }) => isDelta)

/** The lists of each series, the oldest first. Its deltas stand apart from its full lists. */
function seriesIn(lists: readonly RevocationList[]): RevocationList[][] {
  const all = new Map<string, RevocationList[]>()
  for (const list of lists.toSorted((a, b) => a.start - b.start)) {
    const name = `${list.isDelta} ${list.series}`
    all.set(name, [...(all.get(name) ?? []), list])
  }
  return [...all.values()]
}

/** The newest list of each series that has no current one, but for the `misSigned`. */
export function lapsedIn(
  lists: readonly RevocationList[],
  now: number,
  misSigned: readonly RevocationList[] = [],
): RevocationList[] {
  return seriesIn(lists)
    .filter((series) => !series.some((list) => isCurrent(list, now) && !misSigned.includes(list)))
    .flatMap((series) => series.slice(-1))
}

/**
 * The lists in use that must stay beside those `given`, because their successors are not current,
 * or are `misSigned`. Of each series: the one that counts now and the next that will, and the same
 * of its deltas. An authority whose clock is ahead may replace each list before it is current, and
 * must not starve us.
 */
export function listsToKeep(
  given: readonly RevocationList[],
  inUse: readonly RevocationList[],
  misSigned: readonly RevocationList[],
  now: number,
): RevocationList[] {
  const lapsed = lapsedIn(given, now, misSigned)
  const issuers = new Set(fullIn(lapsed).map(({ issuer }) => issuer))
  const served = fullIn(given).filter((list) => isCurrent(list, now) && !misSigned.includes(list))
  const genuine = inUse.filter((list) => !misSigned.includes(list))
  const nowAndNext = (series: RevocationList[]): RevocationList[] =>
    [
      // An expired delta still revokes, and nothing else may name the same certificates.
      series.findLast((list) => isCurrent(list, now)) ??
        series.findLast((list) => list.isDelta && !isEarly(list, now)),
      series.find((list) => isEarly(list, now)),
    ].filter((list) => list !== undefined)

  const full = seriesIn(fullIn(genuine))
    .filter(
      ([{ issuer, series }]) =>
        issuers.has(issuer) && !served.some((list) => list.series === series),
    )
    .flatMap(nowAndNext)
  const awaited = new Set([...full, ...lapsed].map(({ series }) => series))
  const deltas = seriesIn(deltasIn(genuine))
    .filter(([{ series }]) => awaited.has(series))
    .flatMap(nowAndNext)
    .filter(
      ({ series, start }) => !served.some((list) => list.series === series && list.start > start),
    )
  return [...full, ...deltas].filter(({ der }) => !given.some((list) => list.der.equals(der)))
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
