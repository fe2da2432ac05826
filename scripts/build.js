// Brings a checkout up to date: dependencies, the addon, then dist/. Finished work is skipped.
const fs = require("node:fs")
const path = require("node:path")
const { buildAddon } = require("./build-addon.js")
const { joinModules, LIBRARY } = require("./join-modules.js")
const { root, runNode, runNpm, filesIn, whenChanged } = require("./steps.js")

const inRoot = (...names) => path.join(root, ...names)

function installedVersion(folder) {
  try {
    return JSON.parse(fs.readFileSync(inRoot(folder, "package.json"), "utf8")).version
  } catch {
    return undefined
  }
}

function installDependencies() {
  const current = Object.entries(require("../package-lock.json").packages).every(
    ([folder, { version, optional }]) =>
      !folder || optional || installedVersion(folder) === version,
  )
  if (current) return

  console.error("zeromq-tls: installing dependencies")
  // Without scripts, or our own `prepare` would start this build a second time.
  runNpm(
    ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"],
    root,
    "npm could not install the dependencies; the reason is above.",
  )
  // Compiles zeromq only where none of its own binaries fits.
  runNpm(["rebuild", "zeromq"], root, "zeromq did not build; the reason is above.")
}

/**
 * tsc marks a class that has `#` members. A project whose target is ES5 cannot read the mark, and it
 * keeps a test's stand-in from passing for an Observer or a Proxy, as it does with zeromq.
 */
function dropPrivateMarks(file) {
  const text = fs.readFileSync(file, "utf8")
  if (text.includes("#private;")) fs.writeFileSync(file, text.replace(/^ *#private;\r?\n/gm, ""))
}

function compileTypeScript() {
  const sources = filesIn("src")
  const stems = sources
    .filter((file) => /(?<!\.d)\.ts$/.test(file))
    .map((file) => path.relative(inRoot("src"), file).slice(0, -".ts".length))
  const compiled = stems.map((stem) => inRoot("build/modules", `${stem}.js`))
  const types = stems.map((stem) => inRoot("dist", `${stem}.d.ts`))
  const joined = [LIBRARY, ...stems.map((stem) => `${stem}.js`)].map((name) => inRoot("dist", name))
  const outputs = [...compiled, ...types, ...joined]
  for (const file of ["dist", "build/modules"].flatMap((folder) => filesIn(folder))) {
    if (!outputs.includes(file)) fs.rmSync(file)
  }

  const settings = ["tsconfig.json", "package-lock.json", "scripts/join-modules.js"]
  const inputs = [...sources, ...settings.map((name) => inRoot(name))]
  whenChanged("typescript", { inputs, outputs }, () => {
    // tsc trusts its record of the last run, and would not write a deleted output again.
    const record = inRoot("build/tsconfig.tsbuildinfo")
    if (!outputs.every((file) => fs.existsSync(file))) fs.rmSync(record, { force: true })
    console.error("zeromq-tls: compiling TypeScript")
    runNode(
      [
        ...[
          inRoot("node_modules/typescript/bin/tsc"),
          "--incremental",
          "--tsBuildInfoFile",
          record,
        ],
        ...["--outDir", inRoot("build/modules"), "--declarationDir", inRoot("dist")],
      ],
      "the TypeScript source did not compile.",
    )
    types.forEach(dropPrivateMarks)
    joinModules(inRoot("build/modules"), inRoot("dist"))
    for (const command of Object.values(require("../package.json").bin ?? {})) {
      fs.chmodSync(inRoot(command), 0o755)
    }
  })
}

installDependencies()
buildAddon()
compileTypeScript()
