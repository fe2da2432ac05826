// The far end of one session. Its TLS is real, and its stream is whatever a test says. It frames
// and reads by the specification, without the library's code for either.
const { randomBytes } = require("node:crypto")
const { Packr } = require("msgpackr")
const { createSession, decrypt, drain, encrypt } = require("../support/sessions.js")

const msgpack = new Packr({ useRecords: false, variableMapSize: true, int64AsType: "number" })
const KINDS = [undefined, "open", "data", "probe", "reset", "announce"]

function frameOf({ kind, session, counter = 0, seen = 0, payload = Buffer.alloc(0) }) {
  const counts = Buffer.alloc(8)
  counts.writeUInt32BE(counter)
  counts.writeUInt32BE(seen, 4)
  const id = Buffer.from(session, "hex")
  return Buffer.concat([Buffer.of(1, KINDS.indexOf(kind)), id, counts, payload])
}

function fieldsOf(frame) {
  return {
    kind: KINDS[frame[1]],
    session: frame.toString("hex", 2, 18),
    counter: frame.readUInt32BE(18),
    seen: frame.readUInt32BE(22),
    payload: frame.subarray(26),
  }
}

const newId = () => randomBytes(16).toString("hex")

function hello(fields) {
  const limits = { maxMessageSize: 1 << 20, maxParts: 100 }
  const token = randomBytes(16)
  return { type: "hello", socket: "DEALER", token, received: 0, ...limits, attempt: 1, ...fields }
}

class ScriptedPeer {
  sent = 0
  received = 0
  /** All that the other end sent, as `fieldsOf` gives it. */
  frames = []
  /** Each frame's plaintext. */
  plaintexts = []

  constructor(role, tls, transmit, session = newId()) {
    Object.assign(this, { role, transmit, session, tls: createSession(role, tls) })
    this.#carry(drain(this.tls))
  }

  /** The whole items that the other end has sent. */
  get items() {
    const stream = Buffer.concat(this.plaintexts)
    try {
      return stream.length === 0 ? [] : msgpack.unpackMultiple(stream)
    } catch (error) {
      if (!error.incomplete) throw error
      return error.values ?? []
    }
  }

  get messages() {
    return this.items.filter(Array.isArray)
  }

  get acks() {
    return this.items.filter((item) => typeof item === "number")
  }

  controls(type) {
    return this.items.filter((item) => item.type === type)
  }

  handleFrame(frame) {
    const fields = fieldsOf(frame)
    this.frames.push(fields)
    if (fields.kind === "probe") this.signal("data")
    if (fields.payload.length === 0) return
    if (fields.counter !== this.received++) throw new Error("a frame came out of order")
    this.plaintexts.push(decrypt(this.tls, fields.payload))
    this.#carry(drain(this.tls))
  }

  /** Sends plaintext in one frame. */
  write(plain) {
    this.#carry(encrypt(this.tls, plain))
  }

  /** Sends items in one frame. A list of texts is a message. */
  say(...items) {
    const binary = (item) => (Array.isArray(item) ? item.map((part) => Buffer.from(part)) : item)
    this.write(Buffer.concat(items.map((item) => msgpack.pack(binary(item)))))
  }

  /** Sends a frame without a payload. */
  signal(kind, fields) {
    const counts = kind === "reset" ? {} : { counter: this.sent, seen: this.received }
    this.transmit(frameOf({ kind, session: this.session, ...counts, ...fields }))
  }

  #carry(payload) {
    if (payload.length === 0) return
    const kind = this.role === "client" && this.sent === 0 ? "open" : "data"
    const { session, received: seen } = this
    this.transmit(frameOf({ kind, session, counter: this.sent++, seen, payload }))
  }
}

module.exports = { ScriptedPeer, fieldsOf, frameOf, hello, newId }
