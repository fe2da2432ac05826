// What the direct carrier's thread does while a job blocks the event loop.
const { afterOwnTime } = require("../../../dist/core/timing.js")

/** The least time between two signs of life, and that between two calls. */
const TICK = 20
const CALL_INTERVAL = 200
/** After a break, on the clock that all but stops in a job. */
const KEEP_CALLING = 30_000

class StandIn {
  /** The pipes that it made to show a card, by the connection that broke. */
  calls = new Map()
  /** The connections with a peer that broke, each with how to cancel the end of its calls. */
  #broken = new Map()
  #callers = new Set()
  #owed = new Set()
  #isWatching = false

  constructor(network, loop) {
    Object.assign(this, { network, loop })
  }

  handleBytes(connection) {
    if (!this.loop.isBlocked || this.#owed.has(connection) || !connection.carriesPeer) return
    this.#owed.add(connection)
    this.network.time.after(TICK, () => {
      this.#owed.delete(connection)
      if (this.loop.isBlocked) connection.pipe?.sign(connection.side)
    })
  }

  handleBreak(connection) {
    if (!connection.carriesPeer || this.#broken.has(connection)) return
    const { clock, scheduler } = this.loop
    const release = () => this.release(connection)
    this.#broken.set(connection, afterOwnTime(clock, scheduler, KEEP_CALLING, release))
    if (!this.#isWatching) this.#watchAfter(TICK)
  }

  /** A pipe waits for the loop to greet it. */
  handleCaller(pipe) {
    this.#callers.add(pipe)
  }

  /** The link has resumed, or is not going to. */
  release(connection) {
    this.#broken.get(connection)?.()
    this.#broken.delete(connection)
    this.calls.get(connection)?.close(0)
    this.calls.delete(connection)
  }

  stop() {
    for (const connection of this.#broken.keys()) this.release(connection)
  }

  #serve() {
    for (const pipe of this.#callers) pipe.isGreeted = true
    this.#callers.clear()
    for (const connection of this.#broken.keys()) if (connection.card) this.#call(connection)
  }

  #watchAfter(delay) {
    this.#isWatching = this.#broken.size > 0
    if (!this.#isWatching) return
    this.network.time.after(delay, () => {
      if (this.loop.isBlocked && this.#broken.size > 0) this.#serve()
      this.#watchAfter(CALL_INTERVAL)
    })
  }

  #call(connection) {
    const end = { receive() {}, down: () => this.calls.delete(connection) }
    const pipe = this.calls.get(connection) ?? this.network.dial(connection.address, end)
    if (pipe === undefined) return
    this.calls.set(connection, pipe)
    pipe.send(0, [], connection.card)
  }
}

module.exports = { StandIn }
