// Outbox and Inbox against models made of plain arrays.
const assert = require("node:assert/strict")
const fc = require("fast-check")
const t = require("tap")
const { packMessage } = require("../../dist/codec/message.js")
const { SharedSlabs } = require("../../dist/core/shared-slabs.js")
const { Inbox } = require("../../dist/link/inbox.js")
const { Outbox } = require("../../dist/link/outbox.js")
const { checkProperty } = require("../support/corrupt.js")

/** On both sides of the sizes at which buffers are pooled, shared and gathered. */
const SIZES = [0, 1, 30, 250, 260, 4000, 4200, 16_300, 16_400, 70_000, 270_000]

const stepsOf = (names) =>
  fc.array(fc.tuple(fc.constantFrom(...names), fc.nat()), { maxLength: 120, size: "max" })
const bytesOf = (messages) => messages.reduce((sum, { length }) => sum + length, 0)

let made = 0
function partsFor(n) {
  const body = Buffer.alloc(SIZES[n % 3 ? n % 5 : n % SIZES.length], `${made++},`)
  return [body, ...Array.from({ length: n % 7 ? 0 : n % 20 }, () => Buffer.of(n))]
}

class OutboxModel {
  real = new Outbox()
  /** Unacknowledged, of which the first `started` are started and `written` bytes are written. */
  messages = []
  acknowledged = 0
  started = 0
  written = 0
  sessionBytes = 0

  get unwritten() {
    return bytesOf(this.messages.slice(0, this.started)) - this.written
  }

  /** How many messages have been written whole, and how many at least in part. */
  get progress() {
    let whole = 0
    let left = this.written
    while (left > 0 && left >= this.messages[whole].length) left -= this.messages[whole++].length
    return { whole, touched: whole + Math.sign(left) }
  }

  push(n) {
    const parts = partsFor(n)
    const packed = Buffer.from(packMessage(parts))
    this.messages.push(packed)
    if (n % 2) this.real.push(parts, packed.length)
    else this.real.pushPacked(Buffer.from(packed))
    parts[0].fill(0)
  }

  /** One message for this outbox, and perhaps for the other too. */
  share(n, { all, slabs }) {
    const parts = partsFor(n)
    const audience = n % 4 ? all : [this]
    const slab = slabs.pack(
      audience.map(({ real }) => ({ outbox: real })),
      parts,
    )
    for (const { real, messages } of audience) {
      real.pushFrom(slab)
      messages.push(Buffer.from(packMessage(parts)))
    }
    parts[0].fill(0)
  }

  removeWaiting(n) {
    const isUnwanted = ({ length }) => (length + n) % 3 === 0
    const waiting = this.messages.splice(this.started)
    this.messages.push(...waiting.filter((packed) => !isUnwanted(packed)))
    assert.equal(this.real.removeWaiting(isUnwanted), waiting.filter(isUnwanted).length)
  }

  start(n) {
    const bytes = this.sessionBytes + SIZES[n % SIZES.length]
    const messages = n % 4 ? Infinity : this.acknowledged + (n % 5)
    const room = n % 3 ? Infinity : SIZES[(n >> 4) % SIZES.length]
    const end = Math.min(this.messages.length, messages - this.acknowledged)
    let allowed = this.started
    for (let used = this.sessionBytes; allowed < end && used < bytes; allowed++) {
      used += this.messages[allowed].length
    }
    assert.equal(this.real.beyond(bytes, messages), this.messages.length - allowed)
    this.real.start(bytes, messages, room)
    for (let taken = 0; this.started < allowed; this.started++) {
      const { length } = this.messages[this.started]
      if (taken > 0 && taken + length > room) break
      taken += length
      this.sessionBytes += length
    }
  }

  write(n) {
    const length = n % 2 ? this.unwritten : n % (this.unwritten + 1)
    const pieces = []
    this.real.write(length, { write: (plain, from, to) => pieces.push(plain.subarray(from, to)) })
    const expected = Buffer.concat(this.messages).subarray(this.written, (this.written += length))
    assert.ok(Buffer.concat(pieces).equals(expected), "it wrote other bytes")
  }

  acknowledge(n) {
    const { whole } = this.progress
    for (const wrong of [-1, whole + 1, 2 ** 50]) {
      assert.throws(() => this.real.acknowledge(this.acknowledged + wrong), /broke zmtls/)
    }
    const count = n % (whole + 1)
    this.real.acknowledge((this.acknowledged += count))
    this.written -= bytesOf(this.messages.splice(0, count))
    this.started -= count
  }

  rewind() {
    assert.equal(this.real.rewind(), this.progress.touched)
    this.started = this.written = this.sessionBytes = 0
  }

  dropWaiting() {
    assert.equal(this.real.dropWaiting(), this.messages.splice(this.started).length)
  }

  takeAll() {
    const { sent, length, views } = this.real.takeAll()
    assert.deepEqual([sent, length], [this.progress.touched, this.messages.length])
    this.remains = { views, messages: this.messages.splice(0) }
    this.started = this.written = this.sessionBytes = 0
  }

  check() {
    const { real, messages, started } = this
    real.shrink()
    assert.deepEqual(real.views(), messages)
    assert.deepEqual(this.remains?.views(), this.remains?.messages)
    assert.deepEqual(
      [real.length, real.waiting, real.waitingBytes, real.unwritten],
      [
        messages.length,
        messages.length - started,
        bytesOf(messages.slice(started)),
        this.unwritten,
      ],
    )
  }
}

t.test("outboxes hold, write and free the right bytes, though they share a pool", async (t) => {
  const usual = ["push", "share", "start", "write", "acknowledge"]
  const names = [...usual, ...usual, ...usual, "rewind", "dropWaiting", "removeWaiting", "takeAll"]
  checkProperty(t, 150, stepsOf(names), (steps) => {
    const models = [new OutboxModel(), new OutboxModel()]
    const shared = { all: models, slabs: new SharedSlabs() }
    for (const [name, n] of steps) {
      models[(n >> 8) % 4 ? 0 : 1][name](n, shared)
      for (const model of models) model.check()
    }
  })
})

t.test("an inbox gives each message once, in order, and never overwrites one", async (t) => {
  checkProperty(t, 150, stepsOf(["push", "push", "shift"]), (steps) => {
    const inbox = new Inbox()
    const waiting = []
    const taken = []
    const shift = () => waiting.length > 0 && taken.push([inbox.shift(), waiting.shift()])
    for (const [name, n] of steps) {
      if (name === "push") {
        const run = Array.from({ length: 1 + (n % 3) }, (_, i) => partsFor(n + i))
        const bytes = Buffer.concat(run.map((parts) => Buffer.from(packMessage(parts))))
        const margin = Buffer.alloc(SIZES[(n >> 4) % 8], 0xff)
        const frame = Buffer.concat([margin, bytes, margin])
        inbox.push(frame, margin.length, margin.length + bytes.length, run.length)
        waiting.push(...run)
      } else {
        for (let left = 1 + (n % 6); left > 0; left--) shift()
      }
      assert.deepEqual(
        [inbox.length, inbox.bytes],
        [waiting.length, bytesOf(waiting.map(packMessage))],
      )
    }
    while (waiting.length > 0) shift()
    for (const [got, expected] of taken) assert.deepEqual(got, expected)
  })
})
