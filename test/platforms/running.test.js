// Runs the unpacked tarball on each platform, one process at a time.
const fs = require("node:fs")
const path = require("node:path")
const { Readable } = require("node:stream")
const t = require("tap")
const { Pull, Router } = require("zeromq-tls")
const { checkout, EXCHANGE } = require("../package/install/user.js")
const pki = require("../support/pki.js")
const { serve, text, until } = require("../support/sockets.js")
const chosen = require("./guest/chosen.js")
const { oldLinux, oldLinuxOnArm, windows } = require("./machines.js")
const { unpack } = require("./tarball.js")

// From there the tests find the tarball's code and addons, and the checkout's dependencies.
const root = unpack(t)
fs.cpSync(path.join(checkout, "test"), path.join(root, "test"), { recursive: true })
const [modules, linked] = [checkout, root].map((folder) => path.join(folder, "node_modules"))
fs.mkdirSync(linked)
for (const name of fs.readdirSync(modules)) {
  const [from, to] = [modules, linked].map((folder) => path.join(folder, name))
  // tap links to its own packages here. Wine shows a link as a folder, so they would load twice.
  const filter = (file) => !file.endsWith("test-built/node_modules")
  if (name === "@tapjs") fs.cpSync(from, to, { recursive: true, filter })
  else fs.symlinkSync(from, to)
}

const QUIET_END = { status: 0, stderr: /^$/ }
const TLS = JSON.stringify(pki.client)

const DESCRIBE = `
  require("./dist/runtime/addon.js")
  const { header, sharedObjects } = process.report.getReport()
  const addon = sharedObjects.find((file) => file.endsWith("zeromq_tls.node"))
  JSON.stringify({ glibc: header.glibcVersionRuntime, addon: addon.split(/[\\\\/]/).at(-2) })`

async function checkCarrier(t, node) {
  await t.test("the demo", async (t) => {
    t.match(await node(t, ["dist/cli/main.js", "demo"]), { ...QUIET_END, stdout: EXCHANGE })
  })

  await t.test("the chosen tests", async (t) => {
    const { status, stdout, stderr } = await node(t, ["test/platforms/guest/subset.js"])
    await t.stdin("their results", { tapStream: Readable.from([stdout]) })
    t.equal(status, 0, "they end well", { stderr })
    const names = Object.values(chosen).flat()
    const absent = names.filter((name) => !stdout.includes(`\n# Subtest: ${name}`))
    t.strictSame(absent, [], "each name in chosen.js is that of a test")
  })

  await t.test("a process stays until this machine has all that it sent", async (t) => {
    const pull = await serve(t, Pull)
    const args = ["test/socket/programs/life.js", "send and fall off", pull.lastEndpoint]
    const got = []
    const reading = (async () => {
      for await (const [number] of pull) got.push(Number(number))
    })()
    t.match(await node(t, args, { TLS }), QUIET_END)
    await until(() => got.length === pull.stats.messagesReceived)
    t.strictSame(got, [...Array(900).keys()])
    pull.close()
    await reading
  })

  await t.test("workers can end and be terminated", async (t) => {
    const router = await serve(t, Router, { receiveTimeout: 0 })
    const end = await node(t, ["test/platforms/guest/workers.js", router.lastEndpoint], { TLS })
    t.match(end, { ...QUIET_END, stdout: "both ended" })
    for (const ending of ["by itself", "terminated"])
      t.equal(text(await router.receive())[1], ending)
  })
}

async function checkPlatform(t, node, expected) {
  const described = await node(t, ["-p", DESCRIBE])
  if (!t.match(described, QUIET_END, "the addon loads")) return
  t.strictSame(JSON.parse(described.stdout), expected, "on the system that is meant")
  for (const carrier of ["auto", "libzmq"]) {
    const withCarrier = (t, args, env) => node(t, args, { ...env, ZEROMQ_TLS_CARRIER: carrier })
    await t.test(`carrier ${carrier}`, (t) => checkCarrier(t, withCarrier))
  }
}

t.test("Linux x64 with glibc 2.28", (t) =>
  checkPlatform(t, oldLinux(root), { glibc: "2.28", addon: "linux-x64" }),
)

t.test("Linux arm64 with glibc 2.28, under QEMU", (t) =>
  checkPlatform(t, oldLinuxOnArm(root), { glibc: "2.28", addon: "linux-arm64" }),
)

t.test("Windows x64, under Wine", async (t) => {
  const { binary, drive, node, wine } = await windows(t, root)
  await checkPlatform(t, node, { addon: "win32-x64" })

  await t.test("a Node of another name gets an error, with node.exe on the PATH too", async (t) => {
    const renamed = path.join(drive, "app.exe")
    fs.copyFileSync(binary, renamed)
    t.match(await wine(t, [renamed, "dist/runtime/addon.js"], { WINEPATH: path.dirname(binary) }), {
      status: 1,
      stderr: /named node\.exe, and this is app\.exe[^]*ERR_ZMTLS_ADDON_LOAD/,
    })
  })

  await t.test("files in C:\\proc are not taken for those of Linux", async (t) => {
    const folder = path.join(drive, "proc/self")
    fs.mkdirSync(folder, { recursive: true })
    fs.writeFileSync(path.join(folder, "environ"), "NODE_EXTRA_CA_CERTS=other.pem\0")
    fs.writeFileSync(path.join(folder, "maps"), "/lib/ld-musl-x86_64.so.1")
    const program = `
      const dist = path.resolve("dist")
      process.chdir("C:/")
      fs.accessSync("/proc/self/environ")
      require(dist + "/runtime/addon.js")
      require(dist + "/credentials/launch.js").readLaunch().extraCaPath`
    t.match(await node(t, ["-p", program], { NODE_EXTRA_CA_CERTS: "ours.pem" }), {
      status: 0,
      stdout: /^ours\.pem\s*$/,
    })
  })
})
