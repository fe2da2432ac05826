// One socket of the library and one of the reference peer, and the things that stand between them.
const { once } = require("node:events")
const net = require("node:net")
const zmq = require("zeromq")
const library = require("zeromq-tls")
const { mutualClient, mutualServer } = require("../support/pki.js")
const { pythonSocket, runPython } = require("./python-peer.js")

const ANY_PORT = "tcp://127.0.0.1:*"
const WINDOW = 64 * 1024

/** Starts the socket that `side` describes. It connects if given an endpoint, and else binds. */
async function start(t, side, role, endpoint) {
  const { type, tls = role === "server" ? mutualServer : mutualClient } = side
  const behindProxy = role === "server" && endpoint !== undefined
  if (side.python) {
    const options = { window: WINDOW, ...side.options }
    const keywords = { behind_proxy: behindProxy, ...side.keywords }
    return pythonSocket(t, { type, role, tls, options, keywords, endpoint: endpoint ?? ANY_PORT })
  }
  const socket = new library[type]({
    linger: 0,
    ...side.options,
    tls: behindProxy ? { ...tls, role } : tls,
    link: { window: WINDOW, ...side.link },
  })
  t.teardown(() => socket.closed || socket.close())
  if (endpoint) socket.connect(endpoint)
  else await socket.bind(ANY_PORT)
  return socket
}

/** Joins `ours` and `theirs`. `via` puts something before a server, and gives its endpoint. */
async function pair(t, { ours, theirs, pythonRole, proxy, via = (endpoint) => endpoint }) {
  const sides = [ours, { ...theirs, python: true }]
  if (pythonRole === "server") sides.reverse()
  const server = await start(t, sides[0], "server", proxy?.back)
  const client = await start(t, sides[1], "client", await via(proxy?.front ?? server.lastEndpoint))
  return pythonRole === "server" ? { node: client, py: server } : { node: server, py: client }
}

const PROXY = `
import zmq
front, back = zmq.Context.instance().socket(zmq.ROUTER), zmq.Context.instance().socket(zmq.DEALER)
for socket in front, back:
    socket.bind("${ANY_PORT}")
    print(socket.last_endpoint.decode(), flush=True)
zmq.proxy(front, back)
`

/** libzmq's own zmq_proxy, in a third process. */
async function stockProxy(t) {
  const { line } = runPython(t, ["-c", PROXY])
  return { front: await line(), back: await line() }
}

/** Forwards TCP. Each time `every` more bytes have come it swallows the last and hangs up. */
async function cutter(t, endpoint, { every, times }) {
  const open = new Set()
  let passed = 0
  const server = net.createServer((near) => {
    const far = net.connect(new URL(endpoint).port, "127.0.0.1")
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      open.add(from.setNoDelay())
      // A connection that is cut may fail at either end, and "close" follows.
      from.on("error", () => {}).on("close", () => to.destroy())
      from.on("data", (data) => {
        passed += data.length
        if (times === 0 || passed < every) return to.write(data)
        times--
        passed = 0
        from.destroy()
      })
    }
  })
  t.teardown(() => {
    server.close()
    for (const socket of open) socket.destroy()
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  return `tcp://127.0.0.1:${server.address().port}`
}

/** Forwards ZeroMQ messages. In the place of each frame it sends those that `change` returns. */
async function hop(t, endpoint, change) {
  const front = new zmq.Router({ linger: 0 })
  const back = new zmq.Dealer({ linger: 0 })
  await front.bind(ANY_PORT)
  back.connect(endpoint)
  async function forward(from, to, sender) {
    for await (const parts of from) {
      for (const frame of change(parts.pop(), sender)) {
        if (!to.closed) await to.send([...parts, frame])
      }
    }
  }
  const done = Promise.all([forward(front, back, "client"), forward(back, front, "server")])
  t.teardown(() => {
    front.close()
    back.close()
    return done
  })
  return front.lastEndpoint
}

module.exports = { WINDOW, start, pair, stockProxy, cutter, hop }
