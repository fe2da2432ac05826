// Sockets for tests. Each closes when its test ends.
const { once } = require("node:events")
const net = require("node:net")
const { join } = require("node:path")
const { randomUUID } = require("node:crypto")
const pki = require("./pki.js")
const { emptyFolder } = require("./program.js")

const LOOPBACK = "tcp://127.0.0.1:*"

const transports = {
  tcp: () => LOOPBACK,
  ipc: (t) => `ipc://${join(emptyFolder(t), "socket")}`,
  inproc: () => `inproc://${randomUUID()}`,
}

function open(t, Type, options) {
  const socket = new Type({ linger: 0, ...options })
  t.teardown(() => socket.close())
  return socket
}

async function serve(t, Type, options, address = LOOPBACK) {
  const socket = open(t, Type, { tls: pki.server, ...options })
  await socket.bind(address)
  return socket
}

/** `to` is an address, or a socket that is bound. */
function dial(t, Type, to, options) {
  const socket = open(t, Type, { tls: pki.client, ...options })
  socket.connect(to.lastEndpoint ?? to)
  return socket
}

/** The next event of one of these types that passes `matches`. */
function nextEvent(socket, types, matches = () => true) {
  return new Promise((resolve) => {
    for (const type of [types].flat()) {
      socket.events.on(type, (event) => matches(event) && resolve(event))
    }
  })
}

const FAILURES = ["auth", "protocol", "other"].map((kind) => `handshake:error:${kind}`)

/** The next failure of a TLS session, as against one of the carrier's connection. */
function nextFailure(socket, code) {
  return nextEvent(socket, FAILURES, ({ error }) =>
    code ? error.code === code : error.kind !== undefined,
  )
}

/** For a state that no event announces. */
async function until(condition) {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 2))
}

/** A TCP forwarder that keeps what passes each way. */
async function tapWire(t, to) {
  const seen = { up: [], down: [] }
  const sockets = new Set()
  const server = net.createServer((near) => {
    const far = net.connect(Number(to.lastEndpoint.split(":").pop()), "127.0.0.1")
    for (const [from, into, log] of [
      [near, far, seen.up],
      [far, near, seen.down],
    ]) {
      sockets.add(from)
      from.on("data", (bytes) => log.push(bytes)).pipe(into)
      from.on("error", () => {}).on("close", () => into.destroy())
    }
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  const cut = () => sockets.forEach((socket) => socket.destroy())
  t.teardown(() => {
    server.close()
    cut()
  })
  return {
    lastEndpoint: `tcp://127.0.0.1:${server.address().port}`,
    up: () => Buffer.concat(seen.up),
    down: () => Buffer.concat(seen.down),
    cut,
  }
}

const text = (parts) => parts.map(String)

module.exports = {
  dial,
  nextEvent,
  nextFailure,
  open,
  serve,
  tapWire,
  text,
  transports,
  until,
}
