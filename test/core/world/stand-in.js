// What the direct carrier's thread does while a job blocks the event loop.

/** The least time between two signs of life, and that between two calls. */
const TICK = 20
const CALL_INTERVAL = 200

class StandIn {
  /** The pipes that it made to show a card, by the connection that broke. */
  calls = new Map()
  /** The connections with a peer that broke, while the loop has not seen that. */
  #broken = new Set()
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
    if (!this.loop.isBlocked || !connection.carriesPeer) return
    this.#broken.add(connection)
    if (!this.#isWatching) this.#watchAfter(TICK)
  }

  /** A pipe waits for the loop to greet it. */
  handleCaller(pipe) {
    this.#callers.add(pipe)
  }

  /** The loop has seen the break, or closed the connection. */
  release(connection) {
    this.#broken.delete(connection)
    this.calls.get(connection)?.close(0)
    this.calls.delete(connection)
  }

  #watchAfter(delay) {
    this.#isWatching = this.#broken.size > 0
    if (!this.#isWatching) return
    this.network.time.after(delay, () => {
      if (this.#broken.size > 0) for (const pipe of this.#callers) pipe.isGreeted = true
      this.#callers.clear()
      for (const connection of this.#broken) if (connection.card) this.#call(connection)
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
