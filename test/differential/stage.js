// What a differential program runs on: one package, one transport, and the transcript so far.
// A program never learns which package it has. The few waits that the two packages need
// different means for (`join`, `settle`) are here, and add nothing to the transcript.
const { mkdtempSync, rmSync } = require("node:fs")
const { tmpdir } = require("node:os")
const path = require("node:path")
const { setTimeout: sleep } = require("node:timers/promises")
const stock = require("zeromq")

let serial = 0

/** Turns buffers into text, so that a transcript reads well and compares exactly. */
function plain(value) {
  if (Buffer.isBuffer(value)) return value.toString("latin1")
  return Array.isArray(value) ? value.map(plain) : value
}

class Stage {
  transcript = []
  #sockets = []
  #names = new Map()
  #directory
  #sideChannel
  #over = false
  #end
  /** Resolves when the program is over, even if it hangs. */
  ended = new Promise((resolve) => (this.#end = resolve))

  /** `adjust` rewrites the options of every socket: it is how ours get their `tls`. */
  constructor(zmq, transport, adjust = (options) => options) {
    this.zmq = zmq
    this.transport = transport
    this.adjust = adjust
  }

  note(label, value) {
    this.transcript.push([label, plain(value)])
  }

  /** Notes how a call ends. Whether it throws or rejects is part of the behaviour. */
  async attempt(label, call) {
    let result
    try {
      result = call()
    } catch (error) {
      return this.note(label, { throws: this.describe(error) })
    }
    if (!(result instanceof Promise)) return this.note(label, { returns: plain(result) })
    await result.then(
      (value) => this.note(label, { resolves: plain(value) }),
      (error) => this.note(label, { rejects: this.describe(error) }),
    )
  }

  describe({ name, code, errno, address }) {
    // zeromq's TypeErrors have no code. Ours may add one.
    return name === "TypeError" ? { name } : { name, code, errno, address: this.name(address) }
  }

  /** A name for an address that is the same on every run. */
  name(address) {
    return this.#names.get(address) ?? address
  }

  /** Receives `count` messages, notes them and returns the last. */
  async read(label, socket, count = 1) {
    let parts
    for (let i = 0; i < count; i++) this.note(label, (parts = await socket.receive()))
    return parts
  }

  /** Receives up to a marker message and returns what came before it. */
  async before(marker, socket) {
    const messages = []
    for (;;) {
      const parts = plain(await socket.receive())
      if (parts.at(-1) === marker) return messages
      messages.push(parts)
    }
  }

  async write(socket, ...messages) {
    for (const message of messages) await socket.send(message)
  }

  open(type, options = {}) {
    if (this.#over) throw new Error("the program is over")
    return this.adopt(new this.zmq[type](this.adjust({ ...options })))
  }

  async bind(socket) {
    await socket.bind(this.#fresh())
    return this.#christen(socket.lastEndpoint)
  }

  /** An address that nothing is bound to yet. */
  async vacant() {
    if (this.transport !== "tcp") return this.#christen(this.#fresh())
    const holder = this.adopt(new stock.Pair())
    const address = await this.bind(holder)
    await this.shut(holder)
    return address
  }

  /** Closes a bound socket, and returns once its address is free. */
  async shut(socket) {
    const released = this.event(socket, "close")
    socket.close()
    await released
  }

  /** Closes a bound socket and binds a new one of its type in its place. */
  async restart(socket) {
    const address = socket.lastEndpoint
    await this.shut(socket)
    const successor = this.open(socket.constructor.name)
    await successor.bind(address)
    return successor
  }

  /** Connects, and returns once each socket counts the other as a peer. */
  async join(connector, binder, ...options) {
    const instant = this.zmq === stock && this.transport === "inproc"
    const met = instant ? [] : [connector, binder].map((each) => this.event(each, "handshake"))
    connector.connect(binder.lastEndpoint, ...options)
    await Promise.all(met)
    this.#poke()
  }

  /** A bound socket and one that has joined it. */
  async couple(bound, connected, boundOptions, connectedOptions) {
    const binder = this.open(bound, boundOptions)
    await this.bind(binder)
    return [binder, await this.guest(binder, connected, connectedOptions)]
  }

  async guest(binder, type, options) {
    const connector = this.open(type, options)
    await this.join(connector, binder)
    return connector
  }

  /** Returns once the few small messages that these sockets sent are in their peers' queues. */
  async settle(...senders) {
    if (this.zmq !== stock) await Promise.all(senders.map((each) => each.flush()))
    // One I/O thread serves all sockets in turn, so later round trips cannot overtake them.
    this.#sideChannel ??= await this.couple("Pair", "Pair")
    for (let hop = 0; hop < 8; hop++) {
      await this.#sideChannel[hop % 2].send("")
      await this.#sideChannel[1 - (hop % 2)].receive()
      this.#poke()
    }
  }

  event({ events }, type) {
    return new Promise((resolve) => {
      const listener = (event) => {
        events.off(type, listener)
        resolve(event)
      }
      events.on(type, listener)
    })
  }

  /** For states that no event announces, such as `readable`. */
  async until(condition) {
    while (!(await condition())) {
      if (this.#over) throw new Error("the program is over")
      await sleep(1)
    }
  }

  clear() {
    this.#over = true
    this.#end()
    for (const socket of this.#sockets) {
      if (socket.closed) continue
      socket.linger = 0
      socket.close()
    }
    if (this.transport === "inproc") this.#answerPendingConnects()
    if (this.#directory) rmSync(this.#directory, { recursive: true })
  }

  /** Has a socket closed when the program is over. */
  adopt(socket) {
    this.#sockets.push(socket)
    return socket
  }

  /** libzmq does not end a socket whose inproc name was never bound, so its events never do. */
  #answerPendingConnects() {
    for (const address of this.#names.keys()) {
      const socket = new stock.Router({ linger: 0 })
      try {
        socket.bindSync(address)
      } catch (error) {
        if (error.code !== "EADDRINUSE") throw error
      }
      socket.close()
    }
  }

  /** libzmq takes note of new and departed peers only when a socket is used. */
  #poke() {
    for (const socket of this.#sockets) void socket.writable
  }

  #fresh() {
    if (this.transport === "tcp") return "tcp://127.0.0.1:*"
    if (this.transport === "inproc") return `inproc://stage-${serial++}`
    this.#directory ??= mkdtempSync(path.join(tmpdir(), "stage-"))
    return `ipc://${path.join(this.#directory, String(serial++))}`
  }

  #christen(address) {
    if (!this.#names.has(address)) this.#names.set(address, `address ${this.#names.size + 1}`)
    return address
  }
}

module.exports = { Stage, plain }
