// All that happened in one run, for the promises to be judged by.
const { seeded } = require("../../support/mischief.js")
const { Network } = require("../world/network.js")
const { Time } = require("../world/time.js")

class History {
  time = new Time()
  /** Every socket that there has been, and every message by its number. */
  sockets = []
  messages = []
  /** Counts the records, and so orders those of one instant. */
  clock = 0
  /** The first record at which the network failed. */
  faultyFrom = Infinity
  /** Of a workload: `{ from, to }` for each time that connections were cut and could not be made. */
  cuts = []

  /** `tally` counts deeds and fates by name. `trace` is given a line for each record. */
  constructor(seed, tally, trace) {
    this.random = seeded(seed)
    this.network = new Network(this.time, () => this.random.pick([1, 1, 3, 20]))
    Object.assign(this, { tally, trace })
  }

  count(name) {
    this.tally[name] = (this.tally[name] ?? 0) + 1
  }

  note(...words) {
    this.trace?.(`${this.time.now} ms  ${words.filter((word) => word !== undefined).join(" ")}`)
    return ++this.clock
  }

  /** The `origin` in a peer's hello tells which socket it really is. */
  socketWith(origin) {
    return this.sockets.find(({ core }) => core.settings.origin.equals(origin))
  }

  noteFault(name) {
    this.faultyFrom = Math.min(this.faultyFrom, this.note("network:", name))
  }
}

module.exports = { History }
