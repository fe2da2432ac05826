// Virtual time for whole sockets. It is their clock and their scheduler, and between any two steps
// it lets every promise go on that can, as the event loop would.
const { Clock } = require("../../support/dispatchers.js")

/** More than any honest run needs without the clock moving on by a second. */
const BUSY_LOOP = 100_000

/** A tick that is asked for from a microtask comes after all other microtasks. */
const microtasks = () => new Promise((resolve) => process.nextTick(resolve))

class Time extends Clock {
  /** The date at which it begins. */
  epoch = Date.now()
  clock = { now: () => this.now, precise: () => this.now }
  scheduler = {
    after: (delay, action) => this.#cancellable(delay, action),
    nextTurn: (action) => this.#cancellable(0, action),
    endOfTurn: (action) => void this.#atEnd.push(action),
  }
  /** Called between steps, when nothing is half done. */
  onRest = () => {}
  /** `{ from, to }` for each time that no promise could go on. See `halt`. */
  halts = []
  #depth = 0
  #afterHalt = []
  #atEnd = []
  #stepped = false

  sleep(delay) {
    return new Promise((resolve) => this.after(delay, resolve))
  }

  get isHalted() {
    return this.#depth > 0
  }

  /**
   * Lets time go by inside a synchronous call. All processes share our one stack, so the others go
   * on handling frames but their promises have to wait. The checker allows for that time.
   */
  halt(duration, isOver) {
    if (!(this.halts.at(-1)?.to >= this.now) && !this.isHalted) this.halts.push({ from: this.now })
    const end = this.now + duration
    this.#depth++
    // A halt inside this one may outlast it.
    while (this.now < end && !isOver()) {
      const { now } = this
      this.run(end - now, () => this.now > now || isOver())
    }
    this.#depth--
    this.halts.at(-1).to = this.now
    this.#stepped = true
  }

  /** As `after`, for an action that needs promises to go on. Returns how to cancel it. */
  atRest(delay, action) {
    let cancel = this.#cancellable(delay, () => {
      if (!this.isHalted) return action()
      let cancelled = false
      cancel = () => (cancelled = true)
      this.#afterHalt.push(() => cancelled || action())
    })
    return () => cancel()
  }

  async pass(duration) {
    const end = this.now + duration
    let since = this.now
    for (let steps = 0; ; steps++) {
      await microtasks()
      while (this.#atEnd.length > 0) {
        this.#atEnd.shift()()
        await microtasks()
      }
      this.onRest()
      if (this.now - since > 1000) [since, steps] = [this.now, 0]
      if (steps > BUSY_LOOP) throw new Error(`a busy loop at ${this.now} ms`)
      this.#stepped = false
      if (this.#afterHalt.length > 0) this.#afterHalt.shift()()
      else if (!this.run(Math.max(0, end - this.now), () => this.#stepped)) return
    }
  }

  after(delay, action) {
    this.#cancellable(delay, action)
  }

  #cancellable(delay, action) {
    let cancelled = false
    super.after(delay, () => {
      if (cancelled) return
      this.#stepped = true
      action()
    })
    return () => void (cancelled = true)
  }
}

module.exports = { Time }
