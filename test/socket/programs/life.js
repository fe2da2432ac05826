// The far end of the tests of process life: node life.js <scene> <address>, with TLS in JSON.
const { readSync } = require("node:fs")
const zmq = require("zeromq-tls")

const [scene, address] = process.argv.slice(2)
const tls = JSON.parse(process.env.TLS)

function connected(Type, options) {
  const socket = new Type({ tls, ...options })
  socket.connect(address)
  return socket
}

async function bound(Type, options) {
  const socket = new Type({ tls, ...options })
  await socket.bind("tcp://127.0.0.1:*")
  console.log(socket.lastEndpoint)
  return socket
}

/** Holds the event loop until the test writes a byte. */
function block() {
  for (;;) {
    try {
      return readSync(0, Buffer.alloc(1))
    } catch (error) {
      if (error.code !== "EAGAIN") throw error
    }
  }
}

async function sendMany(push) {
  for (let i = 0; i < 900; i++) await push.send([String(i), Buffer.alloc(10_000)])
}

const scenes = {
  async idle() {
    await connected(zmq.Dealer).ready()
    new zmq.Subscriber({ tls }).connect("ipc://@zmtls-nobody")
    await bound(zmq.Router)
  },
  async "observe and close"() {
    const socket = connected(zmq.Dealer)
    socket.events.on("end", () => console.log("end"))
    setImmediate(() => socket.close())
  },
  async "answer while idle"() {
    await bound(zmq.Pull)
    process.stdin.resume()
  },
  async "send and close"() {
    const push = connected(zmq.Push)
    await sendMany(push)
    push.close()
  },
  "send and fall off": () => sendMany(connected(zmq.Push)),
  async "linger runs out"() {
    await connected(zmq.Push, { linger: 50 }).send("nobody listens")
  },
  async "receive and exit"() {
    await connected(zmq.Dealer).receive()
    process.exit(0)
  },
  async "send and block"() {
    const worker = connected(zmq.Dealer, { link: JSON.parse(process.env.LINK ?? "{}") })
    await worker.receive()
    await worker.send("started")
    await worker.send("result")
    block()
    await worker.send(await worker.receive())
  },
  async "serve and block"() {
    const server = await bound(zmq.Reply, { link: JSON.parse(process.env.LINK) })
    const [request] = await server.receive()
    console.log("blocking")
    block()
    await server.send(`done with ${request}`)
  },
}

scenes[scene]()
