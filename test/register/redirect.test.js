const t = require("tap")
const {
  application,
  onEachNode,
  REGISTER,
  WHOSE,
  writeFiles,
} = require("../support/application.js")

const EXCHANGE = `(async () => {
  const [pull, push] = [new Pull(), new Push()]
  await pull.bind("tcp://127.0.0.1:*")
  push.connect(pull.lastEndpoint)
  await push.send("hello")
  const { parts, peer } = await pull.receiveFrom()
  console.log(JSON.stringify([String(parts), peer.cipher]))
})()`

/** Prints, for each specifier among its arguments, what `require` and `import` give. */
const ASK = `(async () => {
  const outcome = (load) => load().then(${WHOSE}, (error) => error.code)
  const found = {}
  for (const name of process.argv.slice(2)) {
    const required = await outcome(async () => require(name))
    const imported = await outcome(() => import(name))
    found[name] = required === imported ? required : [required, imported]
  }
  console.log(JSON.stringify(found))
})()`

const copy = (folder, version) => ({
  [`${folder}/package.json`]: { name: "zeromq", version, main: "lib/index.js" },
  [`${folder}/lib/index.js`]: "exports.Socket = class {}",
})

const dependent = (name, range, version) => ({
  [`node_modules/${name}/package.json`]: { name, dependencies: { zeromq: range } },
  [`node_modules/${name}/index.js`]: 'module.exports = require("zeromq")',
  ...(version && copy(`node_modules/${name}/node_modules/zeromq`, version)),
})

onEachNode(t, async (t, node) => {
  async function check(t, expected, files) {
    const app = application(t, node, { "ask.js": ASK, ...files })
    t.strictSame(await app.report([...REGISTER, "ask.js", ...Object.keys(expected)]), expected)
  }

  t.test("an unchanged program speaks TLS, however register is named", async (t) => {
    const app = application(t, node, {
      "a.cjs": `const { Pull, Push } = require("zeromq"); ${EXCHANGE}`,
      "a.mjs": `import { Pull, Push } from "zeromq"; ${EXCHANGE}`,
      "default.mjs": `import zmq from "zeromq"; const { Pull, Push } = zmq; ${EXCHANGE}`,
      "first-line.cjs": 'require("zeromq-tls/register"); require("./a.cjs")',
    })
    for (const [args, variables] of [
      [[...REGISTER, "a.cjs"]],
      [[...REGISTER, "a.mjs"]],
      [["--require", "zeromq-tls/register", "default.mjs"]],
      [["a.mjs"], ["NODE_OPTIONS=--import zeromq-tls/register"]],
      [[...REGISTER, "a.cjs"], ["NODE_OPTIONS=--require zeromq-tls/register"]],
      [["first-line.cjs"]],
    ]) {
      t.match(await app.report(args, variables), ["hello", /^TLS_/], `${variables ?? ""} ${args}`)
    }
  })

  t.test("without credentials it stops, and does not run in plaintext", async (t) => {
    const app = application(t, node, {
      "a.mjs": `import { Pull, Push } from "zeromq"; ${EXCHANGE}`,
    })
    const unset = ["CERT", "KEY", "CA"].flatMap((name) => ["-u", `ZEROMQ_TLS_${name}`])
    t.match(await app.launch([...REGISTER, "a.mjs"], unset), {
      status: 1,
      stderr: "ZEROMQ_TLS_CERT",
    })
  })

  t.test("every way into zeromq leads to our sockets or to an error", (t) =>
    check(t, {
      // First, so that the real one has been loaded when the others are asked for.
      "zeromq-tls/plain": "plain",
      zeromq: "ours",
      "zeromq/lib/index.js": "ours",
      "./node_modules/zeromq/lib/index.js": "ours",
      "zeromq/v5-compat": "ours 5",
      "zeromq/v5-compat.js": "ours 5",
      "zeromq/lib/compat.js": "ours 5",
      "zeromq/draft": "ERR_ZMTLS_NOT_COVERED",
      "zeromq/draft.js": "ERR_ZMTLS_NOT_COVERED",
      "zeromq/lib/native.js": "ERR_ZMTLS_NOT_COVERED",
      "./node_modules/zeromq/lib/load-addon.js": "ERR_ZMTLS_NOT_COVERED",
    }),
  )

  t.test("a package gets the API that it was written for, whichever copy it has", (t) =>
    check(
      t,
      {
        "nested-6": "ours",
        "nested-5": "ours 5",
        "any-with-4": "ours 5",
        "overridden-5": "ours 5",
        "either-with-6": "ours",
        "nested-7": "ERR_ZMTLS_NOT_COVERED",
        alias: "ours",
        "zeromq-like": "plain",
      },
      {
        ...dependent("nested-6", "^6.0.0-beta.6", "6.0.0-beta.19"),
        ...dependent("nested-5", "^5.2.0", "5.3.1"),
        ...dependent("any-with-4", "*", "4.6.0"),
        ...dependent("overridden-5", "^5.2.0"),
        ...dependent("either-with-6", "5 || 6"),
        ...dependent("nested-7", "^7", "7.0.0"),
        ...copy("node_modules/alias", "6.1.0"),
        "node_modules/zeromq-like/index.js": "",
      },
    ),
  )

  t.test("an ES module in a package gets version 5 by name and as the default", async (t) => {
    const app = application(t, node, {
      ...dependent("old", "^5", "5.3.1"),
      "node_modules/old/main.mjs": `
        import zmq, { socket, ZMQ_SNDMORE } from "zeromq"
        import { createRequire } from "node:module"
        const compiled = createRequire(import.meta.url)("zeromq").default
        console.log(JSON.stringify([zmq.socket === socket, compiled.socket === socket, ZMQ_SNDMORE]))`,
    })
    t.strictSame(await app.report([...REGISTER, "node_modules/old/main.mjs"]), [true, true, 2])
  })

  t.test("zeromq's manifest can be read, and its addon cannot be loaded", async (t) => {
    const app = application(t, node, {
      "a.js": `
        require("zeromq")
        const { sharedObjects } = process.report.getReport()
        const addon = sharedObjects.find((file) => /zeromq.build.*\\.node$/.test(file))
        try {
          require(addon)
        } catch ({ code }) {
          console.log(JSON.stringify([require("zeromq/package.json").name, code]))
        }`,
    })
    t.strictSame(await app.report([...REGISTER, "a.js"]), ["zeromq", "ERR_ZMTLS_NOT_COVERED"])
  })

  t.test("so it is for the imports of an ES module that is required", async (t) => {
    const expected = {
      zeromq: "ours",
      "zeromq/v5-compat.js": "ours 5",
      "zeromq/lib/compat.js": "ours 5",
      "zeromq/lib/native.js": "ERR_ZMTLS_NOT_COVERED",
      "zeromq/lib/draft.js": "ERR_ZMTLS_NOT_COVERED",
      "./node_modules/nested/node_modules/zeromq/lib/index.js": "ours",
      "./linked/lib/index.js": "ours",
      "zeromq-tls/plain": "plain",
    }
    const names = Object.keys(expected)
    const app = application(t, node, {
      ...dependent("nested", "^6", "6.1.0"),
      ...copy("linked", "6.1.0"),
      "linked/package.json": { name: "zeromq", version: "6.1.0", gypfile: true },
      ...Object.fromEntries(
        names.map((name, i) => [`${i}.mjs`, `export { default, Socket } from "${name}"`]),
      ),
      "a.js": `
        if (process.argv[2]) require(process.argv[2])
        const outcome = (name, i) => {
          try {
            const { default: all, Socket } = require("./" + i + ".mjs")
            return [name, Socket && Socket === all.Socket && ${WHOSE}(all)]
          } catch (error) {
            return [name, error.code ?? error.name]
          }
        }
        const found = Object.fromEntries(${JSON.stringify(names)}.map(outcome))
        console.log(JSON.stringify(process.features.require_module ? found : null))`,
    })
    // Not every one has that name to export, and the error must be ours.
    for (const i of [3, 4]) writeFiles(app.cwd, { [`${i}.mjs`]: `import "${names[i]}"` })
    for (const first of ["", "zeromq-tls/plain"]) {
      const found = await app.report(["--no-warnings", ...REGISTER, "a.js", first])
      if (found === null) t.pass("", { skip: "this Node cannot require an ES module" })
      else t.strictSame(found, expected, `after loading "${first}"`)
    }
  })

  t.test("a loader that asks no hook finds no real zeromq, in the cache or on disk", async (t) => {
    const app = application(t, node, {
      "a.js": `
        const Module = require("node:module")
        const root = require("node:fs").realpathSync("node_modules/zeromq")
        const evaluate = (name) => {
          // zeromq's loader of the addon logs the errors that it meets, and throws one of its own.
          let logged = ""
          console.warn = console.error = (...words) => (logged += words.join(" "))
          try {
            new Module(root + name).load(root + name)
          } catch (error) {
            return /cannot put TLS on/.test(logged) ? "ERR_ZMTLS_NOT_COVERED" : error.code
          }
        }
        const both = () => ["/lib/index.js", "/lib/load-addon.js"].map(evaluate)
        const before = both()
        require("zeromq")
        const cached = Object.keys(require.cache).filter((file) => file.startsWith(root + "/"))
        console.log(JSON.stringify([[...before, ...both()], cached]))`,
    })
    const [codes, cached] = await app.report([...REGISTER, "a.js"])
    t.strictSame(codes, Array(4).fill("ERR_ZMTLS_NOT_COVERED"))
    t.strictSame(cached, [])
  })

  t.test("zeromq's install script runs, and so does a project of that name", async (t) => {
    const app = application(t, node, {
      ...copy("node_modules/copy", "6.1.0"),
      "node_modules/copy/script/install.js": 'console.log(require("../lib/try.js"))',
      "node_modules/copy/lib/try.js": 'module.exports = require("./inner.js")',
      "node_modules/copy/lib/inner.js": "module.exports = 1",
      "package.json": { name: "zeromq" },
      "index.js": 'console.log(require("./other.js"))',
      "other.js": "module.exports = 2",
    })
    t.equal(await app.report([...REGISTER, "node_modules/copy/script/install.js"]), 1)
    t.equal(await app.report([...REGISTER, "index.js"]), 2)
  })

  t.test("the error names what was asked for, and by whom", async (t) => {
    const app = application(t, node, { "a.js": 'require("zeromq/draft")' })
    const { status, stderr } = await app.launch([...REGISTER, "a.js"])
    t.equal(status, 1)
    t.match(stderr, `cannot put TLS on zeromq/draft.js, which ${app.cwd}/a.js asks for`)
  })

  t.test("a copy that was loaded first stops the program", async (t) => {
    const app = application(t, node, {
      "a.js": 'console.log("ran")',
      "late.mjs": 'import "zeromq"; import "zeromq-tls/register"; console.log("ran")',
      "beside.mjs": 'import "zeromq-tls/register"; import * as zmq from "zeromq"; console.log(zmq)',
    })
    for (const args of [
      ["--require", "zeromq", ...REGISTER, "a.js"],
      ["--import", "zeromq", ...REGISTER, "a.js"],
      ["late.mjs"],
      // Its imports are all resolved before the first one runs.
      ["beside.mjs"],
    ]) {
      const result = await app.launch(args)
      t.match(result, { status: 1, stdout: /^$/, stderr: "ERR_ZMTLS_LOADED_FIRST" }, args.join(" "))
    }
  })

  t.test("a Node without loader hooks stops the program", async (t) => {
    const app = application(t, node, {
      "old.js": 'for (const name of ["register", "registerHooks"]) delete require("module")[name]',
    })
    const result = await app.launch(["-r", "./old.js", "-r", "zeromq-tls/register", "-p", "1"])
    t.match(result, { status: 1, stdout: /^$/, stderr: "use 20.6 or later" })
  })

  t.test("plain sockets work beside ours, by import too", async (t) => {
    const app = application(t, node, {
      "a.mjs": `
        import { Push, context } from "zeromq"
        import { Pull as PlainPull, Push as PlainPush, context as same } from "zeromq-tls/plain"
        const [pull, push] = [new PlainPull(), new PlainPush()]
        await pull.bind("tcp://127.0.0.1:*")
        push.connect(pull.lastEndpoint)
        await push.send("open")
        const secure = [Push, PlainPush].map(({ prototype }) => "setTls" in prototype)
        console.log(JSON.stringify([String(await pull.receive()), ...secure, context === same]))`,
    })
    t.strictSame(await app.report([...REGISTER, "a.mjs"]), ["open", true, false, true])
  })
})
