const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const ts = require("typescript")

const bench = path.join(__dirname, "../bench")
const files = fs
  .readdirSync(bench, { recursive: true })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => path.join(bench, name))

/** What a file names in any `import`, `export from` or `require`, for types or otherwise. */
const importsIn = (code) =>
  ts.preProcessFile(code, true, true).importedFiles.map(({ fileName }) => fileName)

function localImportsOf(file) {
  return importsIn(fs.readFileSync(file, "utf8"))
    .filter((name) => name.startsWith("."))
    .map((name) => path.resolve(path.dirname(file), name.replace(/\.js$/, "")))
    .map((stem) => (files.includes(`${stem}.ts`) ? `${stem}.ts` : path.join(stem, "index.ts")))
}

/** The files that lead back to themselves. */
function inCircles(graph) {
  return [...graph.keys()].filter((start) => {
    const reached = new Set(graph.get(start))
    for (const name of reached) for (const next of graph.get(name) ?? []) reached.add(next)
    return reached.has(start)
  })
}

t.test("no files of the benchmark import each other in a circle", async (t) => {
  t.same(inCircles(new Map(files.map((file) => [file, localImportsOf(file)]))), [])
})

t.test("a circle of two would be found, also if it is one of types", async (t) => {
  t.same(inCircles(new Map(Object.entries({ a: ["b"], b: ["c"], c: ["b"] }))), ["b", "c"])
  const code = `import type { A } from "."; type B = typeof import("./b"); require("./c")`
  t.same(importsIn(code), [".", "./b", "./c"])
})

t.test("the benchmark reaches the package only by its name", async (t) => {
  const outside = files.flatMap(localImportsOf).filter((file) => !files.includes(file))
  t.same(outside, [])
})
