// One seeded run: clients and a server send to each other through faults, while every message is
// followed from the moment it is accepted. Throws at the first broken promise.
const assert = require("node:assert/strict")
const { isDeepStrictEqual: same } = require("node:util")
const { unpackMessage } = require("../../dist/codec/message.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { Mischief, seeded } = require("./mischief.js")
const pki = require("./pki.js")
const { Cable, Clock, End, Hop } = require("./dispatchers.js")

const psk = { identity: "simulation", key: require("node:crypto").randomBytes(32) }
const CREDENTIALS = [
  [pki.client, pki.server],
  [pki.mutualClient, pki.mutualServer],
  [{ psk }, { psk }],
].map((pair) => pair.map((options) => new Credentials(options)))

const NOISE = Buffer.from(Array.from({ length: 400_000 }, seeded(0)).map((x) => x * 256))
/** The largest message, with its number and msgpack's bytes. */
const LARGEST = 300_100
const BROKER_QUEUE = 1000
const SETTLES_WITHIN = 150_000

function partsOf({ id, size }) {
  return [Buffer.from(String(id)), Buffer.alloc(0), NOISE.subarray(id, id + size)]
}

/** An application that checks what its link layer tells it against what really happened. */
class Witness extends End {
  stalledUntil = 0
  #reading = false

  constructor(run, options) {
    super(run.clock, { ...options, random: run.random })
    this.run = run
    run.ends.push(this)
  }

  accept(link, message) {
    this.run.accountOf(link).sent.push(message)
    message.sender = this
    this.send(link, partsOf(message))
  }

  linkUp(link, first) {
    super.linkUp(link, first)
    this.linkChanged(link)
  }

  linkChanged(link) {
    const account = this.run.accountOf(link)
    const { acknowledged } = link.outbox
    if (acknowledged > account.acknowledged) {
      const { received } = this.run.accountAt(link.hello.token).link
      assert.ok(acknowledged <= received, `${acknowledged} acknowledged, ${received} received`)
    }
    while (account.acknowledged < acknowledged) {
      this.run.settle(account.sent[account.acknowledged++], "acknowledged")
    }
    assert.ok(link.inbox.bytes < this.settings.window + LARGEST, "the inbox passed its window")
    const { messageWindow } = this.settings
    assert.ok(messageWindow === 0 || link.inbox.length <= messageWindow, "too many messages wait")
    if (link.inbox.length > 0) this.#readSoon()
  }

  linkGone(link, reason, successor) {
    super.linkGone(link, reason)
    this.linkChanged(link)
    assert.ok(this.run.harsh, `a living peer was forgotten: ${reason.message}`)
    const { sent, acknowledged } = this.run.accountOf(link)
    const left = link.outbox.takeAll()
    const open = sent.slice(acknowledged)
    const reported = left.views().map(unpackMessage)
    // Not `deepEqual`, which takes minutes to describe how large buffers differ.
    assert.ok(same(reported, open.map(partsOf)), "what is left is not what was unacknowledged")
    for (const [index, message] of open.entries()) {
      if (successor && index >= left.sent) this.accept(successor, message)
      else this.run.settle(message, "lost")
    }
  }

  failed(error) {
    // These come only from inside TLS, where no hop can reach.
    assert.doesNotMatch(error.code, /^ERR_ZMTLS_(PROTOCOL|INTERNAL)$|^EMSGSIZE$/, error.message)
  }

  readUpTo(most) {
    for (const link of this.links) {
      const account = this.run.accountOf(link)
      const { sent } = this.run.accountAt(link.hello.token)
      for (let left = most; left > 0 && link.inbox.length > 0; left--) {
        const parts = link.take()
        const message = sent[account.read++]
        assert.equal(String(parts[0]), String(message?.id), "not once and in order")
        assert.ok(same(parts, partsOf(message)), "a message was altered")
        assert.ok(!message.delivered, `message ${message.id} arrived over two links`)
        message.delivered = true
      }
    }
  }

  die() {
    super.die()
    // What stood in its queue had arrived.
    for (const link of this.links) link.suspend()
    this.readUpTo(Infinity)
    for (const message of this.run.open) {
      if (message.sender === this) this.run.settle(message, "orphaned")
    }
  }

  #readSoon() {
    if (this.#reading) return
    this.#reading = true
    const { random, clock } = this.run
    clock.after(Math.max(this.stalledUntil - clock.now, random.pick([0, 0, 3])), () => {
      this.#reading = false
      this.readUpTo(random.pick([1, 10, Infinity]))
      if (this.links.some((link) => link.inbox.length > 0)) this.#readSoon()
    })
  }
}

class Run {
  clock = new Clock()
  ends = []
  messages = []
  /** Accepted, and neither acknowledged nor lost. */
  open = new Set()
  #accounts = new Map()

  constructor(seed, tally) {
    const random = (this.random = seeded(seed))
    this.tally = tally
    /** Faults outlast the timeouts and ends die, so messages may be lost, but never in silence. */
    this.harsh = random() < 0.4
    this.duration = this.harsh ? 20_000 : 6000
    this.behindHop = random() < 0.5
    this.latency = random.pick([0.1, 2, 30])
    this.credentials = random.pick(CREDENTIALS)
    this.mischief = new Mischief(this.clock, random, tally)
    this.#startServer()
    this.cables = Array.from({ length: 1 + random.below(3) }, () => this.#startClient())
  }

  accountOf(link) {
    const key = link.token.toString("hex")
    if (!this.#accounts.has(key))
      this.#accounts.set(key, { link, sent: [], acknowledged: 0, read: 0 })
    return this.#accounts.get(key)
  }

  accountAt(token) {
    return this.#accounts.get(token.toString("hex")) ?? { sent: [] }
  }

  settle(message, fate) {
    assert.ok(this.open.delete(message), `${message.id} was ${message.fate} and then ${fate}`)
    message.fate = fate
    this.mischief.count(fate)
  }

  play() {
    const { clock, random, duration } = this
    for (let i = 0; i < 20; i++) clock.after(random.below(duration), () => this.#burst())
    for (let i = random.below(6); i > 0; i--)
      clock.after(random.below(duration), () => this.#upset())
    clock.run(duration)
    this.mischief.active = false
    this.#drain("what was sent during the faults")

    // Long enough for every peer that no longer exists to be forgotten.
    clock.run(SETTLES_WITHIN / (this.harsh ? 3 : 2))
    const { links, sessions } = this.server.dispatcher.registry
    assert.equal(links.size, this.cables.length, "the server has one link for each client")
    assert.equal(sessions.size, this.cables.length, "the server has one session for each client")

    const before = this.messages.length
    for (const { client, link } of this.cables) this.#offer(client, link, 10)
    for (const link of links) this.#offer(this.server, link, 10)
    assert.ok(
      clock.run(1000, () => this.open.size === 0),
      "progress did not return",
    )
    for (const { fate } of this.messages.slice(before)) assert.equal(fate, "acknowledged")

    for (const end of this.ends) end.readUpTo(Infinity)
    for (const { id, fate, delivered } of this.messages) {
      assert.ok(delivered || fate !== "acknowledged", `${id} was acknowledged and never arrived`)
      assert.ok(this.harsh || fate === "acknowledged", `${id} was ${fate}`)
    }
  }

  end() {
    for (const end of this.ends) {
      End.prototype.die.call(end)
      for (const name of ["resumes", "resends"]) {
        this.tally[name] = (this.tally[name] ?? 0) + end.counts[name]
      }
    }
  }

  #drain(what) {
    const settled = this.clock.run(SETTLES_WITHIN, () => this.open.size === 0)
    assert.ok(settled, `${this.open.size} messages of ${what} are neither acknowledged nor lost`)
  }

  #options(tls) {
    const { pick } = this.random
    const times = this.harsh ? { pingInterval: 1000, resumeTimeout: 3000, idleTimeout: 8000 } : {}
    const link = {
      window: pick([1, 700, 20_000, 4 << 20]),
      maxFrameSize: pick([1024, 1024, 5000, 1 << 20]),
      idleTimeout: 60_000,
      ...times,
    }
    return { tls, link, settings: { messageWindow: pick([0, 0, 1, 7]) } }
  }

  #startServer() {
    this.server = new Witness(this, this.#options(this.credentials[1]))
    this.hop = this.behindHop ? new Hop(this.server) : undefined
  }

  #startClient() {
    const client = new Witness(this, this.#options(this.credentials[0]))
    const cable = new Cable(client, this.server, this.hop)
    cable.latency = this.latency
    cable.meddle = (frame, pass, to) => {
      assert.ok(cable.travelling[to] < BROKER_QUEUE, "a broker's queue would overflow")
      assert.ok(client.dispatcher.registry.sessions.size <= 1, "a client has two sessions")
      this.mischief.meddle(cable, frame, pass, to)
    }
    cable.connect()
    return cable
  }

  #offer(end, link, size) {
    const message = { id: this.messages.length, size }
    this.messages.push(message)
    this.open.add(message)
    end.accept(link, message)
  }

  #burst() {
    const { random, server } = this
    const cable = random.pick(this.cables)
    const [end, link] =
      random() < 0.5
        ? [cable.client, cable.link]
        : [server, random.pick([...server.dispatcher.registry.links])]
    if (link === undefined) return
    const [count, largest] =
      random() < 0.04
        ? random.pick([
            [1, 300_000],
            [300, 20],
          ])
        : random.pick([
            [1, 100],
            [12, 300],
            [2, 6000],
          ])
    for (let i = 0; i < count; i++) this.#offer(end, link, largest - random.below(largest / 4))
  }

  #upset() {
    const { random, clock, mischief, cables } = this
    const index = random.below(cables.length)
    const upsets = {
      cut: () => cables[index].cut(),
      partition: () => (mischief.partitionedUntil = clock.now + random.below(this.duration / 2)),
      stall: () => (random.pick(this.ends).stalledUntil = clock.now + random.below(this.duration)),
      restartHop: () => {
        for (const cable of cables) cable.cut()
        if (this.hop) this.server.dispatcher.handleDown(this.hop.route, false)
      },
    }
    const deaths = {
      restartClient: () => {
        cables[index].client.die()
        cables[index].cut()
        cables[index] = this.#startClient()
      },
      restartServer: () => {
        this.server.die()
        this.#startServer()
        for (const cable of cables) cable.moveTo(this.server, this.hop)
      },
    }
    const [name, upset] = random.pick(Object.entries({ ...upsets, ...(this.harsh && deaths) }))
    mischief.count(name)
    upset()
  }
}

/** Adds to `tally` how often each fault and each fate occurred. */
function simulate(seed, tally = {}) {
  const run = new Run(seed, tally)
  try {
    run.play()
  } finally {
    run.end()
  }
}

module.exports = { simulate }
