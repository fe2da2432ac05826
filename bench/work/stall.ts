// A sender keeps offering messages to a peer that is connected and never reads.
const { setImmediate: nextTurn } = require("node:timers/promises")
const { load } = require("../contenders")
const { makeRing, cycle } = require("../messages")
const { STEADY_HEAP } = require("./echo")

function sender(setup) {
  const next = cycle(makeRing(setup))
  let socket
  return {
    async listen() {
      const bound = await load(setup).serve(setup.from, { sendTimeout: 0, ...setup.options })
      socket = bound.socket
      return bound.address
    },
    /** An XPublisher reports the subscription, without which it would have nothing to queue. */
    ready: async () => void (await (setup.from === "Push" ? socket.ready() : socket.receive())),
    async offer(count) {
      for (let i = 0; i < count; i++) {
        try {
          await socket.send(next())
        } catch (error) {
          if (error.code !== "EAGAIN") throw error
        }
        if (i % 256 === 0) await nextTurn()
      }
      if (socket.peers.length !== 1) throw new Error("the stalled peer is gone")
    },
  }
}

function reader(setup) {
  let socket
  return {
    connect(address) {
      socket = load(setup).dial(setup.to, address)
      socket.subscribe?.()
    },
    /** Shows that messages did flow until the queues were full. */
    readOne: async () => void (await socket.receive()),
  }
}

async function stall(stage, row) {
  const [from, to] = await stage.start(["stall.sender", "stall.reader"], STEADY_HEAP)
  const resident = async () => (await from("memory")) + (await to("memory"))
  await to("connect", await from("listen"))
  await from("ready")
  const series = [await resident()]
  for (let step = 0; step < row.steps; step++) {
    await from("offer", row.perStep)
    series.push(await resident())
  }
  await to("readOne")
  return { series }
}

module.exports = { roles: { sender, reader }, stall }
