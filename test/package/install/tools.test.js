// The package inside the tools that people use: test runners, an old compiler and a bundler.
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { emptyFolder, run, succeed } = require("../../support/program.js")
const { checkout, install } = require("./user.js")

const TOOLS = [
  "@types/node@18.11.9",
  "esbuild@0.28.2",
  "jest@30.5.2",
  "jest-environment-jsdom@30.5.2",
  "typescript@4.9.5",
  "vite@6.4.1",
  "vitest@3.2.7",
  "webpack@5.114.1",
]
let cwd

const write = (name, text) => fs.writeFileSync(path.join(cwd, name), text)
const tool = (t, name, args) => run(t, path.join(cwd, "node_modules/.bin", name), args, { cwd })

t.before(async () => {
  const folder = emptyFolder(t)
  const args = ["pack", "--json", "--pack-destination", folder]
  const [{ filename }] = JSON.parse((await succeed(t, "npm", args, { cwd: checkout })).stdout)
  cwd = await install(t, ["--ignore-scripts", path.join(folder, filename), ...TOOLS])
  fs.copyFileSync(path.join(__dirname, "tools/exchange.js"), path.join(cwd, "exchange.js"))
})

/** Runs test files that each begin with one of `beginnings`, and demands that all their tests pass. */
async function passes(t, runner, flags, beginnings, fileOf) {
  const files = Object.entries(beginnings).map(([name, beginning]) => fileOf(name, beginning))
  for (const [file, text] of files) write(file, text)
  const report = path.join(emptyFolder(t), "report.json")
  const args = [...flags, "--testTimeout=120000", `--outputFile=${report}`]
  const { status, stdout, stderr } = await tool(t, runner, [...args, ...files.map(([f]) => f)])
  const { numPassedTests, testResults } = JSON.parse(fs.readFileSync(report, "utf8"))
  t.equal(numPassedTests, 2 * files.length, "every test passes", { testResults })
  t.equal(status, 0, "and so does the run", { stdout, stderr })
}

// All the files of a run share a process, and each loads the package anew.
const underJest = (t, flags, beginnings) =>
  passes(t, "jest", ["--runInBand", "--json", ...flags], beginnings, (name, beginning) => [
    `${name}.test.js`,
    `${beginning}; require("./exchange.js")(require("zeromq-tls"), { test, expect })`,
  ])

const underVitest = (t, flags, beginnings) =>
  passes(t, "vitest", ["run", "--reporter=json", ...flags], beginnings, (name, beginning) => [
    `${name}.spec.mjs`,
    `import { expect, test, vi } from "vitest"
     import declareTests from "./exchange.js"
     ${beginning}; declareTests(await import("zeromq-tls"), { test, expect })`,
  ])

t.test("jest with fake timers", (t) =>
  underJest(t, [], {
    "faked-first": "jest.useFakeTimers({ now: 0 })",
    "faked-later": 'require("zeromq-tls"); jest.useFakeTimers()',
    legacy: "jest.useFakeTimers({ legacyFakeTimers: true })",
  }),
)

t.test("jest with jsdom", (t) =>
  underJest(t, ["--env=jsdom"], { dom: "", "dom-faked": "jest.useFakeTimers()" }),
)

t.test("vitest with fake timers", (t) =>
  underVitest(t, [], {
    "faked-first": "vi.useFakeTimers({ now: 0 })",
    "faked-later": 'await import("zeromq-tls"); vi.useFakeTimers()',
  }),
)

t.test("vitest with jsdom", (t) => underVitest(t, ["--environment=jsdom"], { dom: "" }))

t.test("TypeScript 4.9 compiles a program for zeromq against us, even for ES5", async (t) => {
  const program = fs.readFileSync(path.join(checkout, "test/types/program.ts"), "utf8")
  write("original.ts", program)
  write("ported.ts", program.replaceAll('from "zeromq"', 'from "zeromq-tls"'))
  const others = ["codec", "session", "plain", "register", "v5-compat"]
  write("others.ts", others.map((name) => `import "zeromq-tls/${name}"`).join("\n"))
  const common = [
    "--noEmit",
    "--strict",
    "--types",
    "node",
    "original.ts",
    "ported.ts",
    "others.ts",
  ]
  for (const flags of ["--target es5", "--target es2022 --module node16"]) {
    t.has(await tool(t, "tsc", [...common, ...flags.split(" ")]), { status: 0, stdout: "" }, flags)
  }
})

t.test("a bundle", async (t) => {
  async function bundled(t, source, format, ...flags) {
    write("app.js", source)
    const out = `out/app.${format === "esm" ? "mjs" : "cjs"}`
    const args = ["app.js", "--bundle", "--platform=node", `--format=${format}`, `--outfile=${out}`]
    t.has(await tool(t, "esbuild", [...args, ...flags]), { status: 0 })
    return run(t, process.execPath, [out], { cwd })
  }
  const app = 'import { Push } from "zeromq-tls"; console.log(new Push().type)'

  for (const format of ["cjs", "esm"]) {
    await t.test(`that took us in as ${format} is given advice that works`, async (t) => {
      const { stderr } = await bundled(t, app, format)
      const [, advice] = /^Error: .*esbuild: ([^;]+)/m.exec(stderr)
      t.has(await bundled(t, app, format, ...advice.split(" ")), { status: 0, stdout: "8\n" })
    })
  }

  await t.test("may take in the codec, which needs no addon", async (t) => {
    const codec = 'console.log(require("zeromq-tls/codec").pack(Array(20).fill("")).length)'
    t.has(await bundled(t, codec, "cjs"), { status: 0, stdout: "43\n" })
  })
})

t.test("webpack's advice is given, and works, for every entry point with sockets", async (t) => {
  const sources = {
    main: 'console.log(new (require("zeromq-tls").Push)().type)',
    v5: 'console.log(require("zeromq-tls/v5-compat").socket("push").tlsSocket.type)',
    plain: 'console.log(new (require("zeromq-tls/plain").Push)().type)',
    register:
      'require("zeromq-tls/register"); console.log(new (require("zeromq").Push)({ link: {} }).type)',
  }
  const names = Object.keys(sources)
  for (const name of names) write(`${name}.js`, sources[name])
  const entry = JSON.stringify(Object.fromEntries(names.map((name) => [name, `./${name}.js`])))
  const bundle = (settings) => {
    const config = `{ mode: "none", target: "node", entry: ${entry}, ${settings} }`
    const program = `require("webpack")(${config}, (error) => { if (error) throw error })`
    return succeed(t, process.execPath, ["-e", program], { cwd })
  }
  const start = (name) => run(t, process.execPath, [`dist/${name}.js`], { cwd })

  await bundle("")
  const advice = new Set()
  for (const name of names)
    advice.add(/^Error: .*webpack: (.*)\), and/m.exec((await start(name)).stderr)[1])
  t.equal(advice.size, 1)
  await bundle([...advice][0])
  for (const name of names) t.has(await start(name), { status: 0, stdout: "8\n" }, name)
})
