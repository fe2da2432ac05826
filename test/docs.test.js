// In the manual, a `js` sample is a whole program and is run. A `ts` sample is type-checked, and may
// use the names in AMBIENT. An `sh` sample is checked against the scripts and flags that exist.
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { emptyFolder, run, succeed } = require("./support/program.js")

const root = path.join(__dirname, "..")
const read = (file) => fs.readFileSync(path.join(root, file), "utf8")
const filesIn = (folder, ending) =>
  fs
    .readdirSync(path.join(root, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => path.join(folder, name))

const PAGES = ["README.md", "SECURITY.md", ...filesIn("docs", ".md")]
const AMBIENT = "declare const cert: string, key: string, ca: string\n"

const samples = PAGES.flatMap((page) =>
  [...read(page).matchAll(/^( *)```(\w*)\n(.*?)^\1```$/gms)].map(([, , language, code], i) => ({
    name: `${path.basename(page, ".md")}-${i + 1}`,
    language,
    code,
  })),
)
const inLanguage = (wanted) => samples.filter(({ language }) => language === wanted)

/** A project outside the checkout that has the package installed. */
function project(t) {
  const folder = emptyFolder(t)
  fs.mkdirSync(path.join(folder, "node_modules"))
  fs.symlinkSync(root, path.join(folder, "node_modules/zeromq-tls"))
  for (const name of ["zeromq", "@types"]) {
    fs.symlinkSync(path.join(root, "node_modules", name), path.join(folder, "node_modules", name))
  }
  return folder
}

t.test("every sample is of a kind that is checked, or is a drawing", async (t) => {
  const languages = new Set(samples.map(({ language }) => language))
  t.same([...languages].sort(), ["js", "sh", "text", "ts"])
})

for (const { name, code } of inLanguage("js")) {
  t.test(`the program ${name} runs, prints and ends`, async (t) => {
    if (!t.notMatch(code, /tcp:\/\/(?!127\.0\.0\.1:)/, "it stays on loopback")) return
    const cwd = project(t)
    fs.writeFileSync(path.join(cwd, "sample.mjs"), code)
    const result = await run(t, process.execPath, ["sample.mjs"], { cwd })
    t.match(result, { status: 0, stdout: /\S/, stderr: /^$/ })
  })
}

t.test("the TypeScript samples compile", async (t) => {
  const cwd = project(t)
  const files = { "ambient.d.ts": AMBIENT }
  for (const { name, code } of inLanguage("ts")) files[`${name}.mts`] = code
  for (const [file, code] of Object.entries(files)) fs.writeFileSync(path.join(cwd, file), code)
  const flags = "--noEmit --strict --skipLibCheck --module node16 --target es2022".split(" ")
  const args = [require.resolve("typescript/bin/tsc"), ...flags, ...Object.keys(files)]
  t.match(await run(t, process.execPath, args, { cwd }), { status: 0, stdout: /^$/ })
})

t.test("shell samples parse, and use only scripts and flags that exist", async (t) => {
  const { scripts, bin } = require("../package.json")
  const shell = inLanguage("sh").map(({ code }) => code)
  await succeed(t, "bash", ["-n", "-c", shell.join("\n")])
  const lines = shell.join("\n").replaceAll("\\\n", " ")
  for (const [, script] of lines.matchAll(/npm run ([\w:]+)/g)) t.ok(scripts[script], script)
  for (const [line, command] of lines.matchAll(/(?<=^|\s)zeromq-tls (\w+)[^#\n]*/g)) {
    const main = path.join(root, bin["zeromq-tls"])
    const { stdout } = await succeed(t, process.execPath, [main, command, "--help"])
    for (const [flag] of line.matchAll(/--[\w-]+/g)) t.match(stdout, flag, `${command} ${flag}`)
  }
})

t.test("links between pages lead somewhere", async (t) => {
  const anchorOf = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-")
  for (const page of PAGES) {
    for (const [, file, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const target = file ? path.join(path.dirname(page), file) : page
      if (!t.ok(fs.existsSync(path.join(root, target)), `${page}: ${target}`) || !anchor) continue
      const headings = [...read(target).matchAll(/^#+ (.*)/gm)].map(([, text]) => anchorOf(text))
      t.ok(headings.includes(anchor), `${page}: ${target}#${anchor}`)
    }
  }
})

t.test("the manual has every error code of the source, and no other of ours", async (t) => {
  const source = filesIn("src", ".ts").map(read).join("\n")
  const manual = read("docs/errors.md") + read("docs/install.md")
  const codes = source.matchAll(/"((?:ERR|ZMTLS|CERT|CRL|UNABLE|ERROR|INVALID)_[A-Z0-9_]+)"/g)
  const undocumented = [...codes].filter(([, code]) => !manual.includes(`\`${code}\``))
  // These are Node's and zeromq's, and are only read.
  const foreign = ["ERR_WORKER_INVALID_EXEC_ARGV", "ERR_ZMTP_MECHANISM_MISMATCH"]
  t.same([...new Set(undocumented.map(([, code]) => code))].sort(), foreign)
  const documented = PAGES.map(read)
    .join("\n")
    .match(/\b(ERR_)?ZMTLS_\w+[A-Z]\b/g)
  t.same(
    documented.filter((code) => !source.includes(`"${code}"`)),
    [],
  )
})

t.test("the README's figures are those of the performance page", async (t) => {
  const rowsOf = (text) =>
    text.split("\n").map((line) => line.split("|").map((cell) => cell.trim()))
  const headline = rowsOf(/^## Speed$[^#]*/m.exec(read("README.md"))[0]).filter(([, work]) => work)
  const [[, , ...contenders], , ...rows] = headline
  const full = rowsOf(/^### Beside the others$[^#]*/m.exec(read("docs/performance.md"))[0])
  const names = full.find((row) => row[1] === "Work")
  t.ok(rows.length > 0)
  for (const [, work, ...figures] of rows) {
    const medians = full.find((row) => row[1] === work)
    const medianOf = (name) => name && medians[names.indexOf(name.replaceAll("`", ""))]
    t.strictSame(figures, contenders.map(medianOf), work)
  }
})
