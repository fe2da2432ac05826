// Grants, where the order of events or the time matters.
const t = require("tap")
const { Stage } = require("./world/stage.js")

const denialsOf = ({ events }) => events.filter(({ type }) => type === "denied")

/** A publisher without restrictions, and alice, whom the policy "narrow" grants only "a". */
async function subscribed(stage) {
  const publisher = stage.serve("PUB", { tls: { policy: "free" } })
  const alice = await stage.dial("SUB", publisher)
  alice.subscribe("")
  await stage.pass()
  return { publisher, alice }
}

t.test("what was under way at a cut is not sent again under a withdrawn right", async (t) => {
  const stage = new Stage()
  const { publisher, alice } = await subscribed(stage)
  const [pipe] = publisher.carrier.pipes
  pipe.silent = true
  for (const topic of ["a1", "b1", "a2"]) await publisher.send([topic])
  await stage.pass()
  await publisher.setTls({ policy: "narrow" })
  pipe.cut()
  await stage.pass(1000)
  t.same(await stage.readAll(alice), ["a1", "a2"])
  t.has(denialsOf(alice), [{ count: 1, local: false }])
})

t.test("a long message is cut off when its right is withdrawn", async (t) => {
  const stage = new Stage()
  const { publisher, alice } = await subscribed(stage)
  await publisher.send(["b", Buffer.alloc(3 * 2 ** 20)])
  await publisher.send(["a"])
  await stage.pass(0)
  t.ok([...publisher.core.links][0].outbox.unwritten > 0, "it has started")
  await publisher.setTls({ policy: "narrow" })
  await stage.pass(1000)
  t.same(
    (await stage.readAll(alice)).map(([first]) => first),
    ["a"],
  )
  t.has(publisher.core.stats, { denied: 1, resumes: 1, lost: 0 })
})

t.test("a peer that is shut out and let in before it is back loses nothing", async (t) => {
  const stage = new Stage()
  const publisher = stage.serve("PUB", { tls: { policy: "free" } })
  const carol = await stage.dial("SUB", publisher, { tls: { name: "carol" } })
  carol.subscribe("")
  await stage.pass()
  await publisher.setTls({ policy: "few" })
  await publisher.send(["waits"])
  t.equal(publisher.core.stats.sessions, 0)
  await publisher.setTls({ policy: "free" })
  await stage.pass(3000)
  t.same(await stage.readAll(carol), ["waits"])
})

t.test("a flood of denials gives each end one event a second, and none is left out", async (t) => {
  const stage = new Stage()
  const pull = stage.serve("PULL", { tls: { policy: "narrow" } })
  const push = await stage.dial("PUSH", pull)
  for (let i = 0; i < 250; i++) {
    void push.send(["b"])
    await stage.pass(10)
  }
  for (const socket of [pull, push]) t.equal(denialsOf(socket).length, 3)
  push.core.close()
  await stage.pass()
  for (const socket of [pull, push]) {
    t.equal(
      denialsOf(socket).reduce((sum, { count }) => sum + count, 0),
      250,
    )
    t.equal(socket.events.at(-1).type, "peer:gone")
  }
})
