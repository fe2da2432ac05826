const { readFileSync } = require("node:fs")
const path = require("node:path")
const t = require("tap")
const ts = require("typescript")
const { tls } = require("../differential/compare.js")
const { succeed } = require("../support/program.js")

const root = path.join(__dirname, "../..")
const original = readFileSync(path.join(__dirname, "program.ts"), "utf8")
const ported = original
  .replaceAll('from "zeromq"', 'from "zeromq-tls"')
  .replace(
    "const common = { linger: 0 }",
    `const common = { linger: 0, tls: ${JSON.stringify(tls)} }`,
  )

/** The sources stay in memory, but have paths in the package so that both imports resolve. */
const sources = new Map(
  Object.entries({ "original.cts": original, "ported.cts": ported, "ported.mts": ported }).map(
    ([name, text]) => [path.join(__dirname, name), text],
  ),
)
const options = {
  strict: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.Node16,
  types: ["node"],
  typeRoots: [path.join(root, "node_modules/@types")],
}
const host = ts.createCompilerHost(options)
const { readFile } = host
host.readFile = (file) => sources.get(path.resolve(file)) ?? readFile(file)
const additions = path.join(__dirname, "additions.ts")
const program = ts.createProgram([...sources.keys(), additions], options, host)

function complaints(file) {
  const found = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]
  return ts.formatDiagnostics(found, host)
}

for (const name of sources.keys()) {
  t.test(`${path.basename(name)} compiles in strict mode, and runs`, async (t) => {
    const file = program.getSourceFile(name)
    t.equal(complaints(file), "")
    let code
    program.emit(file, (_, text) => (code = text))
    const type = name.endsWith(".mts") ? "module" : "commonjs"
    const args = [`--input-type=${type}`, "--eval", code]
    const { stdout } = await succeed(t, process.execPath, args, { cwd: root })
    t.equal(stdout, "pair|1||b|c\nask|answer\nrouted\njob\nnews|today\nbind|close|end\n")
  })
}

t.test("what we add to zeromq's API compiles in strict mode", async (t) => {
  t.equal(complaints(program.getSourceFile(additions)), "")
})

t.test("the declarations that we publish are free of errors themselves", async (t) => {
  const dist = path.join(root, "dist")
  const ours = program
    .getSourceFiles()
    .filter((file) => path.resolve(file.fileName).startsWith(dist))
  t.ok(ours.length > 0)
  t.equal(ours.map(complaints).join(""), "")
})

// test/package/install/tools.test.js compiles them with TypeScript 4.9 itself.
t.test("they have nothing that needs TypeScript 5.7, or a target after ES5", async (t) => {
  const reached = program
    .getSourceFiles()
    .filter((file) => path.resolve(file.fileName).startsWith(path.join(root, "dist")))
  const modern = reached.filter(({ text }) => /(Buffer|\dArray|View)<|#private/.test(text))
  t.ok(reached.length > 0)
  t.strictSame(
    modern.map(({ fileName }) => fileName),
    [],
  )
})
