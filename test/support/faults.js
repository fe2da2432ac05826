// What the tests of faults and brokers share.
const { join } = require("node:path")
const zeromq = require("zeromq")
const pki = require("./pki.js")
const { start } = require("./program.js")
const { open } = require("./sockets.js")

const ACTOR = join(__dirname, "../faults/programs/actor.js")
const ANY = "tcp://127.0.0.1:*"

/** For a server that connects, and for a client that binds. */
const asServer = { ...pki.server, role: "server" }
const asClient = { ...pki.client, role: "client" }

/** Starts a process that plays `part`. A broker's back end is `back`. */
async function actor(t, part, options) {
  const env = { ACTOR: JSON.stringify({ part, ...options }) }
  const program = start(t, process.execPath, [ACTOR], { env })
  const [, lastEndpoint, back] = await program.prints(/^ready (\S+) ?(.*)\n/m)
  return { ...program, lastEndpoint, back, kill: () => program.stop("SIGKILL") }
}

/** Stock sockets joined by hand, because each running `zeromq.Proxy` takes one of four threads. */
async function stockProxy(t, { front = ANY, back = ANY, connectBack } = {}) {
  const [router, dealer] = [open(t, zeromq.Router), open(t, zeromq.Dealer)]
  router.bindSync(front)
  if (connectBack) dealer.connect(connectBack)
  else dealer.bindSync(back)
  const forward = async (from, to) => {
    try {
      for await (const parts of from) await to.send(parts)
    } catch (error) {
      if (!to.closed) throw error
    }
  }
  void Promise.all([forward(router, dealer), forward(dealer, router)])
  return { lastEndpoint: router.lastEndpoint, back: dealer.lastEndpoint }
}

/** Collects a socket's `lost` events, and keeps its failed sessions from becoming warnings. */
function watch(socket) {
  const seen = { losses: [], failures: [] }
  socket.events.on("lost", (event) => seen.losses.push(event))
  for (const kind of ["auth", "protocol", "other"]) {
    socket.events.on(`handshake:error:${kind}`, ({ error }) => seen.failures.push(error))
  }
  return seen
}

const numbered = (number) => [String(number), "", Buffer.alloc(number % 97, number)]

async function sendNumbered(socket, count, from = 0) {
  for (let number = from; number < from + count; number++) await socket.send(numbered(number))
}

/** Throws at the first message out of place, and gives how many it read. */
async function receiveNumbered(socket, count, onEach = () => {}) {
  let number = 0
  for (; number < count; number++) {
    const parts = await socket.receive()
    const expected = numbered(number).map((part) => Buffer.from(part))
    if (parts.length !== 3 || !parts.every((part, i) => part.equals(expected[i]))) {
      throw new Error(`expected message ${number}, got ${parts[0]} in ${parts.length} parts`)
    }
    await onEach(number)
  }
  return number
}

/** Sends each message back with `name` at the end, until the socket closes. */
async function echo(socket, name) {
  for await (const parts of socket) if (!socket.closed) await socket.send([...parts, name])
}

async function ask(socket, question) {
  await socket.send(question)
  return (await socket.receive()).map(String)
}

module.exports = {
  actor,
  asClient,
  ask,
  asServer,
  echo,
  receiveNumbered,
  sendNumbered,
  stockProxy,
  watch,
}
