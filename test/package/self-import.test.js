// install/dependents.test.js does the same with npm's own overrides.
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { emptyFolder, run } = require("../support/program.js")

const root = path.join(__dirname, "../..")

t.test("installed in place of its own zeromq, every entry point says what to do", async (t) => {
  const cwd = emptyFolder(t)
  const installed = path.join(cwd, "node_modules/zeromq")
  for (const name of ["package.json", "dist", "build/Release/zeromq_tls.node"]) {
    fs.cpSync(path.join(root, name), path.join(installed, name), { recursive: true })
  }
  fs.symlinkSync(path.join(root, "node_modules/msgpackr"), path.join(installed, "../msgpackr"))

  for (const args of [
    ["-e", 'require("zeromq")'],
    ["-e", 'import("zeromq")'],
    ["-e", 'require("zeromq/plain")'],
    ["-e", 'require("zeromq/v5-compat")'],
    ["--import", "zeromq/register", "-e", 'require("zeromq")'],
    [path.join(installed, "dist/cli/main.js"), "demo"],
  ]) {
    const expected = { status: 1, stderr: '{ ".": TARBALL, "zeromq": "6.8.0" }' }
    t.match(await run(t, process.execPath, args, { cwd }), expected, args.join(" "))
  }
})
