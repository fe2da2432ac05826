// Programs that compute between their calls. What is counted is messages and jobs.
const t = require("tap")
const { Dealer, Publisher, Pull, Push, Router, Subscriber, XPublisher } = require("../../dist")
const { CARRIERS, MiB } = require("../carrier/peers.js")
const { actor, asServer, watch } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const pki = require("../support/pki.js")
const { puppet, work } = require("../support/puppet.js")
const { dial, serve, text, until } = require("../support/sockets.js")

const pass = (time) => new Promise((resolve) => setTimeout(resolve, time))
/** For what must not happen when a timeout has passed. To go on too soon fails nothing. */
const outlast = (timeout) => pass(3 * timeout)

for (const carrier of CARRIERS) {
  t.test(`${carrier}: a result is not written to a sink that died during the job`, async (t) => {
    const first = puppet(t, async ({ zmq, server, say }) => {
      const pull = new zmq.Pull({ tls: server })
      await pull.bind("tcp://127.0.0.1:*")
      say("at", pull.lastEndpoint)
      for (;;) await pull.receive()
    })
    const gate = await openGate(t, await first.said("at"))
    const worker = puppet(
      t,
      async ({ zmq, client, job, work, say }, [address, carrier]) => {
        const push = new zmq.Push({ tls: client, link: { carrier } })
        push.connect(address)
        await push.send("before")
        await push.flush()
        job()
        work(50)
        await push.send("result")
        await push.flush()
        say("lost", push.stats.lost)
      },
      [gate.lastEndpoint, carrier],
    )
    await worker.said("job")
    await first.stop("SIGKILL")
    const second = (gate.target = await serve(t, Pull))
    gate.cut()
    worker.release()
    t.same([await worker.said("lost"), text(await second.receive())], ["0", ["result"]])
  })
}

t.test("a message that the kernel had no room for leaves during the next job", async (t) => {
  const pull = await serve(t, Pull)
  const worker = puppet(
    t,
    async ({ zmq, client, job }, address) => {
      const push = new zmq.Push({ tls: client, sendBufferSize: 4096 })
      push.connect(address)
      await push.send("first")
      await push.flush()
      void push.send(Buffer.alloc(3 * 2 ** 20))
      job()
    },
    pull.lastEndpoint,
  )
  await worker.said("job")
  await pull.receive()
  t.equal((await pull.receive())[0].length, 3 * MiB)
})

t.test("a program that never awaits still connects, and gets over a cut", async (t) => {
  const pull = await serve(t, Pull)
  const gate = await openGate(t, pull)
  puppet(
    t,
    ({ zmq, client, work }, address) => {
      const push = new zmq.Push({ tls: client })
      push.connect(address)
      for (let number = 0; ; number++, work(30)) void push.send(`${number}`)
    },
    gate.lastEndpoint,
  )
  const got = []
  while (got.length < 40) if (got.push(Number(await pull.receive())) === 5) gate.cut()
  t.same([got, pull.stats.resumes], [[...got.keys()], 1])
})

t.test("readable turns true between jobs, without a turn of the event loop", async (t) => {
  const push = await serve(t, Push)
  const reader = puppet(
    t,
    async ({ zmq, client, work, say }, address) => {
      const pull = new zmq.Pull({ tls: client })
      pull.connect(address)
      while (!pull.readable) work(20)
      say("got", await pull.receive())
    },
    push.lastEndpoint,
  )
  await push.send("news")
  t.equal(await reader.said("got"), "news")
})

const MIDDLES = {
  "a Relay": async ({ zmq, say, work }) => {
    const relay = new zmq.Relay()
    for (const end of [relay.frontEnd, relay.backEnd]) await end.bind("tcp://127.0.0.1:*")
    say("at", relay.frontEnd.lastEndpoint, relay.backEnd.lastEndpoint)
    for (let jobs = 1; ; jobs++) (await new Promise(setImmediate), work(400), say("jobs", jobs))
  },
  "a Proxy": async ({ zmq, server, say, work }) => {
    const proxy = new zmq.Proxy(new zmq.Pull({ tls: server }), new zmq.Push({ tls: server }))
    for (const end of [proxy.frontEnd, proxy.backEnd]) await end.bind("tcp://127.0.0.1:*")
    say("at", proxy.frontEnd.lastEndpoint, proxy.backEnd.lastEndpoint)
    void proxy.run()
    for (let jobs = 1; ; jobs++) (await new Promise(setImmediate), work(400), say("jobs", jobs))
  },
}

for (const [name, body] of Object.entries(MIDDLES)) {
  t.test(`${name} between another's jobs passes many messages for each`, async (t) => {
    const middle = puppet(t, body)
    const [front, back] = (await middle.said("at")).split(" ")
    const pull = dial(t, Pull, back, name === "a Relay" ? { tls: asServer } : {})
    const push = dial(t, Push, front)
    for (let number = 0; number < 900; number++) await push.send(`${number}`)
    for (let number = 0; number < 900; number++) await pull.receive()
    const jobs = (await middle.stop("SIGKILL")).stdout.match(/jobs/g)?.length ?? 0
    t.ok(jobs <= 12, `${jobs} jobs`)
  })
}

t.test("a version 5 publisher that sends from a busy timer takes a subscriber in", async (t) => {
  const publisher = puppet(
    t,
    ({ server, say, work }, v5) => {
      const socket = require(v5).socket("pub", { tls: server })
      socket.bindSync("tcp://127.0.0.1:*")
      say("at", socket.getsockopt("last_endpoint"))
      let jobs = 0
      setInterval(() => (work(400), socket.send(`${++jobs}`)), 1)
    },
    require.resolve("../../dist/v5/index.js"),
  )
  const subscriber = dial(t, Subscriber, await publisher.said("at"))
  subscriber.subscribe()
  const first = Number(await subscriber.receive())
  t.ok(first <= 6, `its first message is that of job ${first}`)
})

t.test("a busy subscriber is kept its window, however many frames that takes", async (t) => {
  const publisher = await serve(t, XPublisher, { sendHighWaterMark: 10 })
  const subscriber = puppet(
    t,
    async ({ zmq, client, job, say }, address) => {
      const socket = new zmq.Subscriber({ tls: client })
      socket.connect(address)
      socket.subscribe()
      await socket.receive()
      job()
      let count = 0
      while (String(await socket.receive()) !== "end") count++
      say("count", count)
    },
    publisher.lastEndpoint,
  )
  await publisher.receive()
  await publisher.send("start")
  await subscriber.said("job")
  // Each in a frame of its own.
  for (let i = 0; i < 600; i++) (await publisher.send("tick"), await new Promise(setImmediate))
  await publisher.send("end")
  t.equal(publisher.stats.drops, 0)
  subscriber.release()
  t.equal(await subscriber.said("count"), "600")
})

t.test("conflate gives the newest message, also one that had to wait for the reader", async (t) => {
  const publisher = await serve(t, XPublisher)
  const subscriber = puppet(
    t,
    async ({ zmq, client, job, work, say }, address) => {
      const socket = new zmq.Subscriber({ tls: client, conflate: true })
      socket.connect(address)
      socket.subscribe()
      await socket.receive()
      job()
      work(4000)
      say("got", await socket.receive())
    },
    publisher.lastEndpoint,
  )
  await publisher.receive()
  await publisher.send("start")
  await subscriber.said("job")
  for (let i = 1; i <= 600; i++) (await publisher.send(`${i}`), await new Promise(setImmediate))
  subscriber.release()
  t.equal(await subscriber.said("got"), "600")
})

t.test("the connection to a peer in a long job is not tested by a second one", async (t) => {
  const server = await actor(t, "echo", { type: "Dealer", name: "s", socket: { tls: pki.server } })
  const gate = await openGate(t, server)
  const client = dial(t, Dealer, gate, { link: { pingInterval: 600 } })
  await client.send("block")
  await server.prints(/blocked/)
  await outlast(600)
  server.child.stdin.end()
  t.same([text(await client.receive()), gate.accepted], [["block", "s"], 1])
})

t.test("with conflate, what waits beyond the window gives way to the newest", async (t) => {
  const publisher = await serve(t, XPublisher)
  const subscriber = puppet(
    t,
    async ({ zmq, client, job, say }, address) => {
      const link = { window: 1000 }
      const options = { conflate: true, receiveHighWaterMark: 1 }
      const socket = new zmq.Subscriber({ tls: client, link, ...options })
      socket.connect(address)
      socket.subscribe()
      await socket.receive()
      job()
      while (parseInt(await socket.receive()) < 2000);
      say("got", socket.stats.messagesReceived)
    },
    publisher.lastEndpoint,
  )
  await publisher.receive()
  await publisher.send("start")
  await subscriber.said("job")
  for (let i = 1; i <= 2000; i++) await publisher.send(`${i}`.padEnd(100))
  subscriber.release()
  t.equal(await subscriber.said("got"), "12", "the start, a window of ten, and the last")
})

t.test("a busy publisher drops nothing for want of credit that it could not hear", async (t) => {
  const publisher = await serve(t, XPublisher, { sendHighWaterMark: 10 })
  const subscriber = dial(t, Subscriber, publisher, { receiveHighWaterMark: 10 })
  subscriber.subscribe()
  await publisher.receive()
  work(1000)
  for (let i = 0; i < 200; i++) void publisher.send(`${i}`)
  t.equal(publisher.stats.drops, 0)
  for (let i = 0; i < 199; i++) await subscriber.receive()
  t.same(text(await subscriber.receive()), ["199"])
})

for (const busy of ["connects", "binds"]) {
  t.test(`a link outlives a cut just before a job of the end that ${busy}`, async (t) => {
    const link = { resumeTimeout: 1000 }
    const own = busy === "connects" ? await serve(t, Dealer, { link }) : undefined
    const gate = await openGate(t, own)
    const other = puppet(
      t,
      async ({ zmq, client, server, job, say }, address) => {
        const socket = new zmq.Dealer({ tls: address ? client : server })
        socket.events.on("disconnect", () => socket.stats.resumes === 0 && job())
        if (address) socket.connect(address)
        else await socket.bind("tcp://127.0.0.1:*")
        say("at", socket.lastEndpoint)
        await socket.send("up")
      },
      own && gate.lastEndpoint,
    )
    gate.target ??= await other.said("at")
    const dealer = own ?? dial(t, Dealer, gate, { link })
    await dealer.receive()
    gate.cut()
    await other.said("job")
    await outlast(link.resumeTimeout)
    t.equal(dealer.stats.peers, 1)
  })

  t.test(`a link outlives a cut during a job of the end that ${busy}`, async (t) => {
    const link = { resumeTimeout: 1000 }
    const own = busy === "connects" ? await serve(t, Dealer, { link }) : undefined
    const gate = await openGate(t, own)
    const other = puppet(
      t,
      async ({ zmq, client, server, job, say }, address) => {
        const socket = new zmq.Dealer({ tls: address ? client : server })
        if (address) socket.connect(address)
        else await socket.bind("tcp://127.0.0.1:*")
        say("at", socket.lastEndpoint)
        for await (const [word] of socket) {
          if (String(word) === "work") job()
          await socket.send(word)
        }
      },
      own && gate.lastEndpoint,
    )
    gate.target ??= await other.said("at")
    const dealer = own ?? dial(t, Dealer, gate, { link })
    const { losses } = watch(dealer)
    await dealer.send("work")
    await other.said("job")
    gate.swallow()
    await dealer.send("swallowed")
    gate.cut()
    await outlast(link.resumeTimeout)
    t.equal(dealer.stats.peers, 1)
    other.release()
    t.same([await dealer.receive(), await dealer.receive()].map(String), ["work", "swallowed"])
    t.same([losses, dealer.stats.resumes, dealer.stats.restarts], [[], 1, 1])
  })
}

t.test("a link outlives a cut during a job of a TLS client that binds", async (t) => {
  const link = { resumeTimeout: 1000, pingInterval: 200 }
  const other = puppet(t, async ({ zmq, client, job, say }) => {
    const socket = new zmq.Dealer({ tls: { ...client, role: "client" } })
    await socket.bind("tcp://127.0.0.1:*")
    say("at", socket.lastEndpoint)
    for await (const [word] of socket) {
      job()
      await socket.send(word)
    }
  })
  const gate = await openGate(t, await other.said("at"))
  const dealer = dial(t, Dealer, gate, { link, tls: { ...pki.server, role: "server" } })
  await dealer.send("work")
  await other.said("job")
  gate.cut()
  await outlast(link.resumeTimeout)
  t.equal(dealer.stats.peers, 1)
  other.release()
  t.same(text(await dealer.receive()), ["work"])
})

t.test("a busy peer that is killed after a cut is forgotten all the same", async (t) => {
  const router = await serve(t, Router, { link: { resumeTimeout: 500 } })
  const gate = await openGate(t, router)
  const worker = puppet(
    t,
    async ({ zmq, client, job }, address) => {
      const dealer = new zmq.Dealer({ tls: client })
      dealer.connect(address)
      await dealer.ready()
      job()
    },
    gate.lastEndpoint,
  )
  await worker.said("job")
  gate.cut()
  await until(() => gate.accepted > 1)
  await worker.stop("SIGKILL")
  await until(() => router.stats.peers === 0)
  t.equal(router.stats.resumes, 0)
})

t.test("sends after a job settle in their order", async (t) => {
  const publisher = await serve(t, Publisher)
  const settled = []
  const send = (number) => publisher.send(`${number}`).then(() => settled.push(number))
  const calls = [send(1), (work(20), send(2)), send(3), (work(20), send(4))]
  await Promise.all(calls)
  t.same(settled, [1, 2, 3, 4])
})
