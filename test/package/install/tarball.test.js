// TEST_NODES lists the Node binaries to try, joined as in PATH. The default is the running one.
const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { emptyFolder, run, succeed } = require("../../support/program.js")
const { checkInstallation, checkout, install } = require("./user.js")

const nodes = process.env.TEST_NODES?.split(path.delimiter) ?? [process.execPath]
const inPackage = (cwd, name) => path.join(cwd, "node_modules/zeromq-tls", name)
const folder = emptyFolder(t)
let tarball

t.test(
  "npm pack ships the addon and its source, and nothing that is for development",
  async (t) => {
    const args = ["pack", "--json", "--pack-destination", folder]
    const [packed] = JSON.parse((await succeed(t, "npm", args, { cwd: checkout })).stdout)
    tarball = path.join(folder, packed.filename)
    const files = packed.files.map((file) => file.path)
    const { PREBUILT } = require("../../../dist/runtime/addon.js")
    for (const file of [path.relative(checkout, PREBUILT), "native/addon.cc", "LICENSE"]) {
      t.ok(files.includes(file), file)
    }
    t.strictSame(
      files.filter((file) => /^(src|test|build|bench)\/|\.(pem|key|pyc)$/.test(file)),
      [],
    )
  },
)

t.test("installed without scripts", async (t) => {
  const cwd = await install(t, ["--ignore-scripts", tarball])

  for (const node of nodes) {
    const version = (await succeed(t, node, ["--version"])).stdout.trim()
    await t.test(`it runs on Node ${version}`, (t) => checkInstallation(t, cwd, node))
  }

  await t.test("the manual that it ships links only to what it ships", async (t) => {
    const root = inPackage(cwd, ".")
    const pages = fs
      .readdirSync(root, { recursive: true })
      .filter((file) => file.endsWith(".md") && !file.startsWith("node_modules"))
    const targets = pages.flatMap((page) => {
      const links = fs.readFileSync(path.join(root, page), "utf8").matchAll(/\]\((?!\w+:)([^)#]+)/g)
      return [...links].map(([, link]) => path.join(path.dirname(page), link))
    })
    t.ok(targets.includes("spec/zmtls-1.md"))
    t.strictSame(
      targets.filter((target) => !fs.existsSync(path.join(root, target))),
      [],
    )
  })

  await t.test("its types hold for import and for require", async (t) => {
    const program = `
      import { Push } from "zeromq-tls"
      export * as codec from "zeromq-tls/codec"
      export * as session from "zeromq-tls/session"
      import "zeromq-tls/register"
      import { Stream } from "zeromq-tls/plain"
      import { Socket, socket, ZMQ_SNDMORE } from "zeromq-tls/v5-compat"
      export const raw: Promise<Buffer[]> = new Stream().receive()
      export const old: Socket = socket("req", { linger: 0, tls: { ca: "" } }).send("a", ZMQ_SNDMORE)
      export class Mine extends Socket {}
      // @ts-expect-error
      socket("req", { tls: { caFile: 1 } })
      export const sent: Promise<void> = new Push({ tls: { caFile: "ca.pem" } }).send(["a", "b"])
      // @ts-expect-error
      new Push({ tls: { caFile: 1 } })`
    const files = ["user.mts", "user.cts"]
    for (const file of files) fs.writeFileSync(path.join(cwd, file), program)
    const types = ["--types", "node", "--typeRoots", path.join(checkout, "node_modules/@types")]
    const flags = ["--noEmit", "--strict", "--module", "node16", "--lib", "es2022", ...types]
    const tsc = require.resolve("typescript/bin/tsc")
    t.has(await run(t, process.execPath, [tsc, ...flags, ...files], { cwd }), {
      status: 0,
      stdout: "",
    })
  })

  await t.test("where the prebuilt addon does not fit, the error's advice mends it", async (t) => {
    const prebuilds = inPackage(cwd, "prebuilds")
    for (const platform of fs.readdirSync(prebuilds)) {
      fs.writeFileSync(path.join(prebuilds, platform, "zeromq_tls.node"), "for another system")
    }
    const { status, stderr } = await run(t, "npx", ["--no", "zeromq-tls", "demo"], { cwd })
    t.equal(status, 1)
    await succeed(t, "sh", ["-c", /`(.*)`/.exec(stderr)[1]], { cwd })
    await checkInstallation(t, cwd)
  })
})

t.test("the install script needs a compiler only when no prebuilt addon fits", async (t) => {
  const env = { CXX: "no-such-compiler" }
  const cwd = await install(t, [tarball], env)
  t.notOk(fs.existsSync(inPackage(cwd, "build")))

  fs.rmSync(inPackage(cwd, "prebuilds"), { recursive: true })
  const { status, stderr } = await run(t, "npm", ["rebuild", "zeromq-tls"], { cwd, env })
  t.not(status, 0)
  t.match(stderr, "cannot run no-such-compiler")
})
