// Peers that speak ZMTP by hand, and a carrier with nothing above it.
const { randomBytes } = require("node:crypto")
const { EventEmitter, once } = require("node:events")
const net = require("node:net")
const { networkInterfaces } = require("node:os")
const { NetworkCarrier } = require("../../dist/carrier/carrier.js")
const { bareFrame, FrameKind } = require("../../dist/codec/frame.js")
const { until } = require("../support/sockets.js")
const zmtp = require("./zmtp.js")

// These tests choose their carrier themselves.
delete process.env.ZEROMQ_TLS_CARRIER

const CARRIERS = ["auto", "libzmq"]
const MiB = 1024 * 1024

const onLinux = { skip: process.platform !== "linux" && "needs Linux" }
const hasIPv6 = Object.values(networkInterfaces()).some((all) =>
  all.some(({ address }) => address === "::1"),
)
const withIPv6 = { skip: !hasIPv6 && "needs ::1" }

const portOf = (to) => Number((to.lastEndpoint ?? to).split(":").pop())

class RawPeer {
  ended = false
  #unread = []
  #changes = new EventEmitter()

  constructor(t, socket) {
    this.socket = socket.setNoDelay().on("error", () => {})
    socket.on("data", (bytes) => (this.#unread.push(bytes), this.#changes.emit("change")))
    this.closed = new Promise((resolve) => socket.on("close", resolve))
    socket.on("close", () => ((this.ended = true), this.#changes.emit("change")))
    t.teardown(() => socket.destroy())
  }

  get unread() {
    return this.#unread.reduce((sum, { length }) => sum + length, 0)
  }

  /** Resolves when the kernel has it all. */
  write(...pieces) {
    return new Promise((resolve) => this.socket.write(Buffer.concat(pieces), resolve))
  }

  async take(count) {
    while (this.unread < count) {
      if (this.ended) throw new Error("the connection ended")
      await once(this.#changes, "change")
    }
    while (this.#unread[0]?.length < count) {
      this.#unread.unshift(Buffer.concat(this.#unread.splice(0, 64)))
    }
    const [first = Buffer.alloc(0)] = this.#unread
    this.#unread[0] = first.subarray(count)
    return first.subarray(0, count)
  }

  /** The parts of the next message, or a command's `name` and `data`. */
  async next() {
    for (const parts = []; ;) {
      const [flags] = await this.take(1)
      const length = await this.take(flags & zmtp.LONG ? 8 : 1)
      const body = await this.take(length.length > 1 ? length.readUInt32BE(4) : length[0])
      if (flags & zmtp.COMMAND) {
        return { name: String(body.subarray(1, 1 + body[0])), data: body.subarray(1 + body[0]) }
      }
      parts.push(body)
      if (!(flags & zmtp.MORE)) return parts
    }
  }

  async greet(version, properties) {
    await this.write(zmtp.greeting(version))
    await this.take(64)
    await this.write(zmtp.ready(properties))
    await this.next()
    return this
  }

  /** Resolves, with what came meanwhile, once the other end has read all that was written. */
  async sync() {
    void this.write(zmtp.command("PING", "\0\0sync"))
    for (const before = []; ;) {
      const next = await this.next()
      if (next.name === "PONG" && String(next.data) === "sync") return before
      before.push(next)
    }
  }
}

/** `to` is a socket that is bound on loopback or to a path, or its endpoint. */
function rawPeer(t, to, options) {
  const [, path] = /^ipc:\/\/(.*)/.exec(to.lastEndpoint ?? to) ?? []
  const target = path ? { path } : { host: "127.0.0.1", port: portOf(to) }
  return new RawPeer(t, net.connect({ ...target, ...options }))
}

async function rawServer(t) {
  const waiting = []
  const server = net.createServer((socket) => waiting.push(new RawPeer(t, socket)))
  await once(server.listen(0, "127.0.0.1"), "listening")
  t.teardown(() => server.close())
  return {
    lastEndpoint: `tcp://127.0.0.1:${server.address().port}`,
    accept: () => until(() => waiting.length > 0).then(() => waiting.shift()),
  }
}

/** An endpoint where nothing listens. A connection holds its port, so no other program is given it. */
async function vacantPort(t) {
  const server = await rawServer(t)
  const { socket } = rawPeer(t, server, { localAddress: "127.0.0.1" })
  await Promise.all([once(socket, "connect"), server.accept()])
  return `tcp://127.0.0.1:${socket.localPort}`
}

/** Notes what it is told in `heard`. A connection carries a peer once it has sent "peer". */
function bareCarrier(t, setup) {
  const heard = { frames: [], junk: 0, refusals: [], downs: [], rooms: 0 }
  const peers = new WeakSet()
  const listener = {
    handleFrame(connection, envelope, frame) {
      if (frame.length === 4 && String(frame) === "peer") peers.add(connection)
      heard.frames.push({ connection, envelope, frame: Buffer.from(frame) })
    },
    handleJunk: () => heard.junk++,
    handleRefusal: (connection, kind, error) => heard.refusals.push(error),
    handleRoom: () => heard.rooms++,
    handleDown: (connection) => heard.downs.push(connection),
    useOf: (connection) => (peers.has(connection) ? "peer" : "none"),
  }
  const limits = { maxConnections: 1000, maxUnfinishedSize: 1, maxUnsentSize: Infinity }
  const carrier = new NetworkCarrier(listener, { ...limits, ...setup })
  t.teardown(() => carrier.close())
  return Object.assign(carrier, { heard })
}

/** Collects a socket's events of these types. */
function record(socket, ...types) {
  const events = []
  for (const type of types) socket.events.on(type, (event) => events.push(event))
  return events
}

const newSession = () => randomBytes(16).toString("latin1")

/** The first frame of a handshake that goes no further, or a later one with `size` more bytes. */
function strangeFrame(session = newSession(), counter = 0, size = 1) {
  const kind = counter === 0 ? FrameKind.open : FrameKind.data
  return Buffer.concat([bareFrame(kind, session, counter), Buffer.alloc(size, 0x16)])
}

module.exports = {
  bareCarrier,
  CARRIERS,
  MiB,
  newSession,
  onLinux,
  portOf,
  rawPeer,
  rawServer,
  record,
  strangeFrame,
  vacantPort,
  withIPv6,
}
