// The carrier's test of a silent connection: one question goes over it and over a second one. Like
// the real test, it takes an answer that waits behind a long backlog for none.
const { randomBytes } = require("node:crypto")
const frames = require("../../../dist/codec/frame.js")
const { Alarm } = require("../../../dist/core/timing.js")

const LEAST_GRACE = 500
const INTERVALS_KEPT = 3

class ConnectionTest {
  #id = randomBytes(frames.SESSION_ID_SIZE).toString("latin1")
  #question = frames.bareFrame(frames.FrameKind.probe, this.#id)
  #answered = false
  #alarm
  #dueAt

  /** `dial` is given a listener, and returns the second connection. */
  constructor({ clock, scheduler }, first, dial, interval, conclude) {
    Object.assign(this, { clock, first, conclude })
    this.#alarm = new Alarm(clock, scheduler, () => {
      if (clock.now() < this.#dueAt) return this.#dueAt
      conclude(this.#answered)
      return Infinity
    })
    this.#setDue(INTERVALS_KEPT * interval)
    const handleFrame = (_, __, frame) => {
      if (this.#answered || !this.#isAnswer(frame)) return
      this.#answered = true
      first.send([], this.#question)
      this.#setDue(interval)
    }
    this.second = dial({ handleFrame, handleDown() {}, handleRoom() {}, useOf: () => "none" })
  }

  ask() {
    if (!this.#answered) for (const one of [this.first, this.second]) one.send([], this.#question)
  }

  /** A frame came over the first connection. */
  handleFrame(frame) {
    if (this.#isAnswer(frame)) this.conclude(false)
  }

  close() {
    this.#alarm.stop()
    this.second.close()
  }

  #isAnswer(frame) {
    return frame.length === frames.HEADER_SIZE && frames.readHeader(frame).session === this.#id
  }

  #setDue(delay) {
    this.#alarm.set((this.#dueAt = this.clock.now() + Math.max(LEAST_GRACE, delay)))
  }
}

module.exports = { ConnectionTest }
