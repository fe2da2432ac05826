// What a peer may do, and how the grants of several rules add up.

/** One rule's grants, with bytes written as latin1. What is absent is not restricted. */
export interface Granted {
  subscribe?: readonly string[]
  send?: readonly string[]
  routingIds?: readonly string[]
}

/** What a peer may do. A list that is absent allows everything, and an empty one nothing. */
export interface Grants {
  /** Prefixes of what a publisher may send it. Sorted by bytes, and none begins with another. */
  readonly subscribe?: readonly Buffer[]
  /** Prefixes of what it may send us, in the same form. */
  readonly send?: readonly Buffer[]
  /** The routing ids that it may claim. */
  readonly routingIds?: readonly Buffer[]
  /** Equal for two grants exactly if they allow the same. */
  readonly key: string
}

function union(lists: (readonly string[] | undefined)[]): string[] | undefined {
  if (lists.includes(undefined)) return undefined
  return [...new Set(lists.flatMap((list) => list ?? []))].sort()
}

/** In a sorted list, all that begin with one prefix come straight after it. */
function shortestPrefixes(sorted?: string[]): string[] | undefined {
  if (sorted === undefined || sorted[0] === "") return undefined
  const kept: string[] = []
  for (const prefix of sorted) {
    if (kept.length === 0 || !prefix.startsWith(kept[kept.length - 1])) kept.push(prefix)
  }
  return kept
}

export function sumOf(all: readonly Granted[]): Grants {
  const lists = [
    shortestPrefixes(union(all.map((one) => one.subscribe))),
    shortestPrefixes(union(all.map((one) => one.send))),
    union(all.map((one) => one.routingIds)),
  ]
  const [subscribe, send, routingIds] = lists.map((list) =>
    list?.map((bytes) => Buffer.from(bytes, "latin1")),
  )
  return { subscribe, send, routingIds, key: JSON.stringify(lists) }
}

export const UNRESTRICTED = sumOf([{}])
export const NOTHING_GRANTED = sumOf([])
