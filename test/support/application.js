// An application's folder, with this package and zeromq installed and TLS set by the environment.
// TEST_NODES lists the Node binaries to try, joined as in PATH. The default is the running one.
const { execFileSync } = require("node:child_process")
const fs = require("node:fs")
const path = require("node:path")
const pki = require("./pki.js")
const { emptyFolder, run } = require("./program.js")

const root = path.join(__dirname, "../..")
const nodes = process.env.TEST_NODES?.split(path.delimiter) ?? [process.execPath]

/** Runs `define` as one test for each Node. */
function onEachNode(t, define) {
  return Promise.all(
    nodes.map((node) => {
      const version = execFileSync(node, ["--version"], { encoding: "utf8" }).trim()
      return t.test(`on Node ${version}`, async (t) => define(t, node))
    }),
  )
}

/** A value that is no string is written as JSON. */
function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const file = path.join(folder, name)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    fs.writeFileSync(file, typeof content === "string" ? content : JSON.stringify(content))
  }
}

/** The variables for one identity that can both bind and connect on loopback. */
function credentialsIn(folder) {
  const { cert, key } = pki.issue({ usage: "both" })
  const files = { ZEROMQ_TLS_CERT: cert, ZEROMQ_TLS_KEY: key, ZEROMQ_TLS_CA: pki.client.ca }
  writeFiles(folder, files)
  return Object.fromEntries(Object.keys(files).map((name) => [name, path.join(folder, name)]))
}

function application(t, node, files = {}) {
  const cwd = emptyFolder(t)
  writeFiles(cwd, { "package.json": { name: "application" }, ...files })
  fs.mkdirSync(path.join(cwd, "node_modules"), { recursive: true })
  fs.symlinkSync(root, path.join(cwd, "node_modules/zeromq-tls"))
  fs.symlinkSync(path.join(root, "node_modules/zeromq"), path.join(cwd, "node_modules/zeromq"))
  const env = credentialsIn(cwd)

  /** `variables` are words like "NAME=value". */
  const launch = (args, variables = []) =>
    run(t, "env", [...variables, node, ...args], { cwd, env })

  /** What a program prints as JSON. It must succeed, and warn of nothing. */
  async function report(args, variables) {
    const { status, stdout, stderr } = await launch(args, variables)
    if (status !== 0 || stderr !== "") throw new Error(`it gave ${status}:\n${stdout}${stderr}`)
    return JSON.parse(stdout)
  }

  return { cwd, launch, report }
}

/** Source of a function that says whose sockets a module gives. */
const WHOSE = `((zmq) =>
  zmq.createCertificate ? "ours" : "tlsSocket" in (zmq.Socket?.prototype ?? {}) ? "ours 5" : "plain")`

const REGISTER = ["--import", "zeromq-tls/register"]

module.exports = { application, credentialsIn, onEachNode, REGISTER, WHOSE, writeFiles }
