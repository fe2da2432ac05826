// A TCP forwarder on loopback that can cut, damage and swallow what passes. Its port stays the same
// while the program behind it is restarted.
const { once } = require("node:events")
const net = require("node:net")

class Gate {
  /** An endpoint, or a socket that is bound. Without one, connections are dropped at once. */
  target
  /** Gets `(bytes, way)` and may change them. `way` is "up", towards the target, or "down". */
  alter = () => {}
  accepted = 0
  #pairs = new Set()

  constructor(server, target) {
    this.target = target
    this.lastEndpoint = `tcp://127.0.0.1:${server.address().port}`
    server.on("connection", (near) => this.#forward(near))
  }

  cut() {
    for (const pair of this.#pairs) for (const socket of pair.sockets) socket.destroy()
  }

  /** The present connections stay up and carry nothing more, as when a firewall forgets them. */
  swallow(ways = ["up", "down"]) {
    for (const pair of this.#pairs) pair.swallowed = ways
  }

  #forward(near) {
    const endpoint = this.target?.lastEndpoint ?? this.target
    if (endpoint === undefined) return near.destroy()
    this.accepted++
    const far = net.connect(Number(endpoint.split(":").pop()), "127.0.0.1")
    const pair = { sockets: [near, far], swallowed: [] }
    this.#pairs.add(pair)
    for (const [from, into, way] of [
      [near, far, "up"],
      [far, near, "down"],
    ]) {
      from.setNoDelay().on("error", () => {})
      from.on("data", (bytes) => {
        if (pair.swallowed.includes(way)) return
        this.alter(bytes, way)
        into.write(bytes)
      })
      from.on("close", () => {
        if (!pair.swallowed.includes(way)) into.destroySoon()
      })
    }
  }
}

async function openGate(t, target) {
  const server = net.createServer()
  await once(server.listen(0, "127.0.0.1"), "listening")
  const gate = new Gate(server, target)
  t.teardown(() => {
    server.close()
    gate.cut()
  })
  return gate
}

module.exports = { openGate }
