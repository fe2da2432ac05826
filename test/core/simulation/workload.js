// One seeded run of programs that are busy, or whose line is slow. Little fails, and nothing for
// long: connections are cut, programs are restarted, and some come late. So each message has a time
// by which it must have arrived.
const { inTime } = require("../promises/index.js")
const { Hop } = require("../world/hop.js")
const { drawOptions, drawWorkload, THEMES } = require("./crew.js")
const { judge, simulatorOf } = require("./finale.js")
const { History } = require("./history.js")
const { Program } = require("./program.js")
const { NEVER, Witness } = require("./witness.js")

/** A run lasts for this many of its longest jobs, which is well above any bound. */
const JOBS_IN_A_RUN = 24
const SHORTEST_RUN = 10_000
/** Above `resumeTimeout`, and above `idleTimeout`, for which a hop hides a death. */
const LONGEST_CALM = { direct: 60_000, hop: 700_000 }
/** As on the direct carrier, so that a backlog can build up in a connection. */
const FULL = 8 * 1024 * 1024
const PAUSES = [0, 400, 2500]

const UPSETS = {
  "cut of one": (run) => run.cut([run.random.pick([...run.network.pipes]) ?? []].flat(), 0),
  "cut of all": (run) => run.cut([...run.network.pipes], run.random.pick(PAUSES)),
  crash: (run, socket) => run.restart(socket, () => socket.die(false)),
  restart: (run, socket) => socket.loop.after(0, () => run.restart(socket, () => socket.close())),
}

class Workload {
  #programs = new Map()
  #lively = true

  constructor(seed, tally, trace) {
    this.history = new History(seed, tally, trace)
    const { time, random, network } = this.history
    const workload = drawWorkload(random)
    const { rate, places, large = 0 } = workload
    Object.assign(network, { rate, fullAt: FULL })
    const longestJob = Math.max(...places.map(({ job }) => job))
    const duration = Math.ceil(Math.max(SHORTEST_RUN, JOBS_IN_A_RUN * longestJob, large / rate))
    Object.assign(this, { time, random, network, workload, duration })
  }

  /** Returns the broken promises. */
  async play() {
    const { history, network, duration } = this
    const bytes = () => history.messages.reduce((sum, { size }) => sum + size, 0)
    const { places } = this.workload
    const calm = LONGEST_CALM[places.some(({ hop }) => hop) ? "hop" : "direct"]
    const copies = 2 * places.length
    const latestEnd = () => 1.1 * duration + calm + (copies * bytes()) / network.rate
    const broken = await judge(history, () => this.#work(), latestEnd)
    return [...broken, ...inTime(history)]
  }

  cut(pipes, outage) {
    this.history.noteFault(`a cut for ${outage} ms`)
    this.network.refusesUntil = Math.max(this.network.refusesUntil, this.time.now + outage)
    this.history.cuts.push({ from: this.time.now, to: this.network.refusesUntil })
    for (const pipe of pipes) pipe.cut()
  }

  restart(socket, end) {
    if (!socket.open) return
    end()
    this.#startAfter(this.random.pick([...PAUSES, socket.place.job]), socket.place)
  }

  async #work() {
    const { history, time, random, duration } = this
    const { theme, places, crowd, rate } = this.workload
    history.note(theme, `at ${rate} bytes a ms, with jobs of ${places.map(({ job }) => job)} ms`)
    history.count(theme)
    const crowdComes = random.below(duration / 2)
    for (const place of places) {
      if (place.hop) new Hop(this.network, place.listens, place.hop)
      const late = random() < 0.3 ? random.below(duration / 2) : 0
      this.#startAfter(crowd ? (place.serves ? 0 : crowdComes) : late, place)
    }
    for (let left = random.below(4); left > 0; left--) {
      const [name, upset] = random.pick(Object.entries(UPSETS))
      time.atRest(random.below(0.7 * duration), () => {
        const program = this.#programs.get(random.pick(places))
        if (program === undefined) return
        history.count(name)
        upset(this, program.socket)
      })
    }
    await time.pass(duration)
    this.#lively = false
    for (const program of this.#programs.values()) program.lively = false
    while (history.sockets.some(({ loop }) => loop.isBlocked)) await time.pass(500)
    await time.pass(Math.max(...PAUSES))
    for (const { socket } of this.#programs.values()) if (socket.open) void socket.flush()
  }

  #startAfter(delay, place) {
    this.time.atRest(delay, () => {
      if (!this.#lively) return
      // A socket that lingers still has its address.
      if (this.#programs.get(place)?.socket.finishedAt === NEVER)
        return this.#startAfter(100, place)
      const { history, workload, time } = this
      const socket = new Witness(history, place, drawOptions(place, workload, this.random))
      socket.listen()
      for (const target of place.targets) socket.connect(target)
      this.#programs.set(place, new Program(socket, workload, 0.9 * (this.duration - time.now)))
    })
  }
}

module.exports = {
  simulateWorkload: simulatorOf(Workload),
  WORKLOAD_DEEDS: Object.keys({ ...THEMES, ...UPSETS }),
}
