const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { BUILT, PREBUILT } = require("../../dist/runtime/addon.js")
const { emptyFolder, succeed } = require("../support/program.js")

const checkout = path.join(__dirname, "../..")

/** An installed package that holds the loader alone, and where it looks for the addon. */
function bareInstall(t) {
  const root = emptyFolder(t)
  const [built, prebuilt] = [BUILT, PREBUILT].map((file) => file.replace(checkout, root))
  for (const file of [built, prebuilt]) fs.mkdirSync(path.dirname(file), { recursive: true })
  for (const file of [
    "dist/runtime/addon.js",
    "dist/runtime/bundle-error.js",
    "dist/runtime/bundled.js",
    "dist/errors/index.js",
  ]) {
    fs.cpSync(path.join(checkout, file), path.join(root, file))
  }
  const program = `
    try { console.log(JSON.stringify({ names: Object.keys(require("./dist/runtime/addon.js").addon) })) }
    catch ({ code, message }) { console.log(JSON.stringify({ code, message })) }`
  const load = async () =>
    JSON.parse((await succeed(t, process.execPath, ["-e", program], { cwd: root })).stdout)
  return { root, built, prebuilt, load }
}

const loaded = { names: Object.keys(require("../../dist/runtime/addon.js").addon) }

t.test("the prebuilt addon loads when none was built", async (t) => {
  const { prebuilt, load } = bareInstall(t)
  fs.copyFileSync(BUILT, prebuilt)
  t.ok(loaded.names.length > 0)
  t.strictSame(await load(), loaded)
})

t.test("a built addon wins over the prebuilt one", async (t) => {
  const { built, prebuilt, load } = bareInstall(t)
  fs.copyFileSync(BUILT, built)
  fs.writeFileSync(prebuilt, "not a library")
  t.strictSame(await load(), loaded)
})

t.test("without an addon the error says what to run", async (t) => {
  const { root, load } = bareInstall(t)
  t.match(await load(), {
    code: "ERR_ZMTLS_ADDON_MISSING",
    message: `node "${root}/scripts/install.js"`,
  })
  fs.mkdirSync(path.join(root, "src"))
  t.match(await load(), { code: "ERR_ZMTLS_ADDON_MISSING", message: "npm run build" })
})

t.test("loaded from a file that is not the package's, it takes that for a bundle", async (t) => {
  const { root, load } = bareInstall(t)
  fs.renameSync(path.join(root, "dist/runtime/bundled.js"), path.join(root, "app.js"))
  fs.writeFileSync(
    path.join(root, "dist/runtime/bundled.js"),
    'module.exports = require("../../app.js")',
  )
  const error = await load()
  t.match(error, { code: "ERR_ZMTLS_ADDON_MISSING", message: "--external:zeromq-tls" })
  t.notMatch(error.message, "install.js")
})

t.test("an addon that does not fit is named, with what to run", async (t) => {
  const { root, built, prebuilt, load } = bareInstall(t)
  fs.writeFileSync(prebuilt, "not a library")
  const error = await load()
  t.match(error, { code: "ERR_ZMTLS_ADDON_LOAD", message: prebuilt })
  t.match(error.message, "scripts/install.js")
  fs.writeFileSync(built, "not a library")
  t.match(await load(), { code: "ERR_ZMTLS_ADDON_LOAD", message: `delete "${root}/build"` })
})

t.test("an OpenSSL function that the runtime lacks is an error at load time", async (t) => {
  const { root, prebuilt, load } = bareInstall(t)
  const source = path.join(root, "absent.cc")
  fs.writeFileSync(
    source,
    `extern "C" void SSL_absent();
     extern "C" void* napi_register_module_v1(void*, void* exports) { SSL_absent(); return exports; }`,
  )
  const allowUndefined = process.platform === "darwin" ? ["-undefined", "dynamic_lookup"] : []
  await succeed(t, "c++", ["-shared", "-fPIC", ...allowUndefined, source, "-o", prebuilt])
  t.match(await load(), { code: "ERR_ZMTLS_NO_OPENSSL", message: /SSL_absent.*Node\.js 20/ })
})
