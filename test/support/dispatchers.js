// Runs dispatchers back to back in memory, with real TLS sessions and a virtual clock.
const { packedSize, unpackMessage } = require("../../dist/codec/message.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { zeroCounts } = require("../../dist/link/counts.js")
const { Route } = require("../../dist/link/route.js")
const { makeSettings } = require("../../dist/link/settings.js")
const { Dispatcher } = require("../../dist/link/dispatcher.js")

/** More than any honest run needs without the clock moving on by a second. */
const BUSY_LOOP = 200_000

class Clock {
  now = 0
  /** Latest first, and of those with one time the first to be set comes last. */
  #events = []

  after(delay, action) {
    const time = this.now + Math.max(0, delay)
    let low = 0
    for (let high = this.#events.length; low < high;) {
      const middle = (low + high) >>> 1
      if (this.#events[middle].time > time) low = middle + 1
      else high = middle
    }
    this.#events.splice(low, 0, { time, action })
  }

  /** Runs for `duration`, or until `isDone` holds. Says whether it did. */
  run(duration, isDone = () => false) {
    const end = this.now + duration
    let since = this.now
    let steps = 0
    while (!isDone()) {
      if (!(this.#events.at(-1)?.time <= end)) {
        this.now = end
        return false
      }
      const { time, action } = this.#events.pop()
      this.now = time
      if (time - since > 1000) [since, steps] = [time, 0]
      if (++steps > BUSY_LOOP) throw new Error(`a busy loop at ${time} ms`)
      action()
    }
    return true
  }
}

/** What a socket is to the link layer. It keeps a record of all that it is told. */
class End {
  counts = zeroCounts()
  /** Every link that had a peer, in the order of their joining. */
  links = []
  failures = []
  /** `{ link, reason, at }` */
  gone = []
  /** `{ parts, reason }` */
  losses = []
  /** `{ kind, count, local }` */
  denials = []
  warnings = []
  attention = { expect() {} }
  dead = false
  #alarm = Infinity
  #due = new Set()

  /** `settings` are those that a socket takes from zeromq's options, and not from `link`. */
  constructor(clock, { tls, link, settings, random = () => 0.5 }) {
    this.clock = clock
    this.random = random
    this.credentials = tls instanceof Credentials ? tls : new Credentials(tls)
    this.settings = Object.assign(makeSettings("DEALER", link), settings)
    this.dispatcher = new Dispatcher(this)
  }

  get link() {
    return this.links.at(-1)
  }

  send(link, message) {
    const parts = [message].flat().map((part) => Buffer.from(part))
    link.outbox.push(parts, packedSize(parts))
    link.flush()
  }

  /** The first parts of all unread messages, as text. */
  read(link = this.link) {
    return Array.from({ length: link.inbox.length }, () => String(link.take()[0]))
  }

  /** As the death of a process: nothing more is said or heard. */
  die() {
    this.dead = true
    for (const session of this.dispatcher.registry.sessions.values()) session.framed.tls.destroy()
  }

  now() {
    return this.clock.now
  }

  wakeAt(time) {
    if (time >= this.#alarm) return
    this.#alarm = time
    // Rounded up, as real timers are.
    this.clock.after(Math.ceil(time - this.clock.now + 1e-6), () => {
      if (this.dead || this.#alarm !== time) return
      this.#alarm = Infinity
      this.wakeAt(this.dispatcher.handleTime())
    })
  }

  asOwner(step) {
    return step()
  }

  chooseRoutingId(claimed) {
    return claimed
  }

  admit() {}

  linkUp(link, first) {
    if (first) this.links.push(link)
  }

  linkChanged() {}

  linkDue(link) {
    if (this.#due.has(link)) return
    this.#due.add(link)
    this.clock.after(0, () => {
      this.#due.delete(link)
      if (!this.dead) link.flush()
    })
  }

  linkGone(link, reason) {
    this.gone.push({ link, reason, at: this.clock.now })
  }

  refused(_link, packed, reason) {
    this.losses.push({ parts: unpackMessage(packed), reason })
  }

  denied(_link, denial) {
    this.denials.push(denial)
  }

  failed(error) {
    this.failures.push(error)
  }

  warn(warning) {
    this.warnings.push(warning)
  }
}

/** A server's one connection to a broker, which all its clients' frames share. */
class Hop {
  cables = new Map()

  constructor(server) {
    const send = ([id], frame) => this.cables.get(id?.toString())?.carry("client", frame)
    const wire = { address: "hop", dialled: true, givesUpFrames: true, send, redial() {} }
    this.route = new Route(wire, "server", "localhost")
    server.dispatcher.connect(this.route)
  }
}

let connections = 0

/** A client's connection to a server, or to the server's hop. */
class Cable {
  latency = 1
  /** Decides each frame's fate. It may call `pass(frame, delay)` any number of times. */
  meddle = (frame, pass) => pass(frame)
  /** Frames on their way. */
  travelling = { client: 0, server: 0 }
  #far

  constructor(client, server, hop) {
    Object.assign(this, { client, server, hop, clock: client.clock })
    const send = (_, frame) => this.carry("server", frame)
    const wire = {
      address: "server",
      dialled: true,
      givesUpFrames: true,
      send,
      redial: () => this.#replace(),
    }
    this.route = new Route(wire, "client", "localhost")
    this.#replace()
  }

  /** The client's present link. */
  get link() {
    return this.client.dispatcher.dialerOn(this.route).link
  }

  /** Returns the link where the client's messages can wait. */
  connect() {
    return this.client.dispatcher.connect(this.route)
  }

  /** The connection breaks, with all that is in it, and is made again. */
  cut() {
    this.#replace()
    if (!this.client.dead) this.client.dispatcher.handleDown(this.route, false)
  }

  /** Another server has taken the place of a dead one. */
  moveTo(server, hop) {
    Object.assign(this, { server, hop })
    if (hop) hop.cables.set(this.#far.id, this)
    else this.cut()
  }

  carry(to, frame) {
    this.meddle(frame, (passed, delay) => this.inject(to, passed, delay), to)
  }

  /** Delivers a frame that no meddling touches. */
  inject(to, frame, delay = 0) {
    const far = this.#far
    this.travelling[to]++
    this.clock.after(this.latency + delay, () => {
      this.travelling[to]--
      if (far !== this.#far || this[to].dead) return
      if (to === "client") this.client.dispatcher.dispatch(this.route, [], Buffer.from(frame))
      else if (this.hop)
        this.server.dispatcher.dispatch(this.hop.route, [Buffer.from(far.id)], Buffer.from(frame))
      else this.server.dispatcher.dispatch(far.route, [], Buffer.from(frame))
    })
  }

  #replace() {
    const old = this.#far
    const send = (_, frame) => far === this.#far && this.carry("client", frame)
    const wire = { address: "client", dialled: false, givesUpFrames: true, send, redial() {} }
    const { server } = this
    const far = { id: `c${connections++}`, server, route: new Route(wire, "server", "localhost") }
    this.#far = far
    this.hop?.cables.delete(old?.id)
    this.hop?.cables.set(far.id, this)
    if (old && !this.hop && !old.server.dead) old.server.dispatcher.handleDown(old.route, false)
  }
}

module.exports = { Cable, Clock, End, Hop }
