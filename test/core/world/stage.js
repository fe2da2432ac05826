// A few simulated sockets, for a test that needs events in one exact order.
const { Network } = require("./network.js")
const { SimulatedSocket } = require("./socket.js")
const { Time } = require("./time.js")

class Stage {
  time = new Time()
  network = new Network(this.time, () => 1)
  #ports = 1000

  open(type, options) {
    return new SimulatedSocket(this.network, type, options)
  }

  /** The socket has its endpoint as `address`. */
  serve(type, options) {
    const socket = this.open(type, options)
    socket.core.bind((socket.address = `tcp://localhost:${this.#ports++}`))
    return socket
  }

  /** Resolves when the socket has had the time to meet the servers. */
  async dial(type, servers, options) {
    const socket = this.open(type, options)
    for (const { address } of [servers].flat()) socket.core.connect(address)
    await this.pass()
    return socket
  }

  pass(duration = 50) {
    return this.time.pass(duration)
  }

  /** Reads all that has arrived or does so shortly, each message with its parts joined by commas. */
  async readAll({ core: { pattern } }) {
    const got = []
    for (await this.pass(); pattern.readable(); await this.pass(5)) {
      got.push(String(pattern.receive()))
    }
    return got
  }
}

module.exports = { Stage }
