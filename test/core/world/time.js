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
  #atEnd = []
  #stepped = false

  sleep(delay) {
    return new Promise((resolve) => this.after(delay, resolve))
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
      if (!this.run(end - this.now, () => this.#stepped)) return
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
