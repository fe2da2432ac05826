// A process for tests to kill. It takes its part and options as JSON, and prints where it listens.
const { part, ...options } = JSON.parse(process.env.ACTOR)
const ANY = "tcp://127.0.0.1:*"

async function broker(hop, { front = ANY, back = ANY, connectBack }) {
  await hop.frontEnd.bind(front)
  if (connectBack) hop.backEnd.connect(connectBack)
  else await hop.backEnd.bind(back)
  console.log("ready", hop.frontEnd.lastEndpoint, hop.backEnd.lastEndpoint)
  await hop.run()
}

async function open({ type, bind, connect, socket: socketOptions }) {
  const socket = new (require("../../../dist")[type])(socketOptions)
  if (connect) socket.connect(connect)
  else await socket.bind(bind ?? ANY)
  console.log("ready", socket.lastEndpoint)
  return socket
}

const parts = {
  proxy() {
    const { Dealer, Proxy, Router } = require("zeromq")
    return broker(new Proxy(new Router(), new Dealer()), options)
  },

  relay() {
    const { Relay } = require("../../../dist")
    return broker(new Relay(options.relay), options)
  },

  /** Sends each message back with its own name at the end. "block" stops its event loop instead. */
  async echo() {
    const socket = await open(options)
    if (options.greeting) await socket.send(options.greeting)
    for await (const message of socket) {
      if (String(message.at(-1)) === "block") {
        require("node:fs").writeSync(1, "blocked\n")
        require("node:fs").readFileSync(0)
      }
      await socket.send([...message, options.name])
    }
  },

  /** Prints every message that it reads, and has written that before it acknowledges any more. */
  async sink() {
    for await (const [number] of await open(options)) process.stdout.write(`got ${number}\n`)
  },
}

parts[part]()
