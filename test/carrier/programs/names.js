// Scenes that run under shim.c.
const dns = require("node:dns/promises")
const { once } = require("node:events")
const { isMainThread, parentPort } = require("node:worker_threads")
const zeromq = require("zeromq")
const { Pull, Push } = require("../../../dist")
const { Inspector } = require("../../../dist/carrier/libzmq/inspect.js")
const { wiringOf } = require("../../../dist/socket/wiring.js")

const { server, client } = JSON.parse(process.env.TLS)
const [scene, ...args] = process.argv.slice(2)

function dial(address, options) {
  const push = new Push({ tls: { ...client, servername: "localhost" }, linger: 0, ...options })
  push.connect(address)
  return push
}

const scenes = {
  async outage(ending) {
    for (let i = 0; i < 40; i++) dial(`tcp://hang${i % 8}.test:1`)
    console.log("the host found", (await dns.lookup("four.test", 4)).address)
    const pull = new Pull({ tls: server })
    await pull.bind("tcp://127.0.0.1:*")
    await dial(pull.lastEndpoint.replace("127.0.0.1", "four.test")).send("a message")
    console.log("a healthy name got", String(await pull.receive()))
    if (ending === "exit") process.exit()
  },

  async bind(...cases) {
    const outcome = (socket, address) => {
      try {
        socket.bindSync(address)
        const { lastEndpoint } = socket
        const direct = socket instanceof Pull && !wiringOf(socket).carrier.usesLibzmq
        if (direct) socket.unbindSync(address.replace("*", lastEndpoint.split(":").pop()))
        return { bound: lastEndpoint.replace(/\d+$/, "port"), direct }
      } catch ({ code, errno, address, cause }) {
        return { code, errno, address, cause: cause?.code }
      } finally {
        socket.close()
      }
    }
    const outcomes = cases.map(JSON.parse).map(([address, ipv6]) => ({
      ours: outcome(new Pull({ tls: server, ipv6 }), address),
      stock: outcome(new zeromq.Pull({ ipv6 }), address),
    }))
    console.log(JSON.stringify(outcomes))
  },

  async missing(carrier) {
    const push = dial("tcp://gone.test:1", { link: { carrier } })
    const alive = setInterval(() => {}, 1000)
    const [warning] = await once(process, "warning")
    console.log(warning.code, warning.message)
    clearInterval(alive)
    push.close()
  },

  async client(address, carrier) {
    const push = dial(address, { link: { carrier }, reconnectInterval: 5 })
    await push.ready()
    await push.send("hello")
    await push.flush()
  },

  async inspect(address) {
    const alive = setInterval(() => {}, 1000)
    new Inspector(address, {}).inspect((finding) => (console.log(finding), clearInterval(alive)))
  },

  worker() {
    dial("tcp://slow.test:1")
    parentPort.postMessage("asked")
    setInterval(() => {}, 1000)
  },
}

void scenes[isMainThread ? scene : "worker"](...args)
