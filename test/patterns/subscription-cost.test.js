// A change costs steps in proportion to its own prefix, whatever else is stored.
const t = require("tap")
const { PrefixTrie } = require("../../dist/patterns/prefix-trie.js")

/** A key that adds the characters that are looked at or cut out of it to `meter.steps`. */
function metered(text, meter) {
  return {
    length: text.length,
    charCodeAt(at) {
      meter.steps++
      return text.charCodeAt(at)
    },
    slice(from, to) {
      const piece = text.slice(from, to)
      meter.steps += piece.length
      return piece
    },
  }
}

const ladder = (count) => Array.from({ length: count }, (_, i) => `${"x".repeat(i)}y`)

for (const [name, others] of Object.entries({
  "one long prefix": ["x".repeat(1_000_000)],
  "long prefixes that differ only at the end": [..."abc"].map((end) => "x".repeat(100_000) + end),
  "a branch at every character": ladder(1000),
})) {
  t.test(`subscribing, matching and cancelling stay cheap beside ${name}`, async (t) => {
    const meter = { steps: 0 }
    const trie = new PrefixTrie()
    for (const other of others) trie.set(metered(other, meter), "other")
    for (const length of [1, 10, 300]) {
      const text = "x".repeat(length)
      meter.steps = 0
      trie.set(metered(text, meter), "ours")
      t.same(trie.match(Buffer.from(text)), ["ours"])
      trie.delete(metered(text, meter))
      t.same(trie.match(Buffer.from(text)), [])
      t.ok(meter.steps <= 16 * length, `${meter.steps} steps for ${length} characters`)
    }
  })
}
