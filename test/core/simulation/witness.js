// A socket that writes down what its application does and is told: calls, results and events. The
// promises are judged by these records alone. Each has `at`, its place in the order of all records.
const { unpackMessage } = require("../../../dist/codec/message.js")
const { linkOf } = require("../../../dist/link/link.js")
const { nameOf } = require("../world/identities.js")
const { SimulatedSocket } = require("../world/socket.js")
const { drawBody, parse } = require("./message.js")

const NEVER = Infinity

class Witness extends SimulatedSocket {
  /** `{ kind, at, time, settledAt, settledTime, error }`. A send's record is also its message's. */
  calls = []
  sent = []
  /** `{ reader, relation, name, message, envelope, body, at, time, unread }` */
  reads = []
  /** `{ relation, message, envelope, body, reason, at }` */
  losses = []
  failures = []
  /** `{ relation, count, local, at, time }` */
  denials = []
  /** Of a publisher with rules: `{ relation, topic, at }` each time that a message begins to leave. */
  departures = []
  /** One for each peer, from its first `handshake` event to `peer:gone`. */
  relations = []
  /** `{ target, alias, at, until }` and `{ prefix, at, until }` */
  connects = []
  subscriptions = []
  /** `{ tls, at, settledAt }`: its first credentials, and each `setTls`. */
  identities = []
  /** From `stoppedAt` on it takes no new messages, and from `finishedAt` on it has no connection. */
  stoppedAt = NEVER
  closedAt = NEVER
  finishedAt = NEVER

  constructor(history, place, options) {
    super(history.network, place.type, options, history.random)
    Object.assign(this, { history, place, options, linger: this.core.behaviour.linger })
    this.label = `${this.type} ${place.number}.${history.sockets.length}`
    this.startedTime = history.time.now
    history.sockets.push(this)
    const at = this.#note("starts", JSON.stringify(options))
    this.identities.push({ tls: options.tls, at, settledAt: at })
  }

  get open() {
    return this.closedAt === NEVER
  }

  get tls() {
    return this.identities.at(-1).tls
  }

  /** `envelope` is what the application puts first. A Router gives `id` or `peer` too. */
  post({ envelope = [], id, peer, cause, sizes } = {}) {
    const { messages, random } = this.history
    const bare = this.type === "DEALER" && envelope.length === 0
    const body = drawBody(messages.length, random, bare, sizes)
    const message = { sender: this, number: messages.length, body, envelope, id, cause }
    Object.assign(message, { to: peer && this.#relationOf(peer), reads: [], losses: [] })
    messages.push(message)
    this.sent.push(message)
    const { counts } = this.core
    const { drops } = counts
    const parts = [...(id ? [id] : []), ...envelope, ...body]
    message.size = parts.reduce((sum, part) => sum + part.length, 0)
    const what = `${body[0]} [${parts.map((part) => part.length)}]`
    const result = this.#call("send", () => this.send(parts, peer), message, what)
    message.drops = counts.drops - drops
    return result
  }

  async read() {
    let read
    const { receives } = this.core
    await this.#call("receive", () => receives.receive((parts) => (read = this.#noteRead(parts))))
    return read
  }

  flush() {
    return this.#call("flush", () => this.core.flush())
  }

  ready() {
    return this.#call("ready", () => this.core.ready())
  }

  setTls(tls) {
    const identity = { tls }
    this.identities.push(identity)
    return this.#call("setTls", () => super.setTls(tls), identity, JSON.stringify(tls))
  }

  subscribe(prefix, on = true) {
    const at = this.#note(on ? "subscribes" : "unsubscribes", prefix)
    if (on) this.subscriptions.push({ prefix, at, until: NEVER })
    const latest = this.subscriptions.findLast((s) => s.prefix === prefix && s.until === NEVER)
    if (!on && latest) latest.until = at
    super.subscribe(prefix, on)
  }

  work(duration) {
    this.#note("works for", duration)
    return this.loop.work(duration)
  }

  /** Lets itself be found at its place's address, if that has one. */
  listen() {
    const { hop, listens } = this.place
    if (hop) this.core.connect(hop)
    else if (listens) this.core.bind(listens)
  }

  connect(target, alias) {
    const at = this.#note("connects to", target.number, alias)
    this.connects.push({ target, alias, at, until: NEVER })
    this.core.connect(target.listens, undefined, alias && Buffer.from(alias))
  }

  disconnect(connect) {
    connect.until = this.#note("disconnects from", connect.target.number)
    this.core.disconnect(connect.target.listens)
  }

  drain() {
    this.#stop("drains")
    this.core.drain()
  }

  close() {
    this.#close("closes")
    this.core.close()
  }

  exit() {
    this.#close("exits")
    // The calls that wait would end with the process. Here it goes on, so they have to be ended.
    const waits = ({ kind, settledAt }) => kind !== "receive" && settledAt === NEVER
    if (this.calls.some(waits)) this.core.close()
    this.core.handleExit()
    this.core.receives.close()
  }

  die(silently) {
    this.#close(silently ? "vanishes" : "dies")
    super.die(silently)
  }

  handleEvent(event) {
    const { type, peer, reason, error } = event
    const time = this.history.time.now
    const relation = peer && this.#relationOf(peer, event.address)
    const at = this.#note(type, relation?.remote.label, (reason ?? error)?.code)
    if (type === "handshake")
      relation.handshakes.push({ name: nameOf(peer), id: peer.routingId, at })
    else if (type === "peer:gone") Object.assign(relation, { until: at, untilTime: time, reason })
    else if (type === "denied") this.denials.push({ ...event, relation, at, time })
    else if (type !== "lost") this.failures.push(Object.assign(error, { at }))
    for (const parts of event.messages ?? []) {
      const loss = { ...this.#identify(parts), relation, reason, at, time }
      this.#note("  lost", loss.message?.body[0])
      loss.message?.losses.push(loss)
      this.losses.push(loss)
    }
  }

  handleFinished() {
    this.finishedAt = this.#note("has finished")
    this.finishedTime = this.history.time.now
  }

  /** After the run: takes out what the application could have read when its socket ended. */
  readRemains() {
    const { pattern } = this.core
    for (;;) {
      if (this.type === "REP" && pattern.writable()) pattern.send([Buffer.alloc(0)])
      if (!pattern.readable()) return
      this.#noteRead(pattern.receive(), true)
    }
  }

  #stop(what) {
    const at = this.#note(what)
    if (this.stoppedAt !== NEVER) return at
    this.arrivedWhenStopped = this.core.stats.messagesReceived
    return (this.stoppedAt = at)
  }

  #close(what) {
    const at = this.#stop(what)
    if (this.open) Object.assign(this, { closedAt: at, closedTime: this.history.time.now })
  }

  #noteRead(parts, unread = false) {
    const { peer } = this.core.pattern.source
    const read = { ...this.#identify(parts), reader: this, relation: this.#relationOf(peer), peer }
    const what = read.message?.body[0] ?? JSON.stringify(String(read.body))
    const at = this.#note(unread ? "left unread" : "reads", what, read.relation.remote.label)
    Object.assign(read, { at, time: this.history.time.now, unread })
    read.message?.reads.push(read)
    this.reads.push(read)
    return read
  }

  /** A Router's routing id is told apart from the envelope. */
  #identify(parts) {
    const id = this.type === "ROUTER" ? parts[0] : undefined
    const { number, envelope, body } = parse(id ? parts.slice(1) : parts)
    return { message: this.history.messages[number], id, envelope, body }
  }

  #relationOf(peer, address) {
    const link = linkOf(peer)
    let relation = this.relations.find((known) => known.link === link)
    if (relation) return relation
    const remote = this.history.socketWith(link.hello.origin)
    relation = { link, socket: this, remote, address, id: peer.routingId, handshakes: [] }
    const { clock: at, time } = this.history
    this.relations.push(Object.assign(relation, { at, time: time.now, until: NEVER }))
    if (this.place.ruled && this.type.endsWith("PUB")) this.#watchDepartures(relation)
    return relation
  }

  /** No call or event tells when a message stops waiting, so this alone is seen from inside. */
  #watchDepartures(relation) {
    const { outbox } = relation.link
    const start = outbox.start.bind(outbox)
    outbox.start = (...credit) => {
      const first = outbox.length - outbox.waiting
      start(...credit)
      for (const packed of outbox.views().slice(first, outbox.length - outbox.waiting)) {
        const topic = String(unpackMessage(packed)[0])
        this.departures.push({ relation, topic, at: this.#note("lets go", topic) })
      }
    }
  }

  /** Resolves with the record when the call has settled, either way. */
  #call(kind, start, call = {}, what = "") {
    const { time } = this.history
    Object.assign(call, { kind, at: this.#note(kind, what), time: time.now, settledAt: NEVER })
    this.calls.push(call)
    const settle = (error) => {
      const settledAt = this.#note(`  ${kind}`, what, error?.code ?? "resolves")
      return Object.assign(call, { error, settledAt, settledTime: time.now })
    }
    try {
      return start().then(() => settle(), settle)
    } catch (error) {
      return Promise.resolve(settle(error))
    }
  }

  #note(...words) {
    return this.history.note(this.label, ...words)
  }
}

module.exports = { NEVER, Witness }
