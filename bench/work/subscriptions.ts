// One subscriber takes many topics, and the publisher sends one message on each.
const { load } = require("../contenders")
const { now } = require("../timing")

const WARMUP_TOPICS = 5000
/** Scattered, as real topics are, and none a prefix of another. */
const topic = (number) => (Math.imul(number, 0x9e3779b1) >>> 0).toString(16).padStart(8, "0")

function publisher(setup) {
  let publisher
  return {
    listen: async () => (publisher = await load(setup).publisher()).address,
    async serve(first, count) {
      await publisher.subscribed(count)
      let number = first
      await publisher.send(() => [topic(number++)], count)
    },
  }
}

function subscriber(setup) {
  let socket
  return {
    connect: (address) => void (socket = load(setup).dial("Subscriber", address)),
    async take(first, count) {
      for (let i = 0; i < count; i++) socket.subscribe(topic(first + i))
      for (let i = 0; i < count; i++) {
        const [part] = await socket.receive()
        if (String(part) !== topic(first + i)) throw new Error(`message ${i} has another topic`)
      }
    },
  }
}

async function subscriptions(stage, row) {
  const names = ["subscriptions.publisher", "subscriptions.subscriber"]
  const [from, to] = await stage.start(names)
  const round = (...range) => Promise.all([from("serve", ...range), to("take", ...range)])
  const held = async () => (await from("heap")) + (await to("heap"))
  await to("connect", await from("listen"))
  await round(0, WARMUP_TOPICS)
  const before = await held()
  const start = now()
  await round(WARMUP_TOPICS, row.topics)
  return { time: (now() - start) * 1e6, memory: (await held()) - before }
}

module.exports = { roles: { publisher, subscriber }, subscriptions }
