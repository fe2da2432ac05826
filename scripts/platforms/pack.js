// Makes the tarball of `npm pack`, with an addon for every platform in targets.js in place of this
// machine's alone, and prints its path. It goes to the folder given, or else to the checkout.
const fs = require("node:fs")
const os = require("node:os")
const path = require("node:path")
const { root, fail, filesIn, runNode, runNpm, runTool } = require("../steps.js")
const { compile } = require("./compile.js")
const { COMPILERS, requireTools } = require("./targets.js")

/** MinGW's runtime is linked into the Windows addon, and its licences ask for this notice. */
const MINGW_NOTICE = "/usr/share/doc/mingw-w64-common/copyright"

const [folder = root, ...extra] = process.argv.slice(2)
const USAGE = "Usage: npm run pack:platforms -- [FOLDER]"
if (extra.length > 0 || folder.startsWith("-")) fail(USAGE)
const destination = path.resolve(folder)
try {
  fs.mkdirSync(destination, { recursive: true })
} catch ({ code }) {
  fail(`cannot use ${destination} as a folder (${code}). ${USAGE}`)
}
requireTools([...Object.values(COMPILERS), "gendef"])
if (!fs.existsSync(MINGW_NOTICE)) fail(`cannot find ${MINGW_NOTICE}. Install mingw-w64-common.`)
runNode([path.join(root, "scripts/build.js")], "the project did not build.")

// The addons never enter the checkout's prebuilds/, where a later `npm pack` would find them stale.
const stage = fs.mkdtempSync(path.join(os.tmpdir(), "zmtls-pack-"))
process.on("exit", () => fs.rmSync(stage, { recursive: true, force: true }))
runNpm(["pack", `--pack-destination=${stage}`], root, "npm could not pack; the reason is above.")
const [name] = fs.readdirSync(stage)
runTool("tar", ["-xzf", name], "tar could not unpack.", stage)

const prebuilds = path.join(stage, "package/prebuilds")
fs.rmSync(prebuilds, { recursive: true, force: true })
for (const platform of Object.keys(COMPILERS)) {
  fs.cpSync(compile(platform), path.join(prebuilds, platform, "zeromq_tls.node"))
}
fs.cpSync(MINGW_NOTICE, path.join(prebuilds, "win32-x64/mingw-w64-copyright.txt"))

const tarball = path.join(destination, name)
const files = filesIn(path.join(stage, "package")).map((file) => path.relative(stage, file))
const anonymous = ["--owner=0", "--group=0", "--numeric-owner", "--mtime=2000-01-01 UTC"]
runTool("tar", ["-czf", tarball, ...anonymous, ...files], "tar could not pack.", stage)
console.log(tarball)
