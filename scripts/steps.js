// What the build steps share: running a tool, failing with advice, and skipping finished work.
const { spawnSync } = require("node:child_process")
const { createHash } = require("node:crypto")
const fs = require("node:fs")
const path = require("node:path")

const root = path.join(__dirname, "..")

function fail(message) {
  console.error(`zeromq-tls: ${message}`)
  process.exit(1)
}

/** Runs a program. It prints to stderr, because stdout belongs to `npm pack` and the like. */
function runTool(command, args, failure, cwd = root) {
  const { status, error } = spawnSync(command, args, { cwd, stdio: ["ignore", 2, 2] })
  if (error) console.error(error.message)
  if (status !== 0) fail(failure)
}

const runNode = (args, failure) => runTool(process.execPath, args, failure)

/** A file of npm's own installation. */
function npmFile(name) {
  const bin = path.dirname(process.execPath)
  const homes = [path.join(bin, "../lib/node_modules/npm"), path.join(bin, "node_modules/npm")]
  const onPath = (process.env.PATH ?? "").split(path.delimiter).map((dir) => path.join(dir, "npm"))
  const commands = [process.env.npm_execpath, ...onPath].filter((file) => fs.existsSync(file ?? ""))
  return [...commands.map((file) => path.join(fs.realpathSync(file), "../..")), ...homes]
    .map((home) => path.join(home, name))
    .find((file) => fs.existsSync(file))
}

/** Runs npm on the project in the folder `prefix`. */
function runNpm(args, prefix, failure) {
  const npm = npmFile("bin/npm-cli.js") ?? fail("cannot find npm. Install it.")
  // The npm that started us hands its flags down, and `--global` or `--dry-run` must not apply.
  const here = [`--prefix=${prefix}`, "--global=false", "--dry-run=false", "--loglevel=error"]
  runNode([npm, ...args, ...here], failure)
}

/** The files below a folder, as absolute paths in a fixed order. */
function filesIn(folder) {
  const dir = path.resolve(root, folder)
  if (!fs.existsSync(dir)) return []
  return fs
    .readdirSync(dir, { withFileTypes: true })
    .flatMap((entry) => {
      const file = path.join(dir, entry.name)
      return entry.isDirectory() ? filesIn(file) : [file]
    })
    .sort()
}

/** Calls `work` unless it has already made these outputs from the same inputs and settings. */
function whenChanged(name, { inputs, settings = [], outputs }, work) {
  const hash = createHash("sha256").update(JSON.stringify(settings))
  for (const file of inputs) hash.update(`${file}\0`).update(fs.readFileSync(file))
  const digest = hash.digest("hex")

  const stamp = path.join(root, "build", `${name}.stamp`)
  const complete = [stamp, ...outputs].every((file) => fs.existsSync(file))
  if (complete && fs.readFileSync(stamp, "utf8") === digest) return

  // A run that fails halfway leaves outputs that match neither the old inputs nor the new.
  fs.rmSync(stamp, { force: true })
  work()
  fs.mkdirSync(path.dirname(stamp), { recursive: true })
  fs.writeFileSync(stamp, digest)
}

module.exports = { root, fail, runTool, runNode, runNpm, npmFile, filesIn, whenChanged }
