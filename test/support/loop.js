// An event loop under a virtual clock, on which work takes time by adding to `now`.
const { TimeShare } = require("../../dist/core/time-share.js")

class Loop {
  now = 0
  clock = { now: () => this.now, precise: () => this.now }
  scheduler = {
    after: (delay, action) => void this.#timers.push({ at: this.now + delay, action }),
    nextTurn: (action) => this.scheduler.after(0, action),
    endOfTurn: (action) => this.scheduler.after(0, action),
  }
  #timers = []

  share(terms) {
    return new TimeShare(this.clock, this.scheduler, terms)
  }

  run(duration) {
    const end = this.now + duration
    while (this.#timers.sort((a, b) => a.at - b.at)[0]?.at <= end) {
      const { at, action } = this.#timers.shift()
      this.now = Math.max(this.now, at)
      action()
    }
    this.now = Math.max(this.now, end)
  }
}

module.exports = { Loop }
