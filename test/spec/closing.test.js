// The optional fields `closing` and `origin`, as a foreign peer finds them.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { Stand } = require("./stand.js")

const credit = { type: "credit", bytes: 1000 }

for (const role of ["client", "server"]) {
  t.test(
    `a ${role} that is closing says so in each session, and counts no later message`,
    async (t) => {
      const stand = new Stand(role)
      const token = randomBytes(16)
      const peer = stand.greet({ token })
      peer.say(["kept"])
      stand.link.stopReceiving()
      peer.say(["on its way"], { type: "ping" })
      stand.settle()
      const closing = { type: "credit", messages: 1, closing: true }
      t.has(peer.items.slice(-2), [1, closing])

      peer.signal("reset")
      const next = stand.greet({ token, attempt: 2 })
      next.say(["without credit"], { type: "ping" })
      stand.settle()
      t.has(next.items, [{ type: "hello", received: 1 }, closing, 1])
      t.same([stand.link.inbox.length, stand.stateOf(next)], [1, "linked"])
    },
  )

  t.test(`a ${role} sends a closing peer nothing more, whatever credit follows`, async (t) => {
    const stand = new Stand(role)
    const token = randomBytes(16)
    const peer = stand.greet({ token })
    peer.say({ ...credit, messages: 0, closing: true }, credit)
    stand.end.send(stand.link, ["held back"])
    stand.settle()
    peer.signal("reset")
    const next = stand.greet({ token, attempt: 2 })
    next.say(credit, ["still heard"])
    stand.settle()
    t.same([peer.messages, next.messages, next.acks], [[], [], [1]])
  })
}

t.test("closing and origin are checked like any other field", async (t) => {
  const stand = new Stand("server")
  const peers = [15, 17].map((size) => stand.greet({ origin: randomBytes(size) }))
  peers.push(stand.greet({ origin: "sixteen letters!" }), stand.greet())
  peers.at(-1).say({ ...credit, closing: 1 })
  stand.settle()
  for (const peer of peers) t.has(peer.controls("goodbye"), [{ code: "ERR_ZMTLS_PROTOCOL" }])
})
