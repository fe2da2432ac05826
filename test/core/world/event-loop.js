// The event loop of one simulated process. A job blocks it: input and timers wait, and the clock by
// which it judges peers skips, as the real one does.
const { Attention } = require("../../../dist/core/attention.js")

/** The most that `clock.now` counts of one job. */
const LONGEST_STEP = 1000

class EventLoop {
  /** `{ from, to }` for each job. */
  jobs = []
  clock = { now: () => this.time.now - this.#skipped, precise: () => this.time.now }
  scheduler = {
    after: (delay, action, keepsAlive) => this.#schedule(delay, action, !keepsAlive),
    nextTurn: (action) => this.#schedule(0, action, true),
    endOfTurn: (action) =>
      this.time.scheduler.endOfTurn(() =>
        this.isBlocked ? this.#afterJob.push(action) : action(),
      ),
  }
  #skipped = 0
  /** The work since it last polled, and that which came before that poll. */
  #away = 0
  #absence = 0
  #input = []
  #timers = new Set()
  #overdue = new Set()
  #afterJob = []
  #endJob
  #isLooking = false
  #turnIsDue = false

  constructor(time) {
    this.time = time
    this.attention = new Attention(this.clock, this.scheduler, {
      away: () => this.#away,
      look: (wait) => this.#look(wait),
      nextTurn: (action) => this.after(0, action),
    })
  }

  get isBlocked() {
    return this.#endJob !== undefined
  }

  /** It waits for input, and has nothing to make up for. */
  get isIdle() {
    return this.#isFree && this.#overdue.size + this.#away + this.#absence === 0
  }

  /** A timer of the application's, which no look brings forward. */
  after(delay, action) {
    return this.#schedule(delay, action, false)
  }

  sleep(delay) {
    return new Promise((resolve) => this.after(delay, resolve))
  }

  /** A synchronous job. Its caller goes on before any input or timer. */
  work(duration) {
    const { time } = this
    const job = { from: time.now, to: Infinity }
    this.jobs.push(job)
    return new Promise((resolve) => {
      const cancel = time.atRest(duration, () => this.interrupt())
      this.#endJob = () => {
        cancel()
        job.to = time.now
        this.#away += job.to - job.from
        this.#skipped += Math.max(0, job.to - job.from - LONGEST_STEP)
        resolve()
      }
    })
  }

  /** Ends the job, if there is one. */
  interrupt() {
    if (!this.isBlocked) return
    this.#endJob()
    this.#endJob = undefined
    for (const action of this.#afterJob.splice(0)) this.scheduler.endOfTurn(action)
    this.#turnSoon()
  }

  /** Something has come from `source`. One read takes all that a source has. */
  input(source, handle) {
    const mayRun = this.#isFree && (this.time.isHalted || this.#overdue.size === 0)
    this.#input.push({ source, handle })
    if (mayRun) this.#read()
    else this.#turnSoon()
  }

  get #isFree() {
    return !this.isBlocked && !this.#isLooking && this.#input.length === 0
  }

  #schedule(delay, action, isOurs) {
    const timer = { dueAt: this.time.now + delay, isOurs, run: () => (cancel(), action()) }
    const stop = this.time.scheduler.after(delay, () => {
      const mayRun = this.time.isHalted ? isOurs : this.#overdue.size === 0
      if (this.#isFree && mayRun) return this.#ring(timer)
      this.#overdue.add(timer)
      this.#turnSoon()
    })
    const cancel = () => {
      stop()
      this.#timers.delete(timer)
      this.#overdue.delete(timer)
    }
    this.#timers.add(timer)
    return cancel
  }

  #turnSoon() {
    if (this.#turnIsDue || this.isBlocked) return
    this.#turnIsDue = true
    this.time.atRest(0, () => {
      this.#turnIsDue = false
      if (this.isBlocked) return
      const [timer] = this.#overdue
      if (this.#input.length > 0) this.#read()
      else if (timer) this.#ring(timer)
      else this.#poll()
      if (this.#input.length + this.#overdue.size > 0) this.#turnSoon()
    })
  }

  #poll() {
    if (this.#away > 0) [this.#absence, this.#away] = [this.#away, 0]
  }

  #ring(timer) {
    this.#away = this.#absence = 0
    timer.run()
  }

  #read() {
    this.#poll()
    const [{ source }] = this.#input
    const batch = this.#input.filter((one) => one.source === source)
    this.#input = this.#input.filter((one) => one.source !== source)
    for (const { handle } of batch) handle()
    const absence = this.#absence
    this.#absence = 0
    if (absence > 0) this.attention.handleAbsence(absence)
  }

  #look(wait) {
    const { time } = this
    this.#isLooking = true
    if (wait > 0) time.halt(wait, () => this.#input.length > 0)
    const input = this.#input.splice(0)
    for (const { handle } of input) handle()
    const due = [...this.#timers].filter(({ isOurs, dueAt }) => isOurs && dueAt <= time.now)
    for (const timer of due) if (this.#timers.has(timer)) timer.run()
    this.#isLooking = false
    return input.length + due.length > 0
  }
}

module.exports = { EventLoop, LONGEST_STEP }
