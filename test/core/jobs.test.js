// Jobs and slow lines, in the orders of events in which the simulation once saw a promise broken.
const t = require("tap")
const { Hop } = require("./world/hop.js")
const { Stage } = require("./world/stage.js")

for (const call of ["send", "receive"]) {
  t.test(`a stay inside ${call} counts against its timeout`, async (t) => {
    const stage = new Stage()
    const busy = stage.serve("DEALER")
    void busy.loop.work(60_000)
    const options = { immediate: true, sendTimeout: 50, receiveTimeout: 50 }
    const dealer = stage.open("DEALER", options)
    const timed = async () => {
      // A call that is not awaited holds nothing, so the next one stays for the handshake itself.
      await dealer.loop.work(10_000)
      dealer.core.look()
      await dealer.loop.work(10_000)
      dealer.core.connect(busy.address)
      const began = stage.time.now
      await t.rejects(call === "send" ? dealer.send(["a"]) : dealer.receiveFrom(), {
        code: "EAGAIN",
      })
      return stage.time.now - began
    }
    const [took] = await Promise.all([timed(), stage.pass(30_000)])
    t.equal(took, 50)
  })
}

t.test("a connection whose peer is heard again during its test is kept", async (t) => {
  const stage = new Stage()
  // The first frame takes 8 s, and libzmq shows nothing of it until it is whole.
  Object.assign(stage.network, { rate: 8, fullAt: Infinity })
  const push = stage.serve("PUSH")
  const pull = await stage.dial("PULL", push, { link: { carrier: "libzmq" } })
  await stage.pass(1000)
  await push.send([Buffer.alloc(300_000)])
  await stage.pass(60_000)
  t.match(pull.core.stats, { messagesReceived: 1, restarts: 0 })
})

t.test("a server makes its frames smaller when its client replaces a session", async (t) => {
  const stage = new Stage()
  Object.assign(stage.network, { rate: 8, fullAt: Infinity })
  const server = stage.serve("DEALER")
  const link = { carrier: "libzmq", pingInterval: 2000 }
  const client = await stage.dial("DEALER", server, { link })
  await stage.pass(1000)
  // The end of the old connection waits behind this, so the new hello is the first that tells of it.
  await client.send([Buffer.alloc(300_000)])
  await server.send([Buffer.alloc(300_000)])
  await stage.pass(90_000)
  t.same([server.core.stats.messagesReceived, client.core.stats.messagesReceived], [1, 1])
})

t.test("a busy server that connects stays for its client's handshake after a cut", async (t) => {
  const stage = new Stage()
  const subscriber = stage.serve("SUB", { tls: { role: "client" } })
  const options = { tls: { role: "server" }, link: { carrier: "libzmq" } }
  const publisher = await stage.dial("PUB", subscriber, options)
  const work = async () => {
    await publisher.loop.work(10_000)
    await publisher.send(["result"])
    await publisher.loop.work(10_000)
  }
  void work()
  for (const pipe of publisher.carrier.pipes) pipe.cut()
  await stage.pass(15_000)
  t.equal(subscriber.core.stats.resumes, 1)
})

t.test("a server behind a hop learns to wait for a client that is busy", async (t) => {
  const stage = new Stage()
  const [front, back] = ["tcp://localhost:1", "tcp://localhost:2"]
  new Hop(stage.network, front, back)
  const pull = await stage.dial("PULL", { address: back }, { tls: { role: "server" } })
  const push = await stage.dial("PUSH", { address: front })
  const work = async () => {
    for (let job = 0; job < 12; job++) {
      await push.loop.work(30_000)
      await push.send(["result"])
    }
  }
  void work()
  await stage.pass(380_000)
  t.equal(pull.core.stats.messagesReceived, 12)
  t.ok(pull.core.stats.restarts <= 2, "at 10 s and 20 s of silence, and not in every job")
})
