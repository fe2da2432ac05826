// Runs the zeromq-tls command in a process of its own.
const fs = require("node:fs")
const path = require("node:path")
const { createCertificate } = require("../../dist/credentials/create.js")
const program = require("../support/program.js")

const MAIN = path.join(__dirname, "../../dist/cli/main.js")
const ANY_PORT = "tcp://127.0.0.1:*"

const start = (t, args, options) => program.start(t, process.execPath, [MAIN, ...args], options)
const run = (t, args, options) => start(t, args, options).done

/** Starts a tunnel or a relay. `endpoints` has what it bound, as `plain`, `TLS`, `front`, `back`. */
async function serve(t, args, options) {
  const service = start(t, args, options)
  const { input } = await service.prints(/^running$/m)
  const bound = [...input.matchAll(/^(\w+)(?: side)? listens on (.*)$/gm)]
  return { ...service, endpoints: Object.fromEntries(bound.map((match) => match.slice(1))) }
}

/** As `serve`, with `--log-format json`. `logs` waits for a line that has all of `fields`. */
async function serveJson(t, args, options) {
  const service = start(t, [...args, "--log-format", "json"], options)
  async function logs(fields) {
    const parts = Object.entries(fields).map((pair) => JSON.stringify(Object.fromEntries([pair])))
    const ahead = parts.map((part) => `(?=.*${part.slice(1, -1).replace(/\W/g, "\\$&")}[,}])`)
    return JSON.parse((await service.prints(RegExp(`^${ahead.join("")}.*\n`, "m")))[0])
  }
  const { input } = await service.prints(/"event":"running".*\n/)
  const bound = input.match(/^.*"event":"listening".*$/gm) ?? []
  const pairs = bound.map((line) => JSON.parse(line)).map(({ side, endpoint }) => [side, endpoint])
  return { ...service, logs, endpoints: Object.fromEntries(pairs) }
}

/** The samples at /metrics, by their names without the prefix. */
async function scrape({ endpoints }) {
  const text = await (await fetch(`${endpoints.status}/metrics`)).text()
  const samples = [...text.matchAll(/^zeromq_tls_(\S+) (\S+)$/gm)]
  return Object.fromEntries(samples.map(([, name, value]) => [name, Number(value)]))
}

/** Checks that a run printed only one line, which holds `text`. */
function refused(t, result, status, text) {
  t.has(result, { status, stdout: "" }, `exit code ${status}`)
  t.match(result.stderr, /^zeromq-tls: .*\n$/, "one line")
  t.match(result.stderr, text, `says ${text}`)
}

/** An authority, a server and a client: each as `tls` options, and as flags that name files. */
function credentials(t) {
  const folder = program.emptyFolder(t)
  const save = (name, contents) => {
    fs.writeFileSync(path.join(folder, name), contents)
    return path.join(folder, name)
  }
  const issuer = createCertificate({ authority: true })
  const caFile = save("ca.pem", issuer.cert)
  const [server, client] = [{ usage: "server" }, { usage: "client", names: ["alice"] }].map(
    (options) => {
      const { cert, key, pin } = createCertificate({ issuer, ...options })
      const files = [save(`${options.usage}.pem`, cert), save(`${options.usage}-key.pem`, key)]
      const own = ["--cert", files[0], "--key", files[1]]
      return { pin, own, flags: [...own, "--ca", caFile], tls: { cert, key, ca: issuer.cert } }
    },
  )
  /** The `tls` options of one more client. */
  const holder = (...names) => ({
    ...createCertificate({ issuer, usage: "client", names }),
    ca: issuer.cert,
  })
  return { issuer, caFile, server, client, holder, save }
}

/** A socket that is closed when the test ends. */
function open(t, Type, options) {
  const socket = new Type({ linger: 0, ...options })
  t.teardown(() => socket.close())
  return socket
}

async function listen(t, Type, options) {
  const socket = open(t, Type, options)
  await socket.bind(ANY_PORT)
  return socket
}

module.exports = {
  ANY_PORT,
  start,
  run,
  serve,
  serveJson,
  scrape,
  refused,
  credentials,
  open,
  listen,
}
