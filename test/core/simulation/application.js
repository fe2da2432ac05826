// What a program does with one socket: it reads in a loop, and answers as its pattern asks.
const { ANONYMOUS, NAMES, POLICIES } = require("../world/identities.js")
const { ROUTING_IDS } = require("./cast.js")
const { NEVER } = require("./witness.js")

const EMPTY = Buffer.alloc(0)
const PREFIXES = ["", "a", "ab", "b"]
const THINKING = [0, 0, 0, 5, 100, 600, 2500]

class Application {
  stalledUntil = 0
  /** Whether it begins anything new. Without that it only reads, and a Reply answers. */
  lively = true
  #reading = false

  constructor(socket) {
    const { time, random } = socket.history
    Object.assign(this, { socket, time, random })
    if (socket.type.endsWith("SUB")) socket.subscribe(random.pick(PREFIXES))
    // That shows the checker what is owed to it, even if the rules have let nothing through yet.
    if (socket.type.endsWith("SUB") && socket.place.withRules) {
      void socket.ready().then(() => socket.open && this.flush())
    }
    if (!["PUSH", "PUB", "REQ"].includes(socket.type)) void this.#readOn()
  }

  /** Sends something that answers nothing new. */
  speak() {
    const { socket, random } = this
    const { type } = socket
    if (["PULL", "SUB", "REP"].includes(type)) return
    if (type === "REQ") return void this.#ask()
    for (let left = random.pick([1, 1, 2, 4, 9]); left > 0; left--) {
      if (type === "ROUTER") this.#address()
      else void socket.post({ envelope: type === "DEALER" && random() < 0.9 ? [EMPTY] : [] })
    }
  }

  flush() {
    const { socket } = this
    if (!socket.calls.some(({ kind, settledAt }) => kind === "flush" && settledAt === NEVER)) {
      void socket.flush()
    }
  }

  changeSubscription() {
    const { socket, random } = this
    if (socket.type.endsWith("SUB")) socket.subscribe(random.pick(PREFIXES), random() < 0.6)
  }

  connect(target) {
    const { socket, random } = this
    const wanted = socket.type === "ROUTER" && !socket.tls.role && random() < 0.4
    const alias = wanted ? random.pick([`to ${target.number}`, ...ROUTING_IDS]) : undefined
    try {
      if (alias) socket.core.pattern.checkAlias(Buffer.from(alias))
    } catch {
      return socket.connect(target)
    }
    socket.connect(target, alias)
  }

  /** Leaves one of its endpoints, and mostly comes back. */
  disconnect() {
    const { socket, random } = this
    const connect = random.pick(socket.connects.filter(({ until }) => until === NEVER))
    if (connect === undefined) return
    socket.disconnect(connect)
    if (random() < 0.2) return
    this.time.after(random.pick([0, 50, 1000]), () => socket.open && this.connect(connect.target))
  }

  changeCredentials() {
    const { socket, random } = this
    const { tls } = socket
    const change = random.pick([
      { renewed: !tls.renewed },
      { name: random.pick(NAMES) },
      { denies: random.pick([...NAMES, ANONYMOUS, "nobody", "x"]) },
    ])
    void socket.setTls({ ...tls, ...change })
  }

  /** Often with messages under way, which the new rules have to catch. */
  changeRules() {
    const { socket, random } = this
    if (!socket.place.ruled) return
    if (random() < 0.5) this.speak()
    void socket.setTls({ ...socket.tls, policy: random.pick(Object.keys(POLICIES)) })
    if (random() < 0.5) this.speak()
  }

  async #ask() {
    const { socket } = this
    const awaitsAnswer = this.#reading || socket.sent.at(-1)?.settledAt === NEVER
    if (awaitsAnswer && (!socket.options.relaxed || socket.sent.at(-1).settledAt === NEVER)) return
    const { error } = await socket.post()
    if (!error && !this.#reading) await this.#readOn()
  }

  /** By an id that it has heard of, or to a peer that it has. */
  #address() {
    const { socket, random } = this
    const aliases = socket.connects.flatMap(({ alias }) => alias ?? [])
    const ids = [...aliases, ...socket.relations.map(({ id }) => id), "x"]
    if (socket.reads.length > 0 && random() < 0.7) this.#answer(random.pick(socket.reads.slice(-5)))
    else void socket.post({ id: Buffer.from(random.pick(ids)), envelope: [EMPTY] })
  }

  #answer(cause) {
    const { id, peer, envelope } = cause
    void this.socket.post({ cause, envelope, ...(this.random() < 0.7 ? { id } : { peer }) })
  }

  async #readOn() {
    const { socket, time, random } = this
    this.#reading = true
    while (socket.open) {
      if (time.now < this.stalledUntil) {
        await time.sleep(this.stalledUntil - time.now)
        continue
      }
      const read = await socket.read()
      if (read === undefined) continue
      const thinking = this.lively ? random.pick(THINKING) : 0
      if (socket.type === "REQ") break
      if (socket.type === "REP") {
        if (thinking > 0) await time.sleep(thinking / 5)
        if (socket.open) await socket.post({ cause: read })
      } else if (socket.type === "ROUTER" && this.lively) {
        if (random() < (read.message?.cause ? 0.7 : 0.1)) continue
        time.after(thinking, () => socket.open && this.#answer(read))
      }
    }
    this.#reading = false
  }
}

module.exports = { Application }
