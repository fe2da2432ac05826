// All that a bad network or a hostile hop can do to frames, driven by a seed.
const { bareFrame, FrameKind, HEADER_SIZE, readHeader } = require("../../dist/codec/frame.js")

/** xorshift32, with the small tools that scenarios need. */
function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1
  const random = () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
  for (let i = 0; i < 8; i++) random()
  random.below = (limit) => Math.floor(random() * limit)
  random.pick = (items) => items[random.below(items.length)]
  return random
}

function flipped(frame, start, end, random) {
  const copy = Buffer.from(frame)
  if (end > start) copy[start + random.below(end - start)] ^= 1 << random.below(8)
  return copy
}

const FAULTS = {
  lose() {},
  duplicate({ frame, pass, random }) {
    pass(frame)
    pass(frame, random.pick([0, 5, 500]))
  },
  reorder: ({ frame, pass, random }) => pass(frame, 1 + random.below(20)),
  delay: ({ frame, pass, random }) => pass(frame, random.below(4000)),
  damageHeader: ({ frame, pass, random }) => pass(flipped(frame, 0, HEADER_SIZE, random)),
  damageBody: ({ frame, pass, random }) => pass(flipped(frame, HEADER_SIZE, frame.length, random)),
  /** The first record's length, which can leave the stream waiting for bytes that never come. */
  damageLength({ frame, pass, random }) {
    pass(flipped(frame, HEADER_SIZE + 3, Math.min(frame.length, HEADER_SIZE + 5), random))
  },
  truncate: ({ frame, pass, random }) => pass(frame.subarray(0, random.below(frame.length))),
  forgeReset({ frame, header, pass, back, random }) {
    random.pick([pass, back])(bareFrame(FrameKind.reset, header.session, random.below(4)))
    pass(frame)
  },
  /** Drops the frame, and tells its sender that it arrived. */
  forgeSeen({ header, back }) {
    back(bareFrame(FrameKind.data, header.session, header.seen, (header.counter + 1) >>> 0))
  },
  forgeHeader({ frame, header, pass, random }) {
    const near = (value) => (value + random.below(5) - 2) >>> 0
    pass(bareFrame(1 + random.below(5), header.session, near(header.counter), near(header.seen)))
    pass(frame)
  },
  replay({ frame, pass, random, history }) {
    pass(random.pick(history))
    pass(frame)
  },
  reflect({ frame, pass, back }) {
    back(frame)
    pass(frame)
  },
  /** This frame's header on the bytes of another, often from another session. */
  swap({ frame, pass, random, history }) {
    const other = random.pick(history)
    pass(Buffer.concat([frame.subarray(0, HEADER_SIZE), other.subarray(HEADER_SIZE)]))
  },
}

class Mischief {
  active = true
  /** No frame passes before this time. */
  partitionedUntil = 0
  #history = []
  /** By session: frames from a client's hello on, which arrive after those of later sessions. */
  #held = new Map()

  /** `tally` counts the faults by name. */
  constructor(clock, random, tally) {
    Object.assign(this, { clock, random, tally })
    this.faults = Object.keys(FAULTS).filter(() => random() < 0.5)
    this.rate = random.pick([0.003, 0.02, 0.1, 0.3])
    this.holdRate = random.pick([0, 0, 0.4])
  }

  count(name) {
    this.tally[name] = (this.tally[name] ?? 0) + 1
  }

  meddle(cable, frame, pass, to) {
    const { random, clock } = this
    if (!this.active) return pass(frame)
    if (clock.now < this.partitionedUntil) return
    const header = readHeader(frame)
    const back = (forged) => cable.inject(to === "server" ? "client" : "server", forged)
    if (to === "server" && this.#holds(header, frame, pass, back)) return

    const history = this.#history
    history[history.length < 64 ? history.length : random.below(64)] = frame
    if (this.faults.length === 0 || random() >= this.rate) return pass(frame)
    const name = random.pick(this.faults)
    this.count(name)
    FAULTS[name]({ frame, header, pass, back, random, history })
  }

  #holds({ kind, session, counter }, frame, pass, back) {
    if (kind === FrameKind.data && counter === 1 && this.random() < this.holdRate) {
      this.count("holdHello")
      this.#held.set(session, this.clock.now + this.random.below(3000))
      // The client goes on to its next session, and the server does not hear of that.
      back(bareFrame(FrameKind.reset, session))
    }
    if (!this.#held.has(session)) return false
    if (kind === FrameKind.data) pass(frame, Math.max(0, this.#held.get(session) - this.clock.now))
    return true
  }
}

module.exports = { FAULTS, Mischief, seeded }
