// Builds the addon with sanitizers in temporary copies of the project, and runs the addon's tests
// there. Any report fails. Needs Linux and GCC.
const { execFileSync, spawnSync } = require("node:child_process")
const fs = require("node:fs")
const os = require("node:os")
const path = require("node:path")
const { root, fail, filesIn, runNode } = require("./steps.js")

const COPIED = ["binding.gyp", "package.json", "dist", "native", "scripts", "test"]

const BUILDS = {
  address: {
    flags: "-fsanitize=address,undefined -fno-sanitize-recover=all",
    library: "libasan.so",
    symbol: "__asan_report",
    options: (reports) => ({
      // Node and the programs that the tests start do not free everything before they exit.
      ASAN_OPTIONS: `detect_leaks=0:log_path=${reports}/address`,
      UBSAN_OPTIONS: `print_stacktrace=1:log_path=${reports}/undefined`,
    }),
    tested: [
      "test/native",
      "test/session",
      "test/credentials",
      "test/carrier",
      "test/memory",
      "test/cli/revoke.test.js",
    ],
  },
  thread: {
    flags: "-fsanitize=thread",
    library: "libtsan.so",
    symbol: "__tsan_write",
    // Node is not instrumented, so its own atomic operations are unseen, and it would seem to race.
    options: (reports) => ({
      TSAN_OPTIONS: `ignore_noninstrumented_modules=1:exitcode=0:log_path=${reports}/thread`,
    }),
    tested: ["test/native/stand-in.test.js", "test/carrier/direct/heartbeats.test.js"],
  },
}

/** Node was built without these, and the sanitizer must be loaded before all else. */
function runtimeLibraries({ library }) {
  return [library, "libstdc++.so"].map((name) => {
    const file = execFileSync("g++", [`-print-file-name=${name}`], { encoding: "utf8" }).trim()
    return path.isAbsolute(file) ? file : fail(`g++ has no ${name}. Install its sanitizers.`)
  })
}

function buildIn(copy, { flags, symbol }) {
  for (const name of COPIED) {
    fs.cpSync(path.join(root, name), path.join(copy, name), { recursive: true })
  }
  fs.symlinkSync(path.join(root, "node_modules"), path.join(copy, "node_modules"))
  const { status } = spawnSync(
    process.execPath,
    ["-e", 'require("./scripts/build-addon.js").buildAddon()'],
    {
      cwd: copy,
      stdio: "inherit",
      env: {
        ...process.env,
        CXX: "g++",
        CXXFLAGS: `${flags} -O1 -g -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS`,
        LDFLAGS: flags,
      },
    },
  )
  const addon = path.join(copy, "build/Release/zeromq_tls.node")
  if (status !== 0 || !fs.readFileSync(addon).includes(symbol)) {
    fail("the addon did not build with the sanitizers.")
  }
}

function testIn(copy, build) {
  // Reports go to files, so that one from a child process counts even if its test passes.
  const reports = path.join(copy, "reports")
  fs.mkdirSync(reports)
  const env = {
    ...process.env,
    TAP_TIMEOUT: "600",
    LD_PRELOAD: runtimeLibraries(build).join(" "),
    ...build.options(reports),
  }
  const tests = build.tested.flatMap((name) => {
    const file = path.join(copy, name)
    return fs.statSync(file).isDirectory() ? filesIn(file) : [file]
  })
  let failures = 0
  for (const test of tests.filter((file) => file.endsWith(".test.js"))) {
    const options = { cwd: copy, env, encoding: "utf8", maxBuffer: Infinity }
    const { status, stdout, stderr } = spawnSync(process.execPath, [test], options)
    console.log(`${status === 0 ? "ok" : "FAILED"} ${path.relative(copy, test)}`)
    if (status === 0) continue
    console.error(stdout, stderr)
    failures++
  }
  const found = filesIn(reports)
  for (const report of found) console.error(fs.readFileSync(report, "utf8"))
  if (failures + found.length > 0) {
    fail(`${failures} test files failed, and the sanitizers made ${found.length} reports.`)
  }
}

runNode([path.join(__dirname, "build.js")], "the project did not build.")
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BUILDS)) {
  const build = BUILDS[name] ?? fail(`there is no sanitizer "${name}".`)
  const copy = fs.mkdtempSync(path.join(os.tmpdir(), "zmtls-sanitize-"))
  process.on("exit", () => fs.rmSync(copy, { recursive: true, force: true }))
  buildIn(copy, build)
  testIn(copy, build)
}
