// Finds the values stored under every prefix of a topic, in time that depends on the topic alone.
// Edges hold runs of bytes, so there are at most two nodes for each key. Keys are latin1 strings.

interface Node<V> {
  label: string
  value?: V
  children?: Map<number, Node<V>>
}

export class PrefixTrie<V> {
  private readonly root: Node<V> = { label: "" }

  get(key: string): V | undefined {
    return this.pathTo(key)?.at(-1)?.value
  }

  set(key: string, value: V): void {
    let node = this.root
    for (let at = 0; at < key.length; at += node.label.length) {
      const children = (node.children ??= new Map<number, Node<V>>())
      const first = key.charCodeAt(at)
      const child = children.get(first)
      let shared = 0
      while (child && shared < child.label.length && child.label[shared] === key[at + shared]) {
        shared++
      }
      if (child === undefined) {
        node = { label: own(key.slice(at)) }
      } else if (shared === child.label.length) {
        node = child
      } else {
        node = { label: own(child.label.slice(0, shared)), children: new Map() }
        child.label = own(child.label.slice(shared))
        node.children?.set(child.label.charCodeAt(0), child)
      }
      children.set(first, node)
    }
    node.value = value
  }

  delete(key: string): void {
    const path = this.pathTo(key)
    if (path === undefined) return
    path[path.length - 1].value = undefined
    for (let i = path.length - 1; i > 0 && path[i].value === undefined; i--) {
      const { label, children } = path[i]
      if ((children?.size ?? 0) > 1) return
      const [only] = children?.values() ?? []
      if (only === undefined) {
        path[i - 1].children?.delete(label.charCodeAt(0))
      } else {
        only.label = own(label + only.label)
        path[i - 1].children?.set(label.charCodeAt(0), only)
        return
      }
    }
  }

  /** The values of all keys that `topic` begins with. */
  match(topic: Uint8Array): V[] {
    const found: V[] = []
    let node: Node<V> | undefined = this.root
    for (let at = 0; node !== undefined; node = node.children?.get(topic[at])) {
      const { label } = node
      if (at + label.length > topic.length) break
      for (let i = 0; i < label.length; i++) if (label.charCodeAt(i) !== topic[at++]) return found
      if (node.value !== undefined) found.push(node.value)
    }
    return found
  }

  private pathTo(key: string): Node<V>[] | undefined {
    const path = [this.root]
    for (let at = 0; at < key.length;) {
      const child = path[path.length - 1].children?.get(key.charCodeAt(at))
      if (child === undefined || !key.startsWith(child.label, at)) return undefined
      path.push(child)
      at += child.label.length
    }
    return path
  }
}

/** A long slice of a string keeps all of it alive, which would let a peer outgrow its limit. */
function own(text: string): string {
  return text.length < 13 ? text : Buffer.from(text, "latin1").toString("latin1")
}
