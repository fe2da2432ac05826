// A program in a process of its own, whose jobs block its event loop until the test ends them.
const { readSync, writeSync } = require("node:fs")
const pki = process.env.PUPPET ? undefined : require("./pki.js")
const { start } = require("./program.js")

/** Blocks this thread, as a job does. */
const work = (time) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, time)

/** `body` gets `{ zmq, client, server, say, job, work }` and `argument`, and shares no scope. */
function puppet(t, body, argument, env) {
  const setup = JSON.stringify({ client: pki.client, server: pki.server, argument })
  const code = `require(${JSON.stringify(__filename)}).perform(${body})`
  const program = start(t, process.execPath, ["--expose-gc", "-e", code], {
    env: { ...env, PUPPET: setup },
  })
  return {
    ...program,
    /** What it has said, or will say, after this word. */
    said: async (word) => (await program.prints(new RegExp(`^${word} ?(.*)\n`, "m")))[1],
    release: () => program.child.stdin.write("."),
  }
}

function perform(body) {
  const { argument, ...tls } = JSON.parse(process.env.PUPPET)
  const say = (...words) => writeSync(1, `${words.join(" ")}\n`)
  const job = (name = "job") => {
    say(name)
    readSync(0, Buffer.alloc(1))
  }
  const zmq = () => require("../../dist")
  const tools = { ...tls, say, job, work }
  return body(Object.defineProperty(tools, "zmq", { get: zmq }), argument)
}

module.exports = { perform, puppet, work }
