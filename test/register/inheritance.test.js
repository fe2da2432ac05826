const fs = require("node:fs")
const path = require("node:path")
const t = require("tap")
const { application, onEachNode, REGISTER, WHOSE } = require("../support/application.js")

const TELL = `
  const said = ${WHOSE}(zmq) + (process.env.ZEROMQ_TLS_KEY ? "" : " without a key")
  if (threads.parentPort) threads.parentPort.postMessage(said)
  else process.stdout.write(said)`

const FILES = {
  "tell.cjs": `const zmq = require("zeromq"), threads = require("node:worker_threads"); ${TELL}`,
  "tell.mjs": `import * as zmq from "zeromq"; import threads from "node:worker_threads"; ${TELL}`,
  "nest.cjs": `
    const { Worker, parentPort } = require("node:worker_threads")
    new Worker("./tell.mjs", { execArgv: [] }).on("message", (said) => parentPort.postMessage(said))`,
}

/** A program that prints what each of `ways` gives. They are expressions, by name. */
const trying = (ways) => `
  import { exec, execFile, execFileSync, execSync, fork, spawn, spawnSync } from "node:child_process"
  import cluster from "node:cluster"
  import { once } from "node:events"
  import { readFileSync } from "node:fs"
  import { resolve } from "node:path"
  import { text } from "node:stream/consumers"
  import { promisify } from "node:util"
  import { SHARE_ENV, Worker } from "node:worker_threads"
  const node = process.execPath
  const heard = async (worker) => (await once(worker, "message"))[0]
  const found = {}
  ${Object.entries(ways)
    .map(([name, code]) => `found[${JSON.stringify(name)}] = String(await (${code}))`)
    .join("\n")}
  console.log(JSON.stringify(found))`

onEachNode(t, async (t, node) => {
  async function tryAll(t, ways, args = REGISTER, variables = []) {
    const app = application(t, node, { ...FILES, "a.mjs": trying(ways) })
    return app.report([...args, "a.mjs"], variables)
  }

  async function allOurs(t, ways, ...rest) {
    const expected = Object.fromEntries(Object.keys(ways).map((name) => [name, "ours"]))
    t.strictSame(await tryAll(t, ways, ...rest), expected)
  }

  const BOTH = {
    worker: 'heard(new Worker("./tell.cjs"))',
    child: 'execFileSync(node, ["tell.cjs"])',
  }

  t.test("without register, these programs find the plain sockets", async (t) => {
    t.strictSame(await tryAll(t, BOTH, []), { worker: "plain", child: "plain" })
  })

  t.test("workers are covered, whatever they are given", (t) =>
    allOurs(t, {
      require: 'heard(new Worker("./tell.cjs"))',
      import: 'heard(new Worker("./tell.mjs"))',
      eval: 'heard(new Worker(readFileSync("tell.cjs", "utf8"), { eval: true }))',
      execArgv: 'heard(new Worker("./tell.mjs", { execArgv: [] }))',
      env: 'heard(new Worker("./tell.cjs", { env: {}, execArgv: ["--no-warnings"] }))',
      shared: 'heard(new Worker("./tell.cjs", { env: SHARE_ENV }))',
      subclass: 'heard(new (class extends Worker {})("./tell.cjs"))',
      null: 'heard(new Worker("./tell.cjs", { env: null, execArgv: null }))',
      nested: 'heard(new Worker("./nest.cjs"))',
    }),
  )

  t.test("options of the whole process do not stop a worker", (t) =>
    allOurs(t, BOTH, ["--max-old-space-size=512", "--title", "mine", "--expose-gc", ...REGISTER]),
  )

  t.test("children are covered, whatever they are given", (t) =>
    allOurs(t, {
      spawn: 'text(spawn(node, ["tell.mjs"], { env: {} }).stdout)',
      spawnSync: 'spawnSync(node, ["tell.cjs"], { env: { NODE_OPTIONS: "--no-warnings" } }).stdout',
      exec: 'promisify(exec)(`"${node}" tell.cjs`, { env: {} }).then(({ stdout }) => stdout)',
      execSync: 'execSync(`"${node}" tell.cjs`)',
      execFile: 'new Promise((done) => execFile(node, ["tell.cjs"], (_, out) => done(out)))',
      fork: 'text(fork("tell.cjs", { execArgv: [], env: {}, silent: true }).stdout)',
      elsewhere: 'text(fork(resolve("tell.cjs"), { cwd: "/", silent: true }).stdout)',
      cluster: `(cluster.setupPrimary({ exec: "tell.cjs", execArgv: [], silent: true }),
        ((worker) => once(worker.process.stdout, "data").finally(() => worker.kill()))(
          cluster.fork({ NODE_OPTIONS: "" })))`,
      cleared: '(delete process.env.NODE_OPTIONS, execFileSync(node, ["tell.cjs"]))',
    }),
  )

  t.test("a command line that sets NODE_OPTIONS keeps register", (t) => {
    const line = '`NODE_OPTIONS=--title=mine "${node}" tell.cjs`'
    return allOurs(t, {
      execSync: `execSync(${line})`,
      exec: `promisify(exec)(${line}).then(({ stdout }) => stdout)`,
      shell: `spawnSync(${line}, { shell: true }).stdout`,
      sh: `text(spawn("sh", ["-c", ${line}], { env: { PATH: process.env.PATH } }).stdout)`,
      env: 'execFileSync("env", ["NODE_OPTIONS=", node, "tell.cjs"])',
    })
  })

  t.test("so does an npm script, and one that cannot be mended is warned of", async (t) => {
    const scripts = {
      big: `NODE_OPTIONS=--max-old-space-size=512 "${node}" tell.cjs`,
      unset: `unset NODE_OPTIONS; "${node}" tell.cjs`,
    }
    const app = application(t, node, {
      ...FILES,
      "package.json": { name: "application", scripts },
      "npm.js": `require("node:child_process").execSync("npm run -s " + process.argv[2], { stdio: "inherit" })`,
    })
    const npmRun = (name) => app.launch([...REGISTER, "npm.js", name])
    t.has(await npmRun("big"), { status: 0, stdout: "ours", stderr: "" })
    t.match(await npmRun("unset"), { stderr: /ERR_ZMTLS_NOT_COVERED.*"\$NODE_OPTIONS --more"/ })
  })

  t.test("NODE_OPTIONS holds for a child in a folder without this package", (t) =>
    allOurs(
      t,
      { ...BOTH, elsewhere: 'execFileSync(node, [resolve("tell.mjs")], { cwd: "/" })' },
      [],
      ["NODE_OPTIONS=--import=zeromq-tls/register"],
    ),
  )

  t.test("the path of this package may hold spaces and quotes", async (t) => {
    const app = application(t, node, {
      "draft.js": 'try { require("zeromq/draft") } catch ({ code }) { process.stdout.write(code) }',
      "a.mjs": trying({
        child: 'execFileSync(node, ["draft.js"])',
        shell: 'execSync(`NODE_OPTIONS= "${node}" draft.js`)',
      }),
    })
    const moved = path.join(app.cwd, `my "own" 'copy'`, "dist")
    for (const name of ["register", "errors", "runtime"]) {
      fs.cpSync(path.join(__dirname, "../../dist", name), path.join(moved, name), {
        recursive: true,
      })
    }
    const found = await app.report(["--require", path.join(moved, "register"), "a.mjs"])
    t.strictSame(found, { child: "ERR_ZMTLS_NOT_COVERED", shell: "ERR_ZMTLS_NOT_COVERED" })
  })

  t.test("a child keeps its own options and credentials, and the caller its object", async (t) => {
    const print = (code, env) => `execFileSync(node, ["-p", "${code}"], { env: ${env} })`
    const found = await tryAll(t, {
      title: print("process.title", '{ NODE_OPTIONS: "--title=mine" }'),
      key: print("process.env.ZEROMQ_TLS_KEY", '{ ZEROMQ_TLS_CA: "other.pem" }'),
      rules: `(process.env.ZEROMQ_TLS_ALLOW = "rules.json", ${print("process.env.ZEROMQ_TLS_ALLOW", "{}")})`,
      frozen: print("process.env.A", 'Object.freeze({ A: "a" })'),
      refused:
        '(async () => new Worker("./tell.cjs", { execArgv: ["--title=a"] }))().catch((e) => e.code)',
    })
    t.strictSame(found, {
      title: "mine\n",
      key: "undefined\n",
      rules: "rules.json\n",
      frozen: "a\n",
      refused: "ERR_WORKER_INVALID_EXEC_ARGV",
    })
  })
})
