const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")

const src = path.join(__dirname, "../src")
// prettier-ignore
const LAYERS = ["cli", "register", "v5", "socket", "relay", "carrier", "credentials", "core", "patterns", "link", "session", "access", "pki", "codec", "memory", "runtime", "errors"]

const sources = fs
  .readdirSync(src, { recursive: true })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => {
    const code = fs.readFileSync(path.join(src, name), "utf8")
    const imports = [...code.matchAll(/(?:from |import\(?)\s*"(\.[^"]+?)(?:\.js)?"/g)].map(
      ([, target]) =>
        `${path.join(path.dirname(name), target)}.ts`.replace(/^errors\.ts$/, "errors/index.ts"),
    )
    return { name, layer: name.split(path.sep)[0], code, imports }
  })
const files = sources.filter(({ name }) => name.includes(path.sep))

/** The groups of files in which each leads to all the others. */
function circlesIn(graph) {
  const reachedFrom = (start) => {
    const reached = new Set(graph.get(start))
    for (const name of reached) for (const next of graph.get(name)) reached.add(next)
    return reached
  }
  const reach = new Map([...graph.keys()].map((name) => [name, reachedFrom(name)]))
  const groups = [...reach].map(([name, all]) => [...all].filter((one) => reach.get(one).has(name)))
  return [...new Set(groups.filter(({ length }) => length > 0).map((all) => all.sort().join(" ")))]
}

t.test("every folder is a known layer, and only entry points lie outside them", async (t) => {
  const loose = sources.filter((source) => !files.includes(source)).map(({ name }) => name)
  t.same(loose.sort(), ["index.ts", "plain.ts", "tls-context.ts"])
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

t.test("no files import each other in a circle, for types or otherwise", async (t) => {
  t.same(circlesIn(new Map(sources.map(({ name, imports }) => [name, imports]))), [])
  const graph = { a: ["b"], b: ["c"], c: ["a", "d"], d: ["e"], e: ["d"] }
  t.same(circlesIn(new Map(Object.entries(graph))), ["a b c", "d e"], "and one would be found")
})

/** All that a file may take from outside its layers. What is not listed might do I/O. */
const COMPUTES = {
  "node:buffer": /./,
  "node:crypto": /./,
  "node:net": /^(isIP(v4|v6)?|SocketAddress)$/,
  "node:os": /^constants$/,
  "node:url": /^domainToASCII$/,
  "node:util": /^debuglog$/,
  "node:util/types": /./,
  "../runtime/addon": /./,
  "../errors": /^(?!warn$)/,
  "../runtime/msgpack": /./,
  "../errors/option-table": /./,
}
const EFFECT =
  /Date\.now|new Date\(\)|performance\.|process\.[a-z]|console\.|Math\.random|set(Timeout|Interval|Immediate)|require\(|import\(/

function effectsIn(code) {
  const taken = [...code.matchAll(/^import (?!type )([^"]*?)(?: from )?"([^"]+)"/gm)]
    .filter(([, , from]) => !/^\.\/|^\.\.\/(?!runtime|errors).*\//.test(from))
    .flatMap(([, names, from]) =>
      (names.replace(/type \w+/g, "").match(/[\w*]+/g) ?? ["*"]).map((name) => ({ name, from })),
    )
  const unlisted = taken.filter(({ name, from }) => !COMPUTES[from]?.test(name))
  return [
    ...unlisted.map(({ name, from }) => `${name} of ${from}`),
    ...(EFFECT.exec(code.replace(/^ \* .*/gm, ""))?.slice(0, 1) ?? []),
  ]
}

t.test("from core down, nothing does I/O or reads a clock", async (t) => {
  const pure = LAYERS.slice(LAYERS.indexOf("core"), LAYERS.indexOf("runtime"))
  const effects = files
    .filter(({ layer }) => pure.includes(layer))
    .flatMap(({ name, code }) => effectsIn(code).map((effect) => `${name}: ${effect}`))
  t.same(effects, [])
  const impure =
    'import { connect, isIP } from "node:net"\nimport { warn } from "../errors"\nDate.now()'
  t.same(
    effectsIn(impure),
    ["connect of node:net", "warn of ../errors", "Date.now"],
    "and it would be found",
  )
})

const namesOf = (some) => some.map(({ name }) => name)

t.test("only src/access reads a rule or a grant", async (t) => {
  const inner = /access\/(grants|prefixes|lifts)"|\.(grantsFor|firstUses|deniesByDefault)\b/
  t.same(namesOf(sources.filter(({ layer, code }) => layer !== "access" && inner.test(code))), [])
})

t.test("every warning leaves by one function, which names it", async (t) => {
  t.same(namesOf(sources.filter(({ code }) => code.includes("emitWarning"))), ["errors/index.ts"])
})
