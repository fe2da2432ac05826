// One seeded run, in three acts. Sockets work while they and the network fail. Then all is calm
// until nothing is left that should still happen. Then all die, and the history is judged.
const { Mischief } = require("../../support/mischief.js")
const { Hop } = require("../world/hop.js")
const { NAMES } = require("../world/identities.js")
const { Application } = require("./application.js")
const { drawOptions, drawPlaces } = require("./cast.js")
const { judge, simulatorOf } = require("./finale.js")
const { History } = require("./history.js")
const { NEVER, Witness } = require("./witness.js")

const STORM = 5000
const DEEDS = 70
const LONGEST_CALM = 60_000
const OUTAGES = [20, 400, 2500]

/** What can befall an application, each with its weight. A run has only some of the rare ones. */
const COMMON = {
  speak: [12, (application) => application.speak()],
  flush: [2, (application) => application.flush()],
  subscribe: [2, (application) => application.changeSubscription()],
  ready: [0.2, ({ socket }) => void socket.ready()],
}
const RARE = {
  stall: [1.5, (application, run) => (application.stalledUntil = run.soon())],
  close: [1, ({ socket }, run) => run.end(socket, () => socket.close())],
  exit: [0.3, ({ socket }, run) => run.end(socket, () => socket.exit())],
  die: [1, ({ socket }, run) => run.end(socket, () => run.kill(socket))],
  usurp: [1, (application, run) => run.usurp(application)],
  drain: [0.3, ({ socket }, run) => run.drain(socket)],
  disconnect: [0.7, (application) => application.disconnect()],
  setTls: [0.7, (application) => application.changeCredentials()],
  cut: [1.5, (_, run) => run.spoil("cut", (pipe) => pipe.cut(run.random.pick([0, 0, 700])))],
  delay: [0.7, (_, run) => run.spoil("delay", (pipe) => (pipe.stalledUntil = run.soon()))],
  silence: [0.5, (_, run) => run.spoil("silence", (pipe) => (pipe.silent = true))],
  outage: [0.5, (_, run) => run.spoil("outage", (pipe) => run.keepApart(pipe))],
}
/** Every fourth run has `tls.allow`. */
const hasRules = (seed) => seed % 4 === 1
const WITH_RULES = { changeRules: [2.5, (application) => application.changeRules()] }

class Run {
  #applications = new Map()
  #mischief
  #stormy = true

  constructor(seed, tally, trace) {
    this.history = new History(seed, tally, trace)
    const { time, random, network } = this.history
    Object.assign(this, { time, random, network, withRules: hasRules(seed) })
    this.#mischief = new Mischief(time, random, tally)
    this.#mischief.rate /= 3
  }

  /** Returns the broken promises. */
  play() {
    const storm = async () => {
      this.#plan()
      await this.time.pass(STORM)
      await this.#calmDown()
    }
    return judge(this.history, storm, () => STORM + LONGEST_CALM)
  }

  soon() {
    return this.time.now + this.random.pick(OUTAGES)
  }

  /** Ends a socket by `how`, and mostly starts another in its place. */
  end(socket, how) {
    how()
    if (this.random() < 0.15) return
    const again = this.random() < 0.5 ? { ...socket.options, tls: socket.tls } : undefined
    this.time.after(this.random.pick([0, ...OUTAGES]), () => this.#start(socket.place, again))
  }

  /** A socket speaks and leaves, and at once another with its routing id but any name comes. */
  usurp(application) {
    const { socket } = application
    const tls = { ...socket.tls, name: this.random.pick(NAMES) }
    application.speak()
    socket.close()
    this.time.after(50, () => this.#start(socket.place, { ...socket.options, tls }))
  }

  kill(socket) {
    const silently = this.random() < 0.4
    if (silently) socket.vanished = { at: this.history.clock, time: this.time.now }
    socket.die(silently)
  }

  drain(socket) {
    socket.drain()
    this.time.after(this.random.pick([20, 400]), () => {
      if (socket.open) this.end(socket, () => socket.close())
    })
  }

  spoil(name, how) {
    const pipe = this.random.pick([...this.network.pipes])
    this.history.noteFault(name)
    if (pipe) how(pipe)
  }

  keepApart(pipe) {
    this.network.refusesUntil = this.soon()
    pipe.cut()
  }

  #plan() {
    const { random, time } = this
    const places = drawPlaces(random, this.withRules)
    this.#mischief.active = random() < 0.7 && places.some(({ hop }) => hop)
    if (this.#mischief.active) this.history.noteFault("a hop meddles")
    for (const place of places) {
      if (place.hop) new Hop(this.network, place.listens, place.hop, this.#mischief)
      time.after(random.pick([0, 0, 0, 300, 2000]), () => this.#start(place))
    }
    const share = random.pick([0.2, 0.5, 0.9])
    const rare = Object.entries(RARE).filter(() => random() < share)
    const deeds = [
      ...Object.entries(COMMON),
      ...rare,
      ...Object.entries(this.withRules ? WITH_RULES : {}),
    ]
    const total = deeds.reduce((sum, [, [weight]]) => sum + weight, 0)
    // Deeds come in clusters, so that they meet each other's frames on the way.
    for (let left = DEEDS, at = 0; left > 0; left--) {
      at = random() < 0.5 ? random.below(STORM - 100) : Math.min(STORM - 1, at + random.below(4))
      let mark = random() * total
      const [name, [, deed]] = deeds.find(([, [weight]]) => (mark -= weight) < 0) ?? deeds[0]
      time.after(at, () => {
        const application = this.#applications.get(random.pick([places[0], ...places]))
        if (!application?.socket.open) return
        this.history.count(name)
        deed(application, this)
      })
    }
  }

  #start(place, options = drawOptions(place, this.random)) {
    if (!this.#stormy) return
    // A socket that lingers still has its address.
    if (place.listens && this.#applications.get(place)?.socket.finishedAt === NEVER) {
      return this.time.after(100, () => this.#start(place, options))
    }
    const socket = new Witness(this.history, place, options)
    const application = new Application(socket)
    this.#applications.set(place, application)
    this.history.count(place.type)
    socket.listen()
    for (const target of place.targets) application.connect(target)
  }

  /** Lets what was begun run out, and then has every socket send and flush once more. */
  async #calmDown() {
    const applications = [...this.#applications.values()]
    this.#stormy = this.#mischief.active = false
    for (const application of applications) application.lively = false
    await this.time.pass(Math.max(...OUTAGES))
    // TCP gives up on a silent connection in the end.
    for (const pipe of this.network.pipes) if (pipe.silent) pipe.cut()
    for (const application of applications) {
      if (!application.socket.open) continue
      application.speak()
      application.flush()
    }
  }
}

module.exports = {
  DEEDS: Object.keys({ ...COMMON, ...RARE, ...WITH_RULES }),
  simulate: simulatorOf(Run),
}
