// One end of a pipe, with the manners of either carrier. Like libzmq it gives frames away, is never
// full, and has a thread that greets and dials. Or like the direct one it lends frames, fills up,
// sees bytes move, and has only the event loop and a stand-in.
const { LEAST_MOTION } = require("../../../dist/link/liveness.js")

const REDIAL_AFTER = 100
/** Frames that wait for a connection to be made. */
const DIAL_QUEUE = 100

class Connection {
  pipe
  hasBeenFull = false
  #wasFull = false
  #motion = { bytes: 0, echoes: 0 }
  /** The bytes of an unfinished frame that its sender has not been told of. */
  #untold = 0
  /** Input that waits for the loop is void once we have closed the pipe that it came by. */
  #closes = 0

  constructor({ listener, direct, loop, network, standIn }, address, dialled) {
    Object.assign(this, { listener, direct, loop, network, standIn })
    Object.assign(this, { address, dialled, side: dialled ? 0 : 1 })
    Object.assign(this, { givesUpFrames: !direct, copiesFrames: direct })
  }

  get isFull() {
    return this.direct && this.pipe?.underWay[this.side] >= this.network.fullAt
  }

  get motion() {
    return this.direct ? { ...this.#motion } : undefined
  }

  get isGreeted() {
    return this.direct ? this.pipe?.isGreeted : undefined
  }

  get carriesPeer() {
    return this.listener.useOf(this) === "peer"
  }

  send(envelope, frame) {
    this.pipe?.send(this.side, envelope, frame)
    if (this.isFull) this.#wasFull = this.hasBeenFull = true
  }

  /** `bytes` is what `progress` has not told of. */
  receive(envelope, frame, bytes) {
    this.standIn?.handleBytes(this)
    this.whenRead(() => {
      this.#motion.bytes += bytes
      this.#untold = 0
      this.expect(false)
      this.listener.handleFrame(this, envelope, frame)
      // Whoever has kept a frame that was only lent now holds junk.
      if (this.copiesFrames) frame.fill(0xee)
    })
  }

  progress(bytes) {
    if (!this.direct) return
    this.standIn.handleBytes(this)
    this.whenRead(() => {
      this.#motion.bytes += bytes
      if ((this.#untold += bytes) < LEAST_MOTION || !this.carriesPeer) return
      this.#untold = 0
      this.pipe?.sign(this.side)
    })
  }

  signed() {
    if (this.direct) this.whenRead(() => this.#motion.echoes++)
  }

  delivered() {
    if (!this.#wasFull || this.isFull) return
    this.#wasFull = false
    this.whenRead(() => this.listener.handleRoom(this))
  }

  close() {
    this.#closes++
    this.expect(false)
    this.pipe?.close(this.side)
    this.pipe = undefined
  }

  whenRead(handle) {
    const closes = this.#closes
    this.loop.input(this, () => closes === this.#closes && handle())
  }

  whenBroken(handle) {
    this.standIn?.handleBreak(this)
    this.whenRead(handle)
  }

  /** Whether a first frame is about to come. */
  expect(on) {
    if (this.direct) this.loop.attention.expect(this, on)
  }
}

class Accepted extends Connection {
  constructor(carrier, address, pipe, onDown) {
    super(carrier, address, false)
    Object.assign(this, { pipe, onDown })
  }

  greet(answer) {
    if (!this.direct) return answer()
    const greet = () => (this.expect(true), answer())
    if (this.loop.isIdle) return greet()
    this.standIn.handleCaller(this.pipe)
    this.whenRead(greet)
  }

  down() {
    this.whenBroken(() => {
      this.pipe = undefined
      this.expect(false)
      this.onDown()
    })
  }

  redial() {}
}

/** A connection of our own making, which is made again whenever it breaks. */
class Dialled extends Connection {
  card
  #isUp = false
  #waiting = []
  #cancel

  constructor(carrier, address) {
    super(carrier, address, true)
    this.#dialAfter(0)
  }

  send(envelope, frame) {
    if (this.#isUp) super.send(envelope, frame)
    else if (this.#waiting.length < DIAL_QUEUE) this.#waiting.push([envelope, Buffer.from(frame)])
  }

  leaveCard(frame) {
    if (!this.direct || !this.#isUp) return
    this.standIn.release(this)
    this.card = frame
  }

  down() {
    const wasUp = this.#isUp
    if (!this.direct) this.#startAgain()
    this.whenBroken(() => {
      if (this.direct) this.#startAgain()
      this.expect(wasUp)
      if (wasUp) this.listener.handleDown(this, false)
    })
  }

  redial() {
    this.close()
    this.#dialAfter(0)
  }

  close() {
    this.#cancel()
    super.close()
    this.#isUp = false
    this.#waiting = []
  }

  #startAgain() {
    this.pipe = undefined
    this.#isUp = false
    this.#dialAfter(REDIAL_AFTER)
  }

  #dialAfter(delay) {
    const { scheduler } = this.direct ? this.loop : this.network.time
    this.#cancel = scheduler.after(delay, () => {
      const pipe = (this.pipe = this.network.dial(this.address, this))
      if (!pipe) return this.#dialAfter(REDIAL_AFTER)
      this.expect(true)
      const open = () => {
        if (this.pipe !== pipe) return
        this.#isUp = true
        this.expect(true)
        for (const [envelope, frame] of this.#waiting.splice(0)) this.send(envelope, frame)
      }
      pipe.greet(() => (this.direct && !this.loop.isIdle ? this.whenRead(open) : open()))
    })
  }
}

module.exports = { Accepted, Dialled }
