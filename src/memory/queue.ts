/** First in, first out, in constant time. `Array.shift` is linear once an array is large. */
export class Queue<T> {
  private items: (T | undefined)[] = []
  private head = 0
  length = 0

  at(index: number): T {
    return this.items[(this.head + index) & (this.items.length - 1)] as T
  }

  push(item: T): void {
    if (this.length === this.items.length) this.resize(Math.max(2, 2 * this.length))
    this.items[(this.head + this.length++) & (this.items.length - 1)] = item
  }

  /** The queue must not be empty. */
  shift(): T {
    const item = this.items[this.head] as T
    this.items[this.head] = undefined
    this.head = (this.head + 1) & (this.items.length - 1)
    this.length--
    return item
  }

  /** The queue must not be empty. */
  pop(): T {
    const slot = (this.head + --this.length) & (this.items.length - 1)
    const item = this.items[slot] as T
    this.items[slot] = undefined
    return item
  }

  /** Gives back the memory of a queue that was long and now is empty. */
  shrink(): void {
    if (this.length === 0 && this.items.length > 2) this.resize(2)
  }

  private resize(capacity: number): void {
    const items = new Array<T | undefined>(capacity).fill(undefined)
    for (let i = 0; i < this.length; i++) items[i] = this.at(i)
    this.items = items
    this.head = 0
  }
}
