// Questions to a list of `Grants`: sorted by bytes, and no prefix begins with another. So a binary
// search finds the only one that can begin a topic.

/** Negative if `topic` sorts before all that begin with `prefix`, positive if after, else 0. */
function place(topic: Uint8Array, prefix: Uint8Array): number {
  const length = Math.min(topic.length, prefix.length)
  for (let i = 0; i < length; i++) if (topic[i] !== prefix[i]) return topic[i] - prefix[i]
  return length - prefix.length
}

/** The index of the first prefix that `topic` begins with or sorts before, complemented if before. */
function search(prefixes: readonly Buffer[], topic: Uint8Array): number {
  let low = 0
  for (let high = prefixes.length; low < high;) {
    const middle = (low + high) >>> 1
    const order = place(topic, prefixes[middle])
    if (order === 0) return middle
    if (order < 0) high = middle
    else low = middle + 1
  }
  return ~low
}

/** Whether `topic` begins with one of the prefixes. Without a list all is granted. */
export function covers(prefixes: readonly Buffer[] | undefined, topic: Uint8Array): boolean {
  return prefixes === undefined || search(prefixes, topic) >= 0
}

/** Whether some topic that begins with `wanted`, a latin1 string, is covered. */
export function overlaps(prefixes: readonly Buffer[] | undefined, wanted: string): boolean {
  if (prefixes === undefined) return true
  const start = Buffer.from(wanted, "latin1")
  const found = search(prefixes, start)
  return found >= 0 || (~found < prefixes.length && place(prefixes[~found], start) === 0)
}
