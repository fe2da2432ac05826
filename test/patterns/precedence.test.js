const t = require("tap")
const { FairQueue } = require("../../dist/patterns/fair-queue.js")

const port = { behaviour: {}, dropped() {} }
let origins = 0

/** A link that joins with these messages. */
function join(queue, messages, { identity = "cron", origin = ++origins } = {}) {
  const inbox = { taken: 0, length: messages.length }
  const link = {
    state: "up",
    verified: { identity, pin: identity ? "a key" : undefined },
    hello: { origin: origin ? Buffer.from(`${origin}`) : undefined },
    inbox,
    take: () => (inbox.length--, [messages[inbox.taken++]]),
  }
  queue.joined(link)
  if (messages.length > 0) queue.arrived(link)
  return link
}

const leave = (link) => void (link.state = "gone")

function readAll(queue) {
  const got = []
  while (queue.readable()) got.push(queue.receive()[0])
  return got
}

t.test("a sender's leftovers come first, also past a link that left none", async (t) => {
  const queue = new FairQueue(port)
  leave(join(queue, ["a1", "a2", "a3"]))
  leave(join(queue, []))
  join(queue, ["c1", "c2"])
  join(queue, ["other"], { identity: "other" })
  t.same(readAll(queue), ["a1", "other", "a2", "a3", "c1", "c2"])
})

t.test("links of one identity that are there together take turns", async (t) => {
  const queue = new FairQueue(port)
  join(queue, ["a1", "a2"])
  join(queue, ["b1", "b2"])
  t.same(readAll(queue), ["a1", "b1", "a2", "b2"])
})

t.test("anonymous senders wait for each other only if they cannot be told apart", async (t) => {
  for (const [first, second, expected] of [
    [1, 2, ["a1", "b", "a2"]],
    [1, 1, ["a1", "a2", "b"]],
    [0, 2, ["a1", "a2", "b"]],
    [1, 0, ["a1", "a2", "b"]],
  ]) {
    const queue = new FairQueue(port)
    leave(join(queue, ["a1", "a2"], { identity: "", origin: first }))
    join(queue, ["b"], { identity: "", origin: second })
    t.same(readAll(queue), expected, `origins ${first} and ${second}`)
  }
})

t.test("what is kept and looked at grows with the links, and not with their pairs", async (t) => {
  const queue = new FairQueue(port)
  let looks = 0
  const count = 3000
  for (let i = 0; i < count; i++) {
    Object.defineProperty(join(queue, [i]), "state", { get: () => (looks++, "gone") })
  }
  const { lines, leftovers, waiting } = queue.precedence
  const places = [...lines.values()].reduce((sum, { places }) => sum + places.length, 0)
  t.ok(looks <= 2 * count && places <= 3 * count, `${looks} looks, and ${places} places`)
  t.same(readAll(queue), [...Array(count).keys()])
  t.same([lines.size, leftovers.size, waiting.size, queue.left.size], [0, 0, 0, 0])
})
