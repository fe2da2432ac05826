// An exchange for each pair of socket types that go together.
const { until } = require("./sockets.js")

/** Its first part must be "topic". */
const MESSAGE = ["topic", "", "body"]

const isSame = (parts, message) =>
  parts.length === message.length && message.every((part, i) => Buffer.from(part).equals(parts[i]))

async function oneWay(t, from, to, message = MESSAGE) {
  await from.send(message)
  t.ok(isSame(await to.receive(), message), "it arrives whole")
}

async function bothWays(t, one, other, message) {
  await oneWay(t, one, other, message)
  await oneWay(t, other, one, message)
}

async function routed(t, asker, router, message = MESSAGE) {
  await asker.send(message)
  await router.send([...(await router.receive()), "r"])
  t.ok(isSame(await asker.receive(), [...message, "r"]), "the answer finds its way")
}

const published = (subscribe) =>
  async function (t, publisher, subscriber, message = MESSAGE) {
    await subscribe(subscriber)
    let heard
    void subscriber.receive().then((parts) => (heard = parts))
    // Nothing tells a Publisher that a subscription has arrived.
    await until(() => heard || !Promise.all([publisher.send("other"), publisher.send("topic")]))
    await publisher.send(message)
    while (isSame(heard, ["topic"])) heard = await subscriber.receive()
    t.ok(isSame(heard, message), "what was subscribed to arrives, and nothing else")
  }

const PATTERNS = [
  ["Request", "Reply", bothWays],
  ["Request", "Router", routed],
  ["Dealer", "Router", routed],
  ["Dealer", "Dealer", bothWays],
  ["Pair", "Pair", bothWays],
  ["Push", "Pull", oneWay],
  ["Publisher", "Subscriber", published((socket) => socket.subscribe("topic"))],
  ["XPublisher", "XSubscriber", published((socket) => socket.send("\x01topic"))],
]

module.exports = { PATTERNS }
