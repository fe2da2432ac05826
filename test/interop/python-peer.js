// The reference peer in a process of its own, behind the same calls as one of our sockets.
const { spawn } = require("node:child_process")
const { once } = require("node:events")
const fs = require("node:fs")
const os = require("node:os")
const path = require("node:path")
const readline = require("node:readline")
const { python } = require("../support/python.js")

const spec = path.join(__dirname, "../../spec")

/** Python's ssl reads credentials from files only. */
function pemFiles(t, tls) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), "zmtls-python-"))
  t.teardown(() => fs.rmSync(directory, { recursive: true }))
  const files = {}
  for (const [name, pem] of Object.entries(tls)) {
    files[name] = path.join(directory, name)
    fs.writeFileSync(files[name], pem, { mode: 0o600 })
  }
  return files
}

/** Runs Python until the test ends. `line()` gives the next line that it prints. */
function runPython(t, args) {
  const child = spawn(python, args, {
    env: { ...process.env, PYTHONPATH: path.join(spec, "python") },
  })
  let errors = ""
  child.stderr.on("data", (data) => (errors += data))
  const closed = once(child, "close")
  t.teardown(() => {
    child.kill()
    return closed
  })
  const lines = readline.createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  async function line() {
    const { value, done } = await lines.next()
    if (done) throw new Error(`Python ended with ${await closed}: ${errors}`)
    return value
  }
  return { child, closed, line }
}

const encode = (value) =>
  Array.isArray(value) ? value.map(encode) : Buffer.from(value).toString("base64")

async function pythonSocket(t, { tls, options = {}, keywords = {}, ...rest }) {
  const setup = JSON.stringify({ ...rest, files: pemFiles(t, tls), options, keywords })
  const { child, closed, line } = runPython(t, [path.join(__dirname, "python_driver.py"), setup])
  async function answer() {
    const { result, error } = JSON.parse(await line())
    if (error) throw new Error(error)
    return Array.isArray(result) ? result.map((part) => Buffer.from(part, "base64")) : result
  }
  const method =
    (name) =>
    (...args) => {
      child.stdin.write(JSON.stringify([name, ...encode(args)]) + "\n")
      return answer()
    }
  const names = ["send", "receive", "request", "subscribe", "unsubscribe", "flush", "stats"]
  return {
    ...Object.fromEntries(names.map((name) => [name, method(name)])),
    waitForSubscriber: method("wait_for_subscriber"),
    lastEndpoint: await answer(),
    async close() {
      child.stdin.end()
      const [status] = await closed
      return status
    },
  }
}

module.exports = { spec, pemFiles, runPython, pythonSocket }
