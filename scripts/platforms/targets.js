// The platforms that the full tarball has an addon for, and the tools that build and run each on
// Linux x64. Run as a program, it prints the Debian packages that hold those tools.
const fs = require("node:fs")
const path = require("node:path")
const { root, fail, runNpm, whenChanged } = require("../steps.js")

const COMPILERS = {
  "linux-x64": "x86_64-linux-gnu-g++",
  "linux-arm64": "aarch64-linux-gnu-g++",
  "win32-x64": "x86_64-w64-mingw32-g++-posix",
}

const DEBIAN_PACKAGES = {
  [COMPILERS["linux-x64"]]: ["g++"],
  [COMPILERS["linux-arm64"]]: ["g++-aarch64-linux-gnu"],
  [COMPILERS["win32-x64"]]: ["g++-mingw-w64-x86-64-posix"],
  gendef: ["mingw-w64-tools"],
  "qemu-aarch64": ["qemu-user"],
  wine: ["wine", "wine64"],
}

/** Addons are built against the oldest line of Node, since they load on the later ones. */
const NODE_VERSION = "20.20.2"

const workFolder = path.join(root, "build/platforms")

/** Ends the process, with what to install, unless all these programs are on the PATH. */
function requireTools(tools) {
  const folders = (process.env.PATH ?? "").split(path.delimiter)
  const missing = tools.filter((tool) => !folders.some((to) => fs.existsSync(path.join(to, tool))))
  if (missing.length === 0) return
  const packages = missing.flatMap((tool) => DEBIAN_PACKAGES[tool]).join(" ")
  fail(`cannot find ${missing.join(", ")}. On Debian or Ubuntu for x64: apt-get install ${packages}`)
}

/** Installs Node's own build for a platform from npm, once, and gives its folder and its binary. */
function fetchNode(platform, version = NODE_VERSION) {
  const name = `node-${platform.replace("win32", "win")}`
  const prefix = path.join(workFolder, `${name}-${version}`)
  const folder = path.join(prefix, "node_modules", name)
  const binary = path.join(folder, "bin", platform.startsWith("win32") ? "node.exe" : "node")
  whenChanged(path.basename(prefix), { inputs: [], outputs: [binary] }, () => {
    console.error(`zeromq-tls: fetching ${name}@${version}`)
    // Without --force, npm refuses a package for another platform.
    const flags = ["--force", "--ignore-scripts", "--no-bin-links", "--no-audit", "--no-fund"]
    runNpm(["install", ...flags, `${name}@${version}`], prefix, `npm could not install ${name}.`)
  })
  return { folder, binary }
}

if (require.main === module) console.log(Object.values(DEBIAN_PACKAGES).flat().join(" "))

module.exports = { COMPILERS, NODE_VERSION, workFolder, requireTools, fetchNode }
