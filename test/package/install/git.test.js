// These start from the last commit, not from the files in the checkout.
const fs = require("node:fs")
const path = require("node:path")
const { pathToFileURL } = require("node:url")
const t = require("tap")
const { emptyFolder, run, succeed } = require("../../support/program.js")
const { EXCHANGE, checkInstallation, checkout, install } = require("./user.js")

t.test("the package installs from a git URL", async (t) => {
  await checkInstallation(t, await install(t, [`git+${pathToFileURL(checkout)}`]))
})

t.test("in a fresh clone", async (t) => {
  const cwd = emptyFolder(t)
  await succeed(t, "git", ["clone", "--quiet", checkout, cwd])
  const inClone = (file) => path.join(cwd, file)
  const steps = ({ stderr }) => stderr.match(/(?<=^zeromq-tls: ).*/gm) ?? []
  const build = async () => steps(await succeed(t, "npm", ["run", "build"], { cwd }))

  await t.test("npm start installs, builds and shows the exchange", async (t) => {
    const first = await succeed(t, "npm", ["start"], { cwd })
    t.match(first.stdout, EXCHANGE)
    t.strictSame(steps(first), [
      "installing dependencies",
      "compiling the addon",
      "compiling TypeScript",
    ])
    const program = 'typeof require("zeromq-tls").Router'
    t.equal((await succeed(t, process.execPath, ["-p", program], { cwd })).stdout, "function\n")
    t.equal((await succeed(t, "git", ["status", "--short"], { cwd })).stdout, "")
  })

  await t.test("a second run has nothing to do", async (t) => {
    t.strictSame(await build(), [])
  })

  await t.test("dist/ follows sources that come and go, and regains a lost file", async (t) => {
    fs.writeFileSync(inClone("src/extra.ts"), "export const extra = 1\n")
    t.strictSame(await build(), ["compiling TypeScript"])
    t.ok(fs.existsSync(inClone("dist/extra.js")))

    fs.rmSync(inClone("src/extra.ts"))
    fs.rmSync(inClone("dist/errors/index.js"))
    await build()
    t.notOk(fs.existsSync(inClone("dist/extra.js")))
    t.notOk(fs.existsSync(inClone("dist/extra.d.ts")))
    t.ok(fs.existsSync(inClone("dist/errors/index.js")))
  })

  await t.test("a type error fails the build, the second time too", async (t) => {
    fs.writeFileSync(inClone("src/wrong.ts"), "export const wrong: string = 1\n")
    await t.rejects(build(), /wrong\.ts/)
    await t.rejects(build(), /wrong\.ts/)
    fs.rmSync(inClone("src/wrong.ts"))
  })

  await t.test("missing tools are named, with what to install", async (t) => {
    fs.appendFileSync(inClone("native/addon.cc"), "\n")
    const env = { PATH: emptyFolder(t), CXX: "", MAKE: "", PYTHON: "" }
    const { status, stderr } = await run(t, process.execPath, ["scripts/build.js"], { cwd, env })
    t.equal(status, 1)
    t.match(stderr, /cannot run [gc]\+\+, make, python3\..*\nInstall them with/)
  })
})
