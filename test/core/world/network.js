// Connections in memory, and the carrier that a socket's core gets in place of ZeroMQ. As with TCP,
// a connection keeps its frames in order, or breaks, or stays up and carries nothing.
const { errnoError } = require("../../../dist/errors.js")

const REDIAL_AFTER = 100
/** Frames that wait for a connection to be made. */
const DIAL_QUEUE = 100

/** One connection between two ends, each `{ receive(envelope, frame), down() }`. */
class Pipe {
  /** No frame arrives before this time. */
  stalledUntil = 0
  /** Nothing passes any more, and neither end is told. */
  silent = false
  #ends
  #arrivals = [0, 0]

  constructor(network, ends) {
    this.network = network
    this.#ends = ends
    this.latency = network.latency()
    network.pipes.add(this)
  }

  /** `from` is 0 for the end that dialled, and 1 for the other. */
  send(from, envelope, frame) {
    const copy = Buffer.from(frame)
    this.#carry(1 - from, (end) => end.receive(envelope, copy))
  }

  /** One end closes. What it has sent still arrives. */
  close(from) {
    this.#ends[from] = undefined
    this.#carry(1 - from, () => this.cut())
  }

  /** Breaks it with all that is in it. The end that accepted it may notice that `late`. */
  cut(late = 0) {
    const [dialler, acceptor] = this.#ends
    this.#ends = []
    this.network.pipes.delete(this)
    dialler?.down()
    if (late > 0) this.network.time.after(late, () => acceptor?.down())
    else acceptor?.down()
  }

  #carry(to, deliver) {
    const { time } = this.network
    const due = Math.max(this.#arrivals[to], time.now + this.latency, this.stalledUntil)
    this.#arrivals[to] = due
    time.after(due - time.now, () => this.#ends[to] && !this.silent && deliver(this.#ends[to]))
  }
}

class Network {
  pipes = new Set()
  /** By address: a function that is given a new pipe's `send`, and returns its own end. */
  listeners = new Map()
  /** No connection is made before this time. */
  refusesUntil = 0

  constructor(time, latency = () => 1) {
    Object.assign(this, { time, latency })
  }

  reaches(address) {
    return this.time.now >= this.refusesUntil && this.listeners.has(address)
  }

  dial(address, dialler) {
    if (!this.reaches(address)) return undefined
    const ends = [dialler]
    const pipe = new Pipe(this, ends)
    ends.push(this.listeners.get(address)(pipe))
    return pipe
  }
}

/** A connection of our own making, which is made again whenever it breaks. */
class Dialled {
  dialled = true
  givesUpFrames = true
  pipe
  #waiting = []
  #cancel

  constructor(network, listener, address) {
    Object.assign(this, { network, listener, address })
    this.#dialAfter(0)
  }

  send(envelope, frame) {
    if (this.pipe) this.pipe.send(0, envelope, frame)
    else if (this.#waiting.length < DIAL_QUEUE) this.#waiting.push([envelope, Buffer.from(frame)])
  }

  redial() {
    this.close()
    this.#dialAfter(0)
  }

  close() {
    this.#cancel()
    this.pipe?.close(0)
    this.pipe = undefined
    this.#waiting = []
  }

  #dialAfter(delay) {
    this.#cancel = this.network.time.scheduler.after(delay, () => {
      this.pipe = this.network.dial(this.address, {
        receive: (envelope, frame) => this.listener.handleFrame(this, envelope, frame),
        down: () => {
          this.pipe = undefined
          this.#dialAfter(REDIAL_AFTER)
          this.listener.handleDown(this, false)
        },
      })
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

  constructor(network, listener, onClose) {
    Object.assign(this, { network, listener, onClose })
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
      connection.pipe.close(1)
      if (!this.closed) this.listener.handleDown(connection, true)
    }
  }

  connect(address) {
    const connection = new Dialled(this.network, this.listener, address)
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
    const send = (envelope, frame) =>
      this.#accepted.has(connection) && pipe.send(1, envelope, frame)
    const connection = { address, dialled: false, givesUpFrames: true, pipe, send, redial() {} }
    this.#accepted.add(connection)
    return {
      receive: (envelope, frame) => this.listener.handleFrame(connection, envelope, frame),
      down: () => this.#accepted.delete(connection) && this.listener.handleDown(connection, true),
    }
  }
}

module.exports = { MemoryCarrier, Network }
