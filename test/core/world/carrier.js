// The carrier that a socket's core gets in place of a real one. It has the manners of either: like
// libzmq it gives frames away and is never full, or like the direct one it lends them and fills up.
const { errnoError } = require("../../../dist/errors.js")

const REDIAL_AFTER = 100
/** Frames that wait for a connection to be made. */
const DIAL_QUEUE = 100
/** Far below the real limit, so that a run's few messages reach it. */
const FULL = 16 * 1024

class Connection {
  pipe
  hasBeenFull = false
  #wasFull = false

  constructor({ listener, direct }, address, dialled) {
    Object.assign(this, { listener, address, dialled, side: dialled ? 0 : 1 })
    Object.assign(this, { givesUpFrames: !direct, copiesFrames: direct })
  }

  get isFull() {
    return this.copiesFrames && this.pipe?.underWay[this.side] >= FULL
  }

  send(envelope, frame) {
    this.pipe?.send(this.side, envelope, frame)
    if (this.isFull) this.#wasFull = this.hasBeenFull = true
  }

  receive(envelope, frame) {
    this.listener.handleFrame(this, envelope, frame)
    // Whoever has kept a frame that was only lent now holds junk.
    if (this.copiesFrames) frame.fill(0xee)
  }

  delivered() {
    if (!this.#wasFull || this.isFull) return
    this.#wasFull = false
    this.listener.handleRoom(this)
  }

  close() {
    this.pipe?.close(this.side)
    this.pipe = undefined
  }
}

class Accepted extends Connection {
  constructor(carrier, address, pipe, onDown) {
    super(carrier, address, false)
    Object.assign(this, { pipe, onDown })
  }

  down() {
    this.pipe = undefined
    this.onDown()
  }

  redial() {}
}

/** A connection of our own making, which is made again whenever it breaks. */
class Dialled extends Connection {
  #waiting = []
  #cancel

  constructor(carrier, address) {
    super(carrier, address, true)
    this.network = carrier.network
    this.#dialAfter(0)
  }

  send(envelope, frame) {
    if (this.pipe) super.send(envelope, frame)
    else if (this.#waiting.length < DIAL_QUEUE) this.#waiting.push([envelope, Buffer.from(frame)])
  }

  down() {
    this.pipe = undefined
    this.#dialAfter(REDIAL_AFTER)
    this.listener.handleDown(this, false)
  }

  redial() {
    this.close()
    this.#dialAfter(0)
  }

  close() {
    this.#cancel()
    super.close()
    this.#waiting = []
  }

  #dialAfter(delay) {
    this.#cancel = this.network.time.scheduler.after(delay, () => {
      this.pipe = this.network.dial(this.address, this)
      if (!this.pipe) return this.#dialAfter(REDIAL_AFTER)
      for (const [envelope, frame] of this.#waiting.splice(0)) this.send(envelope, frame)
    })
  }
}

class MemoryCarrier {
  initialLinger = -1
  closed = false
  #bound = new Set()
  #dialled = new Set()
  #accepted = new Set()

  constructor(network, listener, direct, onClose) {
    Object.assign(this, { network, listener, direct, onClose })
  }

  get pipes() {
    return [...this.#dialled, ...this.#accepted].flatMap(({ pipe }) => pipe ?? [])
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
    if (this.#dialled.delete(connection)) connection.close()
  }

  inspect(connection, report) {
    this.network.time.after(1, () => {
      if (this.#dialled.has(connection) && !connection.pipe) report("absent")
    })
  }

  test(connection, interval) {
    const { pipe } = connection
    this.network.time.after(interval, () => {
      if (!pipe?.silent || connection.pipe !== pipe) return
      if (this.network.reaches(connection.address)) this.listener.handleDown(connection, true)
    })
  }

  keepAlive() {}

  close() {
    if (this.closed) return
    this.closed = true
    for (const address of this.#bound) this.unbind(address)
    for (const connection of this.#dialled) this.disconnect(connection)
    this.onClose()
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
