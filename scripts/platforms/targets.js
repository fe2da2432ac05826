// The platforms that the full tarball has an addon for, and the tools that build and run each on
// Linux x64. Run as a program, it prints the Debian packages that hold those tools.
const fs = require("node:fs")
const path = require("node:path")
const { root, fail } = require("../steps.js")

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

const workFolder = path.join(root, "build/platforms")

function isOnPath(tool) {
  const folders = (process.env.PATH ?? "").split(path.delimiter)
  return folders.some((folder) => fs.existsSync(path.join(folder, tool)))
}

/** Ends the process, with what to install, unless all these programs are on the PATH. */
function requireTools(tools) {
  const missing = tools.filter((tool) => !isOnPath(tool))
  if (missing.length === 0) return
  const packages = missing.flatMap((tool) => DEBIAN_PACKAGES[tool]).join(" ")
  fail(
    `cannot find ${missing.join(", ")}. On Debian or Ubuntu for x64: apt-get install ${packages}`,
  )
}

if (require.main === module) console.log(Object.values(DEBIAN_PACKAGES).flat().join(" "))

module.exports = { COMPILERS, workFolder, isOnPath, requireTools }
