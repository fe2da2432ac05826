// A broker that holds no key. Clients connect to its front, one server to its back, and there the
// frames of all clients share one connection, each behind an envelope.

const HONEST = { meddle: (_, frame, pass) => pass(frame) }

class Hop {
  #clients = new Map()
  #server
  #connections = 0

  /** `mischief` decides the fate of each frame. */
  constructor(network, front, back, mischief = HONEST) {
    Object.assign(this, { time: network.time, mischief })
    network.listeners.set(front, (pipe) => {
      const id = String(this.#connections++)
      this.#clients.set(id, pipe)
      return {
        receive: (_, frame) => this.#carry(id, "server", frame),
        down: () => this.#clients.delete(id),
      }
    })
    network.listeners.set(back, (pipe) => {
      this.#server = pipe
      return {
        receive: ([id], frame) => id && this.#carry(String(id), "client", frame),
        down() {},
      }
    })
  }

  #carry(id, to, frame) {
    const deliver = (to, frame) =>
      to === "server"
        ? this.#server?.send(1, [Buffer.from(id)], frame)
        : this.#clients.get(id)?.send(1, [], frame)
    const inject = (to, frame, delay) =>
      delay ? this.time.after(delay, () => deliver(to, frame)) : deliver(to, frame)
    this.mischief.meddle({ inject }, frame, (passed, delay) => inject(to, passed, delay), to)
  }
}

module.exports = { Hop }
