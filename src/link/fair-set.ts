// Things that came over connections, kept so that a flood cannot crowd out the rest. They are
// grouped by connection, and within that by first hop: the id that the nearest broker added, which
// is the one part of an envelope that a sender behind it cannot invent.

/** Groups by key, with the largest at hand in constant time. */
class Groups<Key, Group> {
  /** In the order of their turns. */
  readonly byKey = new Map<Key, { readonly group: Group; size: number }>()
  private readonly bySize = new Map<number, Set<Key>>()
  private largestSize = 0

  /** Of several, the one that has had that size for longest. */
  get largest(): Group | undefined {
    const [key] = this.bySize.get(this.largestSize) ?? []
    return this.byKey.get(key)?.group
  }

  /** The group whose turn it is, which then goes last. */
  takeTurn(): Group | undefined {
    for (const [key, entry] of this.byKey) {
      this.byKey.delete(key)
      this.byKey.set(key, entry)
      return entry.group
    }
    return undefined
  }

  /** Counts one member more or less in a group, and gives that group. */
  count(key: Key, step: 1 | -1, make: () => Group): Group {
    const entry = this.byKey.get(key) ?? { group: make(), size: 0 }
    const equals = this.bySize.get(entry.size)
    if (equals?.delete(key) && equals.size === 0) this.bySize.delete(entry.size)
    entry.size += step
    if (entry.size > this.largestSize || !this.bySize.has(this.largestSize)) {
      this.largestSize = entry.size
    }
    if (entry.size === 0) {
      this.byKey.delete(key)
    } else {
      this.byKey.set(key, entry)
      this.bySize.set(entry.size, (this.bySize.get(entry.size) ?? new Set<Key>()).add(key))
    }
    return entry.group
  }
}

const newHops = <T>(): Groups<string, Set<T>> => new Groups()
const newMembers = <T>(): Set<T> => new Set()

export class FairSet<T> {
  private readonly connections = new Groups<object, Groups<string, Set<T>>>()
  private readonly origins = new Map<T, { connection: object; hop: string }>()

  get size(): number {
    return this.origins.size
  }

  /** The one to give way: the oldest behind the busiest hop of the busiest connection. */
  get victim(): T | undefined {
    const [oldest] = this.connections.largest?.largest ?? []
    return oldest
  }

  /** The one to serve. Connections take turns, and so do the hops of each. */
  takeTurn(): T | undefined {
    const [oldest] = this.connections.takeTurn()?.takeTurn() ?? []
    return oldest
  }

  /** A copy, so that they can be deleted in a loop. */
  on(connection: object): T[] {
    const hops = this.connections.byKey.get(connection)?.group.byKey.values() ?? []
    return [...hops].flatMap(({ group }) => [...group])
  }

  has(connection: object): boolean {
    return this.connections.byKey.has(connection)
  }

  add(member: T, connection: object, envelope: readonly Buffer[]): void {
    const hop = envelope.length === 0 ? "" : envelope[0].toString("latin1")
    this.origins.set(member, { connection, hop })
    this.membersAt(connection, hop, 1).add(member)
  }

  /** Makes it the youngest behind its hop. */
  refresh(member: T): void {
    const origin = this.origins.get(member)
    const hops = origin && this.connections.byKey.get(origin.connection)?.group
    const members = origin && hops?.byKey.get(origin.hop)?.group
    if (members && members.size > 1 && members.delete(member)) members.add(member)
  }

  delete(member: T): void {
    const origin = this.origins.get(member)
    if (origin === undefined) return
    this.origins.delete(member)
    this.membersAt(origin.connection, origin.hop, -1).delete(member)
  }

  private membersAt(connection: object, hop: string, step: 1 | -1): Set<T> {
    return this.connections.count(connection, step, newHops<T>).count(hop, step, newMembers<T>)
  }
}
