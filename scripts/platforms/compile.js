// Compiles the addon for one platform with a GCC cross-compiler. node-gyp cannot do that for
// Windows, so this calls the compiler itself, with the sources and flags of binding.gyp.
const { execFileSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const { addonInputs } = require("../build-addon.js")
const { root, fail, runTool, whenChanged } = require("../steps.js")
const { fetchRuntime } = require("./runtimes.js")
const { COMPILERS, workFolder } = require("./targets.js")

/** What node-gyp adds from Node's own settings, as far as this addon depends on it. */
const NODE_FLAGS = [
  "-std=gnu++17",
  "-O3",
  "-fno-omit-frame-pointer",
  "-DBUILDING_NODE_EXTENSION",
  "-DUSING_UV_SHARED=1",
]

/** The sources and flags of binding.gyp, with those of its conditions that hold. */
function gypArguments(platform) {
  const [target] = JSON.parse(fs.readFileSync(path.join(root, "binding.gyp"), "utf8")).targets
  const holds = {
    "OS=='win'": platform.startsWith("win32"),
    "werror=='true'": /\bwerror=true\b/.test(process.env.GYP_DEFINES ?? ""),
  }
  const parts = [target]
  for (const [condition, part] of target.conditions) {
    if (!(condition in holds)) throw new Error(`teach ${__filename} the condition ${condition}`)
    if (holds[condition]) parts.push(part)
  }
  const all = (key) => parts.flatMap((part) => part[key] ?? [])
  const defines = all("defines").map((define) => `-D${define}`)
  return [...defines, ...all("cflags_cc"), ...all("sources"), ...all("libraries")]
}

/** Those of the running Node, as for node-gyp. They hold OpenSSL's settings for every platform. */
function nodeHeaders() {
  const folder = path.join(process.execPath, "../../include/node")
  if (fs.existsSync(path.join(folder, "openssl/archs"))) return folder
  fail(
    `${folder} lacks OpenSSL's headers. Use a Node that has its own OpenSSL, as the official do.`,
  )
}

/**
 * A Windows library names the file that each of its imports comes from. Ours is node.exe, of the
 * oldest line, so that a function which only later lines have is an error in linking.
 */
function importLibrary() {
  const binary = fetchRuntime("windows")
  const cwd = path.dirname(binary)
  const library = path.join(cwd, "libnode.a")
  whenChanged("import-library", { inputs: [binary], outputs: [library] }, () => {
    // gendef complains of each of V8's C++ names that it cannot read. We import none of them.
    execFileSync("gendef", [binary], { cwd, stdio: "pipe" })
    const args = ["--input-def", "node.def", "--output-lib", library]
    runTool("x86_64-w64-mingw32-dlltool", args, "dlltool failed; the reason is above.", cwd)
  })
  return library
}

/** Gives the path of the addon. */
function compile(platform) {
  const folder = path.join(workFolder, platform)
  const output = path.join(folder, "zeromq_tls.node")
  const fromGyp = gypArguments(platform)
  const work = { inputs: [...addonInputs(), __filename], settings: [process.version, fromGyp] }
  whenChanged(`addon-${platform}`, { ...work, outputs: [output] }, () => {
    const headers = nodeHeaders()
    const includes = ["-isystem", headers, "-I", path.dirname(require.resolve("node-addon-api"))]
    console.error(`zeromq-tls: compiling the addon for ${platform}`)
    fs.mkdirSync(folder, { recursive: true })
    // Windows has none of GCC's libraries, so they go into the addon.
    const linking = platform.startsWith("win32")
      ? ["-static", "-Wl,--no-insert-timestamp", importLibrary()]
      : ["-fPIC", "-pthread"]
    runTool(
      COMPILERS[platform],
      [...NODE_FLAGS, ...includes, ...fromGyp, ...linking, "-shared", "-s", "-o", output],
      `the addon did not compile for ${platform}; the reason is above.`,
    )
  })
  return output
}

module.exports = { compile }
