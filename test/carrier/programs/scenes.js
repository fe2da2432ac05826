// Processes for the carrier's tests: node scenes.js <scene> [address...], with TLS in JSON.
const { once } = require("node:events")
const { readFileSync, writeSync } = require("node:fs")
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads")
const zmq = require("../../../dist")
const { loop } = require("../../../dist/carrier/clock.js")
const { Monitor } = require("../../../dist/carrier/libzmq/monitor.js")

const tls = JSON.parse(process.env.TLS)
const ANY = "tcp://127.0.0.1:*"
const MiB = 1024 * 1024

function connected(Type, address, options) {
  const socket = new Type({ tls, ...options })
  socket.connect(address)
  return socket
}

function bound(Type, options) {
  const socket = new Type({ tls, ...options })
  socket.bindSync(ANY)
  return socket
}

const scenes = {
  async sink() {
    const pull = bound(zmq.Pull, { handshakeInterval: 0 })
    pull.events.on("accept:error", ({ error }) => console.log("accept:error", error.code))
    console.log(pull.lastEndpoint)
    for await (const [text] of pull) console.log(`got ${text}`)
  },

  /** Leaves a socket in each state that a connection can be in, and events that nobody reads. */
  async idle(silent, vacant) {
    // It would abort the process, but only if its event came at the wrong moment.
    process.on("exit", () => (Monitor.prototype.read = () => console.log("a read at the exit")))
    const pull = bound(zmq.Pull)
    void pull.events
    for (const address of [silent, vacant]) void connected(zmq.Push, address).events
    await connected(zmq.Push, pull.lastEndpoint).ready()
    console.log("idle")
  },

  /** Has an observer that it never reads, and answers once the test has made its connections. */
  async unread() {
    const reply = bound(zmq.Reply, { backlog: 2000 })
    void reply.events
    console.log(reply.lastEndpoint)
    await reply.send(await reply.receive())
    await reply.flush()
    reply.close()
  },

  /** Blocks, until stdin ends, just before the monitor causes an event of its own. */
  async "blocked monitor"() {
    const { nextTurn } = loop
    const pull = bound(zmq.Pull, { backlog: 2000 })
    void pull.events
    const received = pull.receive()
    loop.nextTurn = (action) => {
      loop.nextTurn = nextTurn
      return nextTurn(() => {
        writeSync(1, `${pull.lastEndpoint}\n`)
        readFileSync(0)
        action()
      })
    }
    console.log(`got ${await received}`)
  },

  async "terminate workers"() {
    const pull = bound(zmq.Pull)
    for (const size of [10, 4000, 100_000, 3 * MiB]) {
      const workers = [1, 2].map(() => new Worker(__filename, { workerData: size }))
      const ends = workers.map(async (worker) => {
        const [address] = await once(worker, "message")
        await worker.terminate()
        // It throws unless the worker's sockets have closed.
        pull.bindSync(address)
      })
      await Promise.all(ends)
    }
    await connected(zmq.Push, pull.lastEndpoint).send("unharmed")
    console.log(String(await pull.receive()))
  },

  /** Prints how many MiB stay resident of 192 that the host used and freed after a transfer. */
  async "free after bulk"() {
    const pull = bound(zmq.Pull)
    const push = connected(zmq.Push, pull.lastEndpoint)
    for (let i = 0; i < 600; i++) (await push.send(Buffer.alloc(65_536)), await pull.receive())
    const collect = async () => (globalThis.gc(), await new Promise(setImmediate), globalThis.gc())
    await collect()
    const [before, large, kept] = [process.memoryUsage.rss(), [], []]
    for (let i = 0; i < 12; i++) {
      large.push(Buffer.alloc(16 * MiB, 1))
      kept.push(Buffer.alloc(100_000, 1))
    }
    large.length = 0
    await collect()
    console.log(Math.round((process.memoryUsage.rss() - before) / MiB), kept.length)
  },
}

async function keepBusy(size) {
  const pull = bound(zmq.Pull)
  const push = connected(zmq.Push, pull.lastEndpoint)
  for (let count = 1; ; count++) {
    await push.send(Buffer.alloc(size))
    await pull.receive()
    if (count === 3) parentPort.postMessage(pull.lastEndpoint)
  }
}

if (isMainThread) scenes[process.argv[2]](...process.argv.slice(3))
else keepBusy(workerData)
