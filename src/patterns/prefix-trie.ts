// Finds the values stored under every prefix of a topic. Each operation takes time in proportion to
// its own key or topic, whatever else is stored, and there are at most two nodes for each key. Keys
// are latin1 strings. A Map would not do for them: V8 hashes a long string by its length alone.
//
// No node has a label of its own, since splitting or joining a long one would copy it. A node
// stands for the first `depth` characters of `key`, which is some key that is stored at or below it.

interface Node<V> {
  key: string
  readonly depth: number
  value?: V
  children?: Map<number, Node<V>>
}

export class PrefixTrie<V> {
  private readonly root: Node<V> = { key: "", depth: 0 }

  get(key: string): V | undefined {
    return this.pathTo(key)?.at(-1)?.value
  }

  set(key: string, value: V): void {
    let node = this.root
    while (node.depth < key.length) {
      const children = (node.children ??= new Map<number, Node<V>>())
      const first = key.charCodeAt(node.depth)
      const child = children.get(first)
      const depth = child ? sharedLength(key, child, node.depth) : key.length
      if (child?.depth === depth) {
        node = child
      } else {
        node = { key, depth, children: child && new Map([[child.key.charCodeAt(depth), child]]) }
        children.set(first, node)
      }
    }
    node.key = key
    node.value = value
  }

  delete(key: string): void {
    const path = this.pathTo(key)
    if (path === undefined) return
    path[path.length - 1].value = undefined
    // Upwards, so that no node keeps the deleted key alive.
    for (let i = path.length - 1; i > 0; i--) {
      const [node, { children: siblings, depth }] = [path[i], path[i - 1]]
      if (node.value !== undefined) continue
      const [child] = node.children?.values() ?? []
      if (child === undefined) siblings?.delete(key.charCodeAt(depth))
      else if (node.children?.size === 1) siblings?.set(key.charCodeAt(depth), child)
      else node.key = child.key
    }
  }

  /** The values of all keys that `topic` begins with. */
  match(topic: Uint8Array): V[] {
    const found: V[] = []
    this.walk(topic, found)
    return found
  }

  /** Whether `topic` begins with any key. */
  matches(topic: Uint8Array): boolean {
    return this.walk(topic)
  }

  /** Adds each match to `found`. Without that it ends at the first, and returns true. */
  private walk(topic: Uint8Array, found?: V[]): boolean {
    let node: Node<V> | undefined = this.root
    for (let at = 0; node !== undefined; node = node.children?.get(topic[at])) {
      const { key, depth } = node
      if (depth > topic.length) break
      for (; at < depth; at++) if (key.charCodeAt(at) !== topic[at]) return false
      if (node.value === undefined) continue
      if (found === undefined) return true
      found.push(node.value)
    }
    return false
  }

  private pathTo(key: string): Node<V>[] | undefined {
    const path = [this.root]
    for (let node = this.root; node.depth < key.length;) {
      const child = node.children?.get(key.charCodeAt(node.depth))
      if (child === undefined || sharedLength(key, child, node.depth) < child.depth)
        return undefined
      path.push((node = child))
    }
    return path
  }
}

/** How far `key` and the node agree, given that they do up to `from`. */
function sharedLength(key: string, node: Node<unknown>, from: number): number {
  const end = Math.min(key.length, node.depth)
  // Comparing slices is much faster than the loop, and they are equal more often than not.
  if (end - from > 64 && key.slice(from, end) === node.key.slice(from, end)) return end
  while (from < end && key.charCodeAt(from) === node.key.charCodeAt(from)) from++
  return from
}
