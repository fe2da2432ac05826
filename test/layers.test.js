const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")

const src = path.join(__dirname, "../src")
// prettier-ignore
const LAYERS = ["cli", "register", "v5", "socket", "relay", "carrier", "core", "patterns", "link", "session", "credentials", "codec"]
const PURE = ["core", "patterns", "link", "session", "codec"]

const sources = fs
  .readdirSync(src, { recursive: true })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => {
    const code = fs.readFileSync(path.join(src, name), "utf8")
    const imports = [...code.matchAll(/(?:from |import\(?)\s*"(\.[^"]+?)(?:\.js)?"/g)].map(
      ([, target]) => `${path.join(path.dirname(name), target)}.ts`,
    )
    return { name, layer: name.split(path.sep)[0], code, imports }
  })
const files = sources.filter(({ name }) => name.includes(path.sep))

/** The groups of more than two files in which each leads to all the others. */
function circlesIn(graph) {
  const reachedFrom = (start) => {
    const reached = new Set(graph.get(start))
    for (const name of reached) for (const next of graph.get(name)) reached.add(next)
    return reached
  }
  const reach = new Map([...graph.keys()].map((name) => [name, reachedFrom(name)]))
  const groups = [...reach].map(([name, all]) => [...all].filter((one) => reach.get(one).has(name)))
  return [...new Set(groups.filter(({ length }) => length > 2).map((all) => all.sort().join(" ")))]
}

t.test("every folder is a known layer", async (t) => {
  t.same([...new Set(files.map(({ layer }) => layer))].sort(), [...LAYERS].sort())
})

t.test("imports point down", async (t) => {
  const upward = files.flatMap(({ name, layer, imports }) =>
    imports
      .filter((to) => LAYERS.slice(0, LAYERS.indexOf(layer)).includes(to.split(path.sep)[0]))
      .map((to) => `${name} -> ${to}`),
  )
  t.same(upward, [])
})

t.test(
  "no more than two files import each other in a circle, for types or otherwise",
  async (t) => {
    t.same(circlesIn(new Map(sources.map(({ name, imports }) => [name, imports]))), [])
    const graph = { a: ["b"], b: ["c"], c: ["a", "d"], d: ["e"], e: ["d"] }
    t.same(circlesIn(new Map(Object.entries(graph))), ["a b c"], "and one would be found")
  },
)

t.test("the core and the protocol's layers do no I/O and read no clock", async (t) => {
  const impure =
    /"zeromq"|real-time"|"node:(fs|net|timers|perf_hooks)|Date\.now|performance\.|process\.[a-z]|Math\.random|set(Timeout|Interval|Immediate)/
  const isImpure = (code) => impure.test(code.replace(/import { isIP } from "node:net"/, ""))
  t.same(
    files.filter(({ layer, code }) => PURE.includes(layer) && isImpure(code)).map((f) => f.name),
    [],
  )
})
