// Sockets in a process of their own, made with any build of the library and driven from the test.
const { fork } = require("node:child_process")

function serveCalls(library) {
  const sockets = new Map()
  const calls = {
    open: (id, type, options) => void sockets.set(id, new library[type](options)),
    bind: async (id, address) => (
      await sockets.get(id).bind(address),
      sockets.get(id).lastEndpoint
    ),
  }
  process.on("disconnect", () => process.exit())
  process.on("message", async ([serial, method, id, ...args]) => {
    try {
      const value = calls[method] ? calls[method](id, ...args) : sockets.get(id)[method](...args)
      process.send([serial, { value: await value }])
    } catch (error) {
      process.send([serial, { error }])
    }
  })
}

/** Gives `open(t, type, options)`. Each method of such a socket returns a promise. */
function farEnd(t, root, env) {
  const options = { env: { ...process.env, ...env }, execArgv: [], serialization: "advanced" }
  const child = fork(__filename, [root], options)
  const pending = []
  child.on("message", ([serial, result]) => pending[serial](result))
  child.on("exit", () => pending.forEach((end) => end({ error: new Error("the far end ended") })))
  t.teardown(() => child.kill())

  async function call(...args) {
    const { value, error } = await new Promise((end) =>
      child.send([pending.push(end) - 1, ...args]),
    )
    if (error) throw error
    return value
  }

  return async function open(t, type, options) {
    const id = pending.length
    await call("open", id, type, options)
    t.teardown(() => call("close", id))
    const methods = ["bind", "connect", "send", "receive", "subscribe"]
    return Object.fromEntries(methods.map((name) => [name, (...args) => call(name, id, ...args)]))
  }
}

if (require.main === module) serveCalls(require(process.argv[2]))

module.exports = { farEnd }
