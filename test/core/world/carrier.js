// The carrier that a socket's core gets in place of a real one.
const { CARRIED_NOTHING } = require("../../../dist/core/carrier.js")
const { errnoError } = require("../../../dist/errors/index.js")
const { ConnectionTest } = require("./connection-test.js")
const { Accepted, Dialled } = require("./connection.js")
const { StandIn } = require("./stand-in.js")

class MemoryCarrier {
  initialLinger = -1
  closed = false
  #bound = new Set()
  #dialled = new Set()
  #accepted = new Set()
  #tests = new Map()

  constructor(network, loop, listener, direct, onClose) {
    Object.assign(this, { network, loop, direct, onClose })
    if (direct) this.standIn = new StandIn(network, loop)
    this.listener = {
      handleFrame: (connection, envelope, frame) => {
        this.#tests.get(connection)?.handleFrame(frame)
        listener.handleFrame(connection, envelope, frame)
      },
      handleDown: (connection, dead, why) => {
        this.#endTest(connection)
        listener.handleDown(connection, dead, why)
      },
      handleRoom: (connection) => listener.handleRoom(connection),
      useOf: (connection) => listener.useOf(connection),
    }
  }

  get pipes() {
    const seconds = [...this.#tests.values()].map(({ second }) => second)
    const connections = [...this.#dialled, ...this.#accepted, ...seconds]
    return [
      ...connections.flatMap(({ pipe }) => pipe ?? []),
      ...(this.standIn?.calls.values() ?? []),
    ]
  }

  bind(address) {
    if (this.network.listeners.has(address)) throw errnoError("EADDRINUSE", address)
    this.network.listeners.set(address, (pipe) => this.#accept(address, pipe))
    this.#bound.add(address)
    return address
  }

  unbind(address) {
    this.#bound.delete(address)
    this.network.listeners.delete(address)
    for (const connection of this.#accepted) {
      if (connection.address !== address) continue
      this.#accepted.delete(connection)
      connection.close()
      if (!this.closed) this.listener.handleDown(connection, true)
    }
  }

  connect(address) {
    const connection = new Dialled(this, address)
    this.#dialled.add(connection)
    return connection
  }

  disconnect(connection) {
    this.#endTest(connection)
    this.standIn?.release(connection)
    if (this.#dialled.delete(connection)) connection.close()
  }

  inspect(connection, report) {
    this.loop.scheduler.after(1, () => {
      if (this.#dialled.has(connection) && !connection.pipe) report("absent")
    })
  }

  test(connection, interval) {
    if (!this.#dialled.has(connection)) return undefined
    const dial = (listener) => new Dialled({ ...this, listener }, connection.address)
    const conclude = (useless) => {
      this.#endTest(connection)
      if (useless) this.listener.handleDown(connection, true, CARRIED_NOTHING)
    }
    if (!this.#tests.has(connection)) {
      this.#tests.set(
        connection,
        new ConnectionTest(this.loop, connection, dial, interval, conclude),
      )
    }
    this.#tests.get(connection).ask()
    return () => this.#endTest(connection)
  }

  keepAlive() {}

  close() {
    if (this.closed) return
    this.closed = true
    for (const address of this.#bound) this.unbind(address)
    for (const connection of this.#dialled) this.disconnect(connection)
    this.standIn?.stop()
    this.onClose()
  }

  #endTest(connection) {
    this.#tests.get(connection)?.close()
    this.#tests.delete(connection)
  }

  #accept(address, pipe) {
    const connection = new Accepted(this, address, pipe, () => {
      if (this.#accepted.delete(connection)) this.listener.handleDown(connection, true)
    })
    this.#accepted.add(connection)
    return connection
  }
}

module.exports = { MemoryCarrier }
