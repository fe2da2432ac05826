// One socket with several peers of different identities, in each of the ways that they can meet.
const { stockProxy, watch } = require("./faults.js")
const pki = require("./pki.js")
const { dial, nextEvent, open, serve } = require("./sockets.js")

const WAYS = ["binds", "connects", "stands behind a hop"]

/** Credentials for either role, with a new key each time. */
const holder = (name) => ({ ...pki.issue({ names: [name] }), ...pki.client })

const nameOf = (peer) => peer.certificate.subject.replace("CN=", "")

/**
 * `knock(name, Type, options)` gives a peer that is on its way, and `join` one that both ends have
 * let in. `seen` is `watch` of the hub.
 */
async function openHub(t, way, Type, { tls, ...options } = {}) {
  const role = way === "connects" ? "client" : "server"
  const hub = open(t, Type, { ...options, tls: { ...pki.mutualServer, role, ...tls } })
  const seen = watch(hub)
  let front = hub
  if (way === "binds") await hub.bind("tcp://127.0.0.1:*")
  else if (way !== "connects") hub.connect((front = await stockProxy(t)).back)

  async function knock(name, Type, options) {
    const own = { tls: holder(name), ...options }
    const peer = role === "client" ? await serve(t, Type, own) : dial(t, Type, front, own)
    if (role === "client") hub.connect(peer.lastEndpoint, { servername: name })
    watch(peer)
    return peer
  }

  async function join(name, Type, options) {
    const admitted = nextEvent(hub, "handshake", ({ peer }) => nameOf(peer) === name)
    const peer = await knock(name, Type, options)
    await Promise.all([admitted, peer.ready()])
    return peer
  }

  /** Closes a peer, and resolves when the hub has forgotten it. */
  function part(peer) {
    const gone = nextEvent(hub, "peer:gone")
    peer.close()
    return gone
  }

  return { hub, seen, knock, join, part }
}

/** Sends messages, and resolves when they are acknowledged. */
async function deliver(socket, ...messages) {
  for (const message of messages) await socket.send(message)
  await socket.flush()
}

/** The next `count` messages, each with its parts joined by commas. */
async function take(socket, count) {
  const got = []
  while (got.length < count) got.push(String(await socket.receive()))
  return got
}

const numbers = (count, from = 0) => Array.from({ length: count }, (_, i) => String(from + i))

/** The messages of all `lost` events that `watch` has seen, in the form of `take`. */
const lostIn = ({ losses }) => losses.flatMap(({ messages }) => messages.map(String))

module.exports = { WAYS, deliver, holder, lostIn, nameOf, numbers, openHub, take }
