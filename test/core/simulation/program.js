// A program that computes between its calls, as libzmq's I/O thread lets it. Each job blocks its
// event loop for at least half of the time that its place gives, and at most for all of it.
const EMPTY = Buffer.alloc(0)
const SMALL = [0, 10, 60, 900]

class Program {
  /** Without it the program begins nothing new, and reads and answers without any job. */
  lively = true

  /** It spreads its messages over `duration`. */
  constructor(socket, workload, duration) {
    const { random } = socket.history
    Object.assign(this, { socket, workload, duration, random })
    const { type } = socket
    if (type.endsWith("SUB")) socket.subscribe("")
    const talksBack = ["XPUB", "DEALER", "PAIR"].includes(type)
    const produces = ["PUSH", "PUB", "XPUB", "REQ"].includes(type) || (talksBack && random() < 0.7)
    if (produces) void this.#produce()
    if (talksBack || !produces) void this.#consume(!produces)
  }

  get #goesOn() {
    return this.lively && this.socket.open
  }

  async #produce() {
    const { socket, random, duration } = this
    const { messages, burst = random.pick([1, 1, 4, messages]) } = this.workload
    const { time } = socket.history
    const start = time.now
    // Such a sender gives its peer a backlog, however long its own jobs are.
    const hasThemReady = random() < 0.2
    for (let sent = 0; sent < messages; sent++) {
      const pause = start + (duration * (sent + random())) / messages - time.now
      if (sent % burst === 0 && pause > 0) await socket.loop.sleep(Math.ceil(pause))
      if (sent % burst === 0 || !hasThemReady) await this.#work()
      if (!this.#goesOn) return
      const { error } = await this.#post({ envelope: socket.type === "DEALER" ? [EMPTY] : [] })
      if (socket.type === "REQ" && !error) while (socket.open && !(await socket.read()));
    }
  }

  async #consume(withJobs) {
    const { socket } = this
    while (socket.open) {
      const read = await socket.read()
      if (read === undefined) continue
      if (withJobs) await this.#work()
      if (!socket.open) return
      if (socket.type === "REP") await this.#post({ cause: read })
      if (socket.type === "ROUTER" && !read.message.cause) {
        await this.#post({ cause: read, id: read.id, envelope: read.envelope })
      }
    }
  }

  #post(what) {
    const { large } = this.workload
    const sizes = large && this.random() < 0.4 ? [large / 2] : SMALL
    return this.socket.post({ ...what, sizes })
  }

  #work() {
    const { socket } = this
    const { job } = socket.place
    if (job > 0 && this.#goesOn) return socket.work(Math.ceil((job * (1 + this.random())) / 2))
  }
}

module.exports = { Program }
