// Compiles native/ to build/Release/zeromq_tls.node, in a checkout or in an installed package.
const { spawnSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const { root, fail, runNode, npmFile, filesIn, whenChanged } = require("./steps.js")

const { env, platform } = process
const output = path.join(root, "build/Release/zeromq_tls.node")

const INSTALL_TOOLS =
  {
    darwin: "Install them with: xcode-select --install",
    win32: 'Install Python 3, and Visual Studio Build Tools with "Desktop development with C++".',
  }[platform] ??
  [
    "Install them with:",
    "  Debian, Ubuntu   apt-get install g++ make python3",
    "  Fedora, RHEL     dnf install gcc-c++ make python3",
    "  Alpine           apk add g++ make python3",
  ].join("\n")
const ADVICE = `The addon needs a C++ compiler, make and Python 3.\n${INSTALL_TOOLS}`

/** Through a shell, as make runs them, since CXX may be "ccache g++". */
const works = (command) => spawnSync(`${command} --version`, { shell: true }).status === 0

function checkTools() {
  // Windows keeps its tools off the PATH, and only node-gyp knows where to look.
  if (platform === "win32") return
  const compiler = env.CXX || (platform === "linux" ? "g++" : "c++")
  const make = env.MAKE || (platform.endsWith("bsd") ? "gmake" : "make")
  const pythons = [env.NODE_GYP_FORCE_PYTHON, env.npm_config_python, env.PYTHON]
  const missing = [compiler, make].filter((tool) => !works(tool))
  if (![...pythons, "python3", "python"].some((python) => python && works(`"${python}"`))) {
    missing.push("python3")
  }
  if (missing.length > 0) fail(`cannot run ${missing.join(", ")}. ${ADVICE}`)
}

/** Most installations of Node bring their headers, which spares node-gyp a download. */
function headerFlags() {
  const prefix = path.join(process.execPath, "../..")
  const present = fs.existsSync(path.join(prefix, "include/node/common.gypi"))
  return present && !env.npm_config_nodedir ? [`--nodedir=${prefix}`] : []
}

function compile() {
  checkTools()
  // Not the one on the PATH: a dependency may have put a node-gyp there that needs a newer Node.
  const nodeGyp = npmFile("node_modules/node-gyp/bin/node-gyp.js") ?? env.npm_config_node_gyp
  if (!nodeGyp) fail("cannot find node-gyp, which comes with npm. Install npm.")
  console.error("zeromq-tls: compiling the addon")
  runNode(
    [nodeGyp, "configure", "build", "--loglevel=error", "--jobs=max", ...headerFlags()],
    `the addon did not compile; the reason is above. ${ADVICE}`,
  )
}

const addonInputs = () => [
  ...filesIn("native"),
  path.join(root, "binding.gyp"),
  require.resolve("node-addon-api/package.json"),
]

function buildAddon() {
  const settings = [platform, process.arch, env.GYP_DEFINES, env.CXX, env.CXXFLAGS, env.LDFLAGS]
  whenChanged("addon", { inputs: addonInputs(), settings, outputs: [output] }, compile)
}

module.exports = { addonInputs, buildAddon }
