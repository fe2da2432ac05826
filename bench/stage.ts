// The processes of one run: starting them, calling them, and ending them whatever happens.
const { fork } = require("node:child_process")
const path = require("node:path")

const EXIT_GRACE = 5000
const living = new Set()
process.on("exit", () => living.forEach((child) => child.kill("SIGKILL")))

class Stage {
  #members = []
  #setup
  #nodeFlags
  #fail
  #failed = new Promise((_, reject) => (this.#fail = reject))

  /** `setup` goes to every role: the row's parameters, the contender and the keys. */
  constructor(setup, nodeFlags) {
    this.#setup = setup
    this.#nodeFlags = nodeFlags
  }

  /** Starts a process for each `"work.role"`, and gives for each a function that calls it. */
  start(names, flags = []) {
    return Promise.all(names.map((name) => this.#start(name, flags)))
  }

  async #start(name, flags) {
    const child = fork(path.join(__dirname, "child.js"), [name], {
      execArgv: ["--expose-gc", ...flags, ...this.#nodeFlags],
      // Standard output is kept for the results.
      stdio: ["ignore", 2, 2, "ipc"],
    })
    const waiting = new Map()
    let lastId = 0
    const call = (method, ...args) =>
      new Promise((resolve) => {
        waiting.set(++lastId, resolve)
        child.send({ id: lastId, method, args })
      })
    child.on("message", ({ id, result, failure }) => {
      if (failure !== undefined) return this.#fail(new Error(`${name}: ${failure}`))
      waiting.get(id)(result)
      waiting.delete(id)
    })
    child.on("error", this.#fail)
    const ended = new Promise((resolve) => {
      child.on("close", (status, signal) => {
        living.delete(child)
        this.#fail(new Error(`${name} ended with ${signal ?? `status ${status}`}`))
        resolve()
      })
    })
    living.add(child)
    this.#members.push({ child, call, ended })
    await call("create", ...name.split("."), this.#setup)
    return call
  }

  /** CPU microseconds so far and peak bytes, summed over the processes. */
  async usage() {
    const all = await Promise.all(this.#members.map(({ call }) => call("usage")))
    return all.reduce((a, b) => ({ cpu: a.cpu + b.cpu, peak: a.peak + b.peak }))
  }

  /** Gives the result of `work`, unless a process fails or the time is up. No process outlives it. */
  async play(work, seconds) {
    const late = () => this.#fail(new Error(`no result within ${seconds} s`))
    const timer = setTimeout(late, seconds * 1000)
    try {
      return await Promise.race([work(), this.#failed])
    } finally {
      clearTimeout(timer)
      await Promise.all(this.#members.map((member) => this.#end(member)))
    }
  }

  async #end({ child, call, ended }) {
    // Flags such as --cpu-prof write their files on an orderly exit.
    const orderly = this.#nodeFlags.length > 0 && child.connected
    if (orderly) void call("exit")
    const timer = setTimeout(() => child.kill("SIGKILL"), orderly ? EXIT_GRACE : 0)
    await ended
    clearTimeout(timer)
  }
}

module.exports = { Stage }
