// Full handshakes, with the server's chain and name verified. To compare like with like, the
// session layer runs over node:net here. Each connection has one greeting echoed, and closes.
const { once } = require("node:events")
const net = require("node:net")
const nodeTls = require("../contenders/node-tls")
const { now, timeBatches } = require("../timing")

const { HOST } = nodeTls
const GREETING = Buffer.from("hello")
/** Enough connections at once to keep both processes busy. */
const LANES = 4

function withNodeTls(setup) {
  const { serve, dial } = nodeTls.create(setup)
  return {
    listen: () => serve((socket) => socket.once("data", (bytes) => socket.end(bytes))),
    async greet(port) {
      const socket = dial(port)
      const answer = []
      socket.on("data", (bytes) => answer.push(bytes)).write(GREETING)
      await once(socket, "close")
      return Buffer.concat(answer)
    },
  }
}

function withSession({ keys }) {
  const { TlsContext } = require("zeromq-tls/session")
  const serving = new TlsContext({ cert: keys.cert, key: keys.key })
  const dialing = new TlsContext({ ca: keys.cert })

  function answer(socket) {
    const session = serving.accept()
    socket.on("data", (bytes) => {
      if (socket.writableEnded) return
      const plain = session.decrypt(bytes)
      if (plain.length > 0) socket.end(Buffer.concat([session.encrypt(plain), session.close()]))
      else socket.write(session.drain())
    })
  }

  return {
    async listen() {
      const server = net.createServer({ noDelay: true }, answer).listen(0, HOST)
      await once(server, "listening")
      return server.address().port
    },
    async greet(port) {
      const session = dialing.connect({ servername: HOST })
      const socket = net.connect({ host: HOST, port, noDelay: true })
      const answer = []
      let greeted = false
      socket.write(session.drain())
      socket.on("data", (bytes) => {
        answer.push(session.decrypt(bytes))
        if (session.state === "closed") return void socket.end(session.close())
        if (greeted || session.state !== "open") return
        greeted = true
        socket.write(session.encrypt(GREETING))
      })
      await once(socket, "close")
      return Buffer.concat(answer)
    },
  }
}

function end(setup) {
  const { listen, greet } = (setup.contender === "node-tls" ? withNodeTls : withSession)(setup)
  return {
    listen,
    async connect(port, count) {
      const start = now()
      let left = count
      const lane = async () => {
        while (left-- > 0) {
          if (!GREETING.equals(await greet(port))) throw new Error("the greeting did not come back")
        }
      }
      await Promise.all(Array.from({ length: LANES }, lane))
      return { seconds: now() - start, operations: count }
    },
  }
}

async function handshakes(stage, _, timing) {
  const [server, client] = await stage.start(["handshakes.end", "handshakes.end"])
  const port = await server("listen")
  return timeBatches(stage, timing, (count) => client("connect", port, count))
}

module.exports = { roles: { end }, handshakes }
