// Connections in memory. As with TCP, one keeps its frames in order, or breaks, or stays up and
// carries nothing.

/** How often the bytes of a frame that takes longer than this are seen to arrive. */
const TRICKLE = 200

/**
 * One connection between two ends. Each has `receive(envelope, frame, bytes)` and `down()`, and may
 * have `greet(answer)`, `progress(bytes)`, `signed()` and `delivered()`.
 */
class Pipe {
  /** No frame arrives before this time. */
  stalledUntil = 0
  /** Nothing passes any more, and neither end is told. */
  silent = false
  /** The bytes that each end has sent and that have not arrived. */
  underWay = [0, 0]
  /** The end that accepted it has begun to greet. */
  isGreeted = false
  #ends
  /** When the last byte that each end has sent is on the line. */
  #departures = [0, 0]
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
    const { length } = frame
    this.underWay[from] += length
    const { rate, time } = this.network
    const step = TRICKLE * rate
    let rest = length
    this.#departures[from] = Math.max(this.#departures[from], time.now)
    for (; rest > step; rest -= step) {
      this.#departures[from] += TRICKLE
      this.#carry(1 - from, (end) => end.progress?.(step))
    }
    this.#departures[from] += rest / rate
    this.#carry(1 - from, (end) => {
      this.underWay[from] -= length
      end.receive(envelope, copy, rest)
      this.#ends[from]?.delivered?.()
    })
  }

  /** A sign of life, which is no frame and passes no hop. */
  sign(from) {
    this.#carry(1 - from, (end) => end.signed?.())
  }

  /** The greetings take no time, but a blocked end has to get round to its own. */
  greet(then) {
    const answer = () => {
      this.isGreeted = true
      then()
    }
    const [, acceptor] = this.#ends
    if (acceptor.greet) acceptor.greet(answer)
    else answer()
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
    const leaves = Math.max(this.#departures[1 - to], time.now)
    const due = Math.max(this.#arrivals[to], Math.ceil(leaves) + this.latency, this.stalledUntil)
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
  /** The bytes that each pipe carries in a millisecond, in either direction. */
  rate = Infinity
  /** Far below the direct carrier's real limit, so that a run's few messages reach it. */
  fullAt = 16 * 1024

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

module.exports = { Network }
