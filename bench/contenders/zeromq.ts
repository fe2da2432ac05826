// zeromq-tls, plain zeromq and CURVE run the very same loops. Only the import and the keys differ.
const stock = require("zeromq")

const ANY_PORT = "tcp://127.0.0.1:*"
// The default of 1,023 is too few for the rows with many peers.
stock.context.maxSockets = 8192

function flavourOf({ contender, keys, chunkSize }) {
  if (contender === "plain") return { zmq: stock }
  if (contender === "curve") {
    const { server, client } = keys.curve
    return {
      zmq: stock,
      server: { curveServer: true, curveSecretKey: server.secretKey },
      client: {
        curveServerKey: server.publicKey,
        curvePublicKey: client.publicKey,
        curveSecretKey: client.secretKey,
      },
    }
  }
  const chunks = chunkSize && { chunkSize }
  return {
    zmq: require("zeromq-tls"),
    server: { tls: { cert: keys.cert, key: keys.key, role: "server", ...chunks } },
    client: { tls: { ca: keys.cert, ...chunks } },
  }
}

const bare = (parts) => (parts.length === 1 ? parts[0] : parts)

async function sendAll(socket, next, count) {
  for (let i = 0; i < count; i++) await socket.send(bare(next()))
}

async function receiveAll(socket, checker) {
  for await (const parts of socket) checker.check(parts)
}

async function echoAll(socket) {
  for await (const parts of socket) await socket.send(bare(parts))
}

function create(setup) {
  const { zmq, server, client } = flavourOf(setup)
  /** zeromq closes a socket that is collected. */
  const open = new Set()

  /** Binds, or connects to the back end of a hop. */
  async function serve(type, options, hop) {
    const socket = new zmq[type]({ ...server, ...options })
    open.add(socket)
    if (hop) socket.connect(hop.back)
    else await socket.bind(ANY_PORT)
    return { socket, address: hop?.front ?? socket.lastEndpoint }
  }

  function dial(type, address, options) {
    const socket = new zmq[type]({ ...client, ...options })
    open.add(socket)
    socket.connect(address)
    return socket
  }

  return {
    serve,
    dial,
    async sink(checker, hop) {
      const { socket, address } = await serve("Pull", {}, hop)
      void receiveAll(socket, checker)
      return address
    },
    source(address) {
      const socket = dial("Push", address)
      return (next, count) => sendAll(socket, next, count)
    },
    async echo(hop) {
      const { socket, address } = await serve("Reply", {}, hop)
      void echoAll(socket)
      return address
    },
    requester(address) {
      const socket = dial("Request", address)
      return {
        async ask(parts) {
          await socket.send(bare(parts))
          return socket.receive()
        },
        close() {
          open.delete(socket)
          socket.close()
        },
      }
    },
    /** Without a high-water mark nothing is dropped. The size of a batch bounds the queues. */
    async publisher() {
      const options = { sendHighWaterMark: 0, verbosity: "allSubs" }
      const { socket, address } = await serve("XPublisher", options)
      return {
        address,
        send: (next, count) => sendAll(socket, next, count),
        async subscribed(count) {
          for (let i = 0; i < count; i++) await socket.receive()
        },
      }
    },
    subscriber(address, checker) {
      const socket = dial("Subscriber", address)
      socket.subscribe()
      void receiveAll(socket, checker)
    },
    async hop(oneWay) {
      // zeromq-tls needs the way back in every pattern, and plain zeromq does not.
      const [Front, Back] =
        oneWay && zmq === stock ? [stock.Pull, stock.Push] : [stock.Router, stock.Dealer]
      const broker =
        setup.contender === "relay" ? new zmq.Relay() : new stock.Proxy(new Front(), new Back())
      await broker.frontEnd.bind(ANY_PORT)
      await broker.backEnd.bind(ANY_PORT)
      const ends = { front: broker.frontEnd.lastEndpoint, back: broker.backEnd.lastEndpoint }
      void broker.run()
      return { ends, stop: () => broker.terminate() }
    },
  }
}

module.exports = { create }
