// Runs other programs as a user would: without the loaders of tap or the settings of `npm test`.
const { spawn } = require("node:child_process")
const { EventEmitter, once } = require("node:events")
const fs = require("node:fs")
const os = require("node:os")
const path = require("node:path")

// npm's own paths, which would lead another npm back to this checkout.
const INHERITED = /^(_?TAP|npm_(package|lifecycle)_|npm_config_local_prefix$|NODE_V8_COVERAGE$)/

/** Starts a program, which is killed at the end of the test if it still runs. */
function start(t, command, args, { cwd, env } = {}) {
  const clean = Object.entries(process.env).filter(([name]) => !INHERITED.test(name))
  // tap puts NODE_OPTIONS back into whatever environment `spawn` is given.
  const child = spawn("/usr/bin/env", ["-u", "NODE_OPTIONS", command, ...args], {
    cwd,
    env: { ...Object.fromEntries(clean), ...env },
  })
  const printed = { stdout: "", stderr: "" }
  const progress = new EventEmitter()
  let ended = false

  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      printed[stream] += text
      progress.emit("change")
    })
  }
  const done = once(child, "close").then(([status, signal]) => {
    ended = true
    progress.emit("change")
    return { status, signal, ...printed }
  })

  /** Resolves with the match once the program has printed `pattern`, on either stream. */
  async function prints(pattern) {
    for (;;) {
      const match = pattern.exec(printed.stdout) ?? pattern.exec(printed.stderr)
      if (match) return match
      if (ended) throw new Error(`ended without ${pattern}:\n${printed.stdout}${printed.stderr}`)
      await once(progress, "change")
    }
  }

  function stop(signal) {
    child.kill(signal)
    return done
  }

  t.teardown(() => stop("SIGKILL"))
  return { child, done, prints, stop }
}

/** Runs a program to its end, and gives its `status`, `signal`, `stdout` and `stderr`. */
const run = (t, command, args, options) => start(t, command, args, options).done

/** As `run`, and throws unless the program succeeds. */
async function succeed(t, command, args, options) {
  const result = await run(t, command, args, options)
  if (result.status === 0) return result
  const end = result.signal ?? result.status
  throw new Error(`${command} ${args.join(" ")} gave ${end}:\n${result.stdout}${result.stderr}`)
}

/** An empty folder outside the checkout, so that nothing resolves to our node_modules. */
function emptyFolder(t) {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "zmtls-")))
  t.teardown(() => fs.rmSync(folder, { recursive: true, force: true }))
  return folder
}

module.exports = { start, run, succeed, emptyFolder }
