// Rare orders of events, each of which once broke a promise.
const t = require("tap")
const { Stage } = require("./world/stage.js")

const link = { redeliver: true, resumeTimeout: 100 }

t.test("what waits at a dead endpoint is redelivered when a peer joins elsewhere", async (t) => {
  const stage = new Stage()
  const dead = stage.serve("PULL")
  const push = await stage.dial("PUSH", dead, { link })
  dead.die()
  await stage.pass(500)
  await push.send(["job"])
  await stage.pass()
  const living = stage.serve("PULL")
  push.core.connect(living.address)
  t.same(await stage.readAll(living), ["job"])
})

t.test("a request that was taken back from a closing peer is asked only once more", async (t) => {
  const stage = new Stage()
  const [closing, other] = [stage.serve("ROUTER"), stage.serve("ROUTER")]
  const request = await stage.dial("REQ", closing, { link, routingId: "r", immediate: true })
  await request.send(["question"])
  closing.core.drain()
  await stage.pass()
  closing.core.close()
  await stage.pass()
  request.core.connect(other.address)
  t.same(await stage.readAll(other), ["r,,question"])
})

t.test("with conflate, a redelivered message does not push out a newer one", async (t) => {
  const stage = new Stage()
  const [dying, slow] = [stage.serve("PULL"), stage.serve("PULL", { receiveHighWaterMark: 1 })]
  const push = await stage.dial("PUSH", dying, { link, conflate: true })
  for (const pipe of dying.carrier.pipes) pipe.silent = true
  await push.send(["old"])
  await stage.pass()
  push.core.connect(slow.address)
  for (const pipe of dying.carrier.pipes) pipe.cut()
  dying.die()
  for (const text of ["fills the window", "newest"]) {
    await stage.pass(30)
    await push.send([text])
  }
  await stage.pass(500)
  t.same(await stage.readAll(slow), ["fills the window", "newest", "old"])
})

t.test("a Router's send that waits does not go to the id's next owner", async (t) => {
  const stage = new Stage()
  const router = stage.serve("ROUTER", { mandatory: true, link: { resumeTimeout: 100 } })
  const join = (name) => stage.dial("DEALER", router, { routingId: "x", tls: { name } })
  const alice = await join("alice")
  await alice.send(["question"])
  t.same(await stage.readAll(router), ["x,question"])
  alice.core.close()
  await stage.pass(10)
  const outcome = router.send(["x", "for alice"]).catch(({ code }) => code)
  await stage.pass(500)
  t.same(await stage.readAll(await join("bob")), [])
  t.equal(await outcome, "EHOSTUNREACH")
})

t.test("a closed server does not wait for good for a client that has given it up", async (t) => {
  const stage = new Stage()
  const lingering = { tls: { name: "carol" }, linger: -1, link: { resumeTimeout: 100 } }
  const push = stage.serve("PUSH", lingering)
  const impatient = { receiveHighWaterMark: 1, link: { resumeTimeout: 0 } }
  const pull = await stage.dial("PULL", push, impatient)
  for (const text of ["arrives", "waits"]) await push.send([text])
  await stage.pass()
  push.core.close()
  // The client forgets the link without a word, and asks for a new one on the same connection.
  void pull.setTls({ policy: "few" })
  void pull.setTls({})
  await stage.pass(1000)
  t.has(
    push.events.find(({ type }) => type === "lost"),
    { messages: [[Buffer.from("waits")]] },
  )
  t.ok(push.carrier.closed)
})

t.test("what lingers after disconnect does not go to another identity there", async (t) => {
  const stage = new Stage()
  const bob = stage.serve("DEALER", { tls: { name: "bob" } })
  const router = stage.open("ROUTER", { tls: { trust: "pins" }, linger: -1 })
  router.core.connect(bob.address, undefined, Buffer.from("x"))
  await stage.pass()
  bob.core.close()
  await stage.pass()
  await router.send(["x", "for bob"])
  router.core.disconnect(bob.address)
  const carol = stage.open("DEALER", { tls: { name: "carol" } })
  carol.core.bind(bob.address)
  await stage.pass(3000)
  t.same(await stage.readAll(carol), [])
  const lost = router.events.find(({ type }) => type === "lost")
  t.same(lost?.messages.map(String), ["x,for bob"])
})

t.test("a Request takes no answer from a peer that its request has yet to leave for", async (t) => {
  const stage = new Stage()
  const router = stage.serve("ROUTER", { receiveHighWaterMark: 1 })
  const request = await stage.dial("REQ", router, { relaxed: true, routingId: "r" })
  for (const text of ["fills the window", "waits"]) await request.send([text])
  await router.send(["r", "", "too early"])
  await stage.pass()
  t.same(await stage.readAll(router), ["r,,fills the window", "r,,waits"])
  await router.send(["r", "", "answer"])
  t.same(await stage.readAll(request), ["answer"])
})

t.test(
  "with conflate, the probe for a new peer does not push out the newest message",
  async (t) => {
    const stage = new Stage()
    const first = stage.serve("ROUTER")
    const dealer = await stage.dial("DEALER", first, {
      conflate: true,
      probeRouter: true,
      routingId: "d",
    })
    first.core.close()
    await stage.pass()
    await dealer.send(["newest"])
    const second = stage.open("ROUTER")
    second.core.bind(first.address)
    await stage.pass(3000)
    t.same(await stage.readAll(second), ["d,newest"])
  },
)

for (const [first, second] of [
  ["old", "new"],
  ["same", "same"],
]) {
  t.test(`a relaxed request "${first}" is not asked again after "${second}"`, async (t) => {
    const stage = new Stage()
    const [dying, living] = [stage.serve("ROUTER"), stage.serve("ROUTER")]
    const request = await stage.dial("REQ", dying, { link, relaxed: true, routingId: "r" })
    for (const pipe of dying.carrier.pipes) pipe.silent = true
    await request.send([first])
    await stage.pass()
    request.core.connect(living.address)
    for (const pipe of dying.carrier.pipes) pipe.cut()
    dying.die()
    await stage.pass(30)
    await request.send([second])
    await stage.pass(500)
    t.same(await stage.readAll(living), [`r,,${second}`])
    t.equal(request.core.stats.lost, 1)
  })
}

t.test("what followed a Request's answer does not keep a gone peer's place", async (t) => {
  const stage = new Stage()
  const request = stage.serve("REQ", { routingId: "r", link: { maxPeers: 1 } })
  const first = await stage.dial("ROUTER", request)
  await request.send(["question"])
  await stage.pass()
  for (const text of ["answer", "surplus"]) await first.send(["r", "", text])
  await stage.pass()
  first.core.close()
  await stage.pass()
  t.same(await stage.readAll(request), ["answer"])
  await stage.dial("ROUTER", request)
  t.equal(request.core.stats.peers, 1)
})
