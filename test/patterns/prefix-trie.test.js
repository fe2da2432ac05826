const fc = require("fast-check")
const t = require("tap")
const { PrefixTrie } = require("../../dist/patterns/prefix-trie.js")

t.test("the trie agrees with a plain search, through any changes", async (t) => {
  const seed = Number(process.env.FUZZ_SEED ?? Date.now() % 2 ** 31)
  t.comment(`seed ${seed}`)
  const key = fc.string({
    unit: fc.constantFrom("a", "\0", "\xff", "aaaaaaaaaaaaaa"),
    maxLength: 5,
  })
  const steps = fc.array(fc.tuple(fc.boolean(), key, key), { size: "large" })
  const agrees = fc.property(steps, (steps) => {
    const trie = new PrefixTrie()
    const model = new Set()
    return steps.every(([on, prefix, topic]) => {
      if (on) trie.set(prefix, prefix)
      else trie.delete(prefix)
      model[on ? "add" : "delete"](prefix)
      const expected = [...model].filter((known) => topic.startsWith(known)).sort()
      const found = trie.match(Buffer.from(topic, "latin1"))
      return (
        JSON.stringify(found) === JSON.stringify(expected) &&
        trie.get(topic) === (model.has(topic) ? topic : undefined)
      )
    })
  })
  t.doesNotThrow(() => fc.assert(agrees, { seed, numRuns: 300 }))
})
