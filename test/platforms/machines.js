// Runs Node as it is on other systems. A machine is a function that starts it in the folder `cwd`.
const { spawnSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const { fetchRuntime } = require("../../scripts/platforms/runtimes.js")
const { requireTools } = require("../../scripts/platforms/targets.js")
const { emptyFolder, run } = require("../support/program.js")

/** As `run`, but through files, because Node under Wine cannot write to a pipe. */
async function runToFiles(t, command, options) {
  const folder = emptyFolder(t)
  const script = 'exec "$@" </dev/null >"$0/stdout" 2>"$0/stderr"'
  const result = await run(t, "sh", ["-c", script, folder, ...command], options)
  const read = (name) => fs.readFileSync(path.join(folder, name), "utf8")
  return { ...result, stdout: read("stdout"), stderr: read("stderr") }
}

function machine(command, cwd, settings) {
  return (t, args, env) =>
    runToFiles(t, [...command, ...args], { cwd, env: { ...settings, ...env } })
}

function oldLinux(cwd) {
  const libraries = path.join(fetchRuntime("glibc-x64"), "lib64")
  const loader = path.join(libraries, "ld-linux-x86-64.so.2")
  return machine([loader, "--library-path", libraries, fetchRuntime("oldest")], cwd)
}

function oldLinuxOnArm(cwd) {
  requireTools(["qemu-aarch64"])
  const sysroot = fetchRuntime("glibc-arm64")
  const libraries = `LD_LIBRARY_PATH=${path.join(sysroot, "../../lib")}`
  return machine(["qemu-aarch64", "-L", sysroot, "-E", libraries, fetchRuntime("arm64")], cwd)
}

/** Makes a Windows that lasts as long as the test `t`. `drive` is its C:. */
async function windows(t, cwd) {
  requireTools(["wine"])
  const binary = fetchRuntime("windows")
  const folder = emptyFolder(t)
  const env = {
    WINEPREFIX: path.join(folder, "prefix"),
    TMPDIR: folder,
    WINEDEBUG: "-all",
    // No .NET or browser, which Wine would offer to download, no menu entries, and no debugger
    // that would keep a crashed program waiting.
    WINEDLLOVERRIDES: "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
    DISPLAY: "",
  }
  // Teardowns run last to first, so the server of this prefix ends before its folder goes.
  t.teardown(() => {
    const options = { env: { ...process.env, ...env }, stdio: "ignore" }
    for (const flag of ["--kill", "--wait"]) spawnSync("wineserver", [flag], options)
  })
  fs.mkdirSync(env.WINEPREFIX)
  // The server outlasts the pauses between programs, and still ends if this process is killed.
  for (const command of [
    ["wineserver", "-p60"],
    ["wine", "winecfg", "-v", "win10"],
  ]) {
    const { status, stderr } = await runToFiles(t, command, { env })
    if (status !== 0) throw new Error(`${command.join(" ")} gave ${status}:\n${stderr}`)
  }
  return {
    binary,
    drive: path.join(env.WINEPREFIX, "drive_c"),
    node: machine(["wine", binary], cwd, env),
    wine: machine(["wine"], cwd, env),
  }
}

module.exports = { oldLinux, oldLinuxOnArm, windows }
