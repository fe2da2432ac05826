// Compiles the addon for one platform with a GCC cross-compiler. node-gyp cannot do that for
// Windows, so this calls the compiler itself, with the sources and flags of binding.gyp.
const { execFileSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const { addonInputs } = require("../build-addon.js")
const { root, runTool, whenChanged } = require("../steps.js")
const { COMPILERS, NODE_VERSION, fetchNode, workFolder } = require("./targets.js")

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

/** A Windows library names the file that each of its imports comes from. Ours is node.exe. */
function importLibrary(platform) {
  const { binary } = fetchNode(platform)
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
  const work = { inputs: [...addonInputs(), __filename], settings: [NODE_VERSION, fromGyp] }
  whenChanged(`addon-${platform}`, { ...work, outputs: [output] }, () => {
    // These headers serve every platform. The package for Windows has none.
    const headers = path.join(fetchNode("linux-arm64").folder, "include/node")
    const includes = ["-isystem", headers, "-I", path.dirname(require.resolve("node-addon-api"))]
    console.error(`zeromq-tls: compiling the addon for ${platform}`)
    fs.mkdirSync(folder, { recursive: true })
    // Windows has none of GCC's libraries, so they go into the addon.
    const linking = platform.startsWith("win32")
      ? ["-static", "-Wl,--no-insert-timestamp", importLibrary(platform)]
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
