// The optional item `denied`, as a foreign peer finds it.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { Stand } = require("./stand.js")

for (const role of ["client", "server"]) {
  t.test(
    `a ${role} acknowledges what it denies, and tells the totals in each session`,
    async (t) => {
      const stand = new Stand(role)
      const token = randomBytes(16)
      const peer = stand.greet({ token })
      stand.link.screenBy(([first]) => String(first) === "fine")
      peer.say(["no"], ["fine"], ["no"])
      stand.settle()
      peer.say(["no"])
      stand.settle()
      const total = (messages) => ({ type: "denied", messages })
      t.strictSame(peer.items.slice(-4), [total(2), 3, total(3), 4])

      peer.signal("reset")
      const next = stand.greet({ token, attempt: 2 })
      t.has(next.items.slice(0, 2), [{ type: "hello", received: 4 }, total(3)])
      t.same(stand.end.read(), ["fine"])
    },
  )

  t.test(`a ${role} hears of each denial once`, async (t) => {
    const stand = new Stand(role)
    const token = randomBytes(16)
    const peer = stand.greet({ token })
    peer.say({ type: "denied", messages: 2 }, { type: "denied", messages: 1 }, { type: "denied" })
    peer.signal("reset")
    stand.greet({ token, attempt: 2 }).say({ type: "denied", messages: 3, withheld: 5 })
    const heard = stand.end.denials.map(({ kind, count }) => `${count} ${kind}`)
    t.same(heard, ["2 messages", "1 messages", "5 withheld"])
  })
}

t.test("a closing end acknowledges no unread message that came before a denied one", async (t) => {
  const stand = new Stand("server")
  const peer = stand.greet()
  stand.link.screenBy(([first]) => String(first) === "unread")
  peer.say(["unread"], ["no"])
  stand.link.stopReading()
  stand.settle()
  t.same(peer.acks, [0])
})

t.test("the totals of a denial are checked like any other field", async (t) => {
  const stand = new Stand("server")
  for (const fields of [{ messages: -1 }, { subscriptions: "1" }, { withheld: true }]) {
    const peer = stand.greet()
    peer.say({ type: "denied", ...fields })
    stand.settle()
    t.has(peer.controls("goodbye"), [{ code: "ERR_ZMTLS_PROTOCOL" }])
  }
})
