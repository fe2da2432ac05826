const { CONNECTED, TYPES, compare } = require("./compare.js")

compare("one socket binds and connects several endpoints", async (z) => {
  const pull = z.open("Pull")
  const pushes = [z.open("Push"), z.open("Push"), z.open("Push"), z.open("Push")]
  z.note("lastEndpoint", pull.lastEndpoint)
  for (const push of pushes.slice(0, 2)) push.connect(await z.bind(pull))
  z.note("lastEndpoint", z.name(pull.lastEndpoint))
  for (const push of pushes.slice(2)) pull.connect(await z.bind(push))
  z.note("lastEndpoint", z.name(pull.lastEndpoint))
  for (const [i, push] of pushes.entries()) {
    await push.send(i)
    await z.read("pull", pull)
  }
})

compare("connecting a Push twice gives that endpoint two turns", async (z) => {
  const [push, twice, once] = [z.open("Push"), z.open("Pull"), z.open("Pull")]
  push.connect(await z.bind(twice))
  push.connect(twice.lastEndpoint)
  push.connect(await z.bind(once))
  await z.write(push, 1, 2, 3, 4, 5, 6)
  await z.read("once", once, 2)
  const arrived = []
  while (arrived.length < 4) arrived.push(String(await twice.receive()))
  z.note("twice", arrived.sort())
})

compare(
  "connecting a Dealer twice changes nothing",
  async (z) => {
    const [dealer, twice, once] = [z.open("Dealer"), z.open("Dealer"), z.open("Dealer")]
    dealer.connect(await z.bind(twice))
    dealer.connect(twice.lastEndpoint)
    dealer.connect(await z.bind(once))
    await z.write(dealer, 1, 2, 3, 4)
    await z.read("once", once, 2)
    await z.read("twice", twice, 2)
  },
  { over: CONNECTED },
)

compare("bindSync binds at once", async (z) => {
  const [pull, push, address] = [z.open("Pull"), z.open("Push"), await z.vacant()]
  await z.attempt("bindSync", () => pull.bindSync(address))
  z.note("lastEndpoint", z.name(pull.lastEndpoint))
  push.connect(address)
  await push.send("hello")
  await z.read("pull", pull)
})

compare("unbind frees an address for another socket", async (z) => {
  const [first, second, push] = [z.open("Pull"), z.open("Pull"), z.open("Push")]
  const [address, kept] = [await z.bind(first), await z.bind(first)]
  const released = z.transport === "inproc" ? undefined : z.event(first, "close")
  await z.attempt("unbind", () => first.unbind(address))
  await z.attempt("again", () => first.unbind(address))
  await released
  await second.bind(address)
  push.connect(address)
  push.connect(kept)
  await z.write(push, 1, 2)
  await z.read("second", second)
  await z.read("first", first)
})

compare(
  "unbind ends the turns of the peers that came by that address",
  async (z) => {
    const [push, early] = await z.couple("Push", "Pull")
    const address = push.lastEndpoint
    await z.bind(push)
    const late = await z.guest(push, "Pull")
    let gone = false
    early.events.on("disconnect", () => (gone = true))
    await push.unbind(address)
    // Ours finds out which peers those were by asking them, a moment later.
    await z.until(() => push.writable && gone && (push.peers?.length ?? 1) === 1)
    await z.settle()
    await z.write(push, 1, 2, 3, 4)
    await z.read("late", late, 4)
  },
  { over: CONNECTED },
)

compare("disconnect ends one endpoint's turns, and connect brings them back", async (z) => {
  const [push, dropped, kept] = [z.open("Push"), z.open("Pull"), z.open("Pull")]
  for (const pull of [dropped, kept]) push.connect(await z.bind(pull))
  await z.write(push, 1, 2)
  await z.read("dropped", dropped)
  await z.attempt("disconnect", () => push.disconnect(dropped.lastEndpoint))
  await z.attempt("again", () => push.disconnect(dropped.lastEndpoint))
  await z.write(push, 3, 4, 5)
  await z.read("kept", kept, 4)
  push.disconnect(kept.lastEndpoint)
  z.note("writable", push.writable)
  push.connect(dropped.lastEndpoint)
  await push.send(6)
  await z.read("dropped", dropped)
})

compare("what was sent before disconnect still arrives", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  await z.write(push, 1, 2, 3)
  push.disconnect(pull.lastEndpoint)
  await z.read("pull", pull, 3)
})

compare(
  "a second disconnect fails, and cuts nothing short",
  async (z) => {
    const [push, pull, address] = [z.open("Push"), z.open("Pull"), await z.vacant()]
    push.connect(address)
    await z.write(push, 1, 2)
    push.disconnect(address)
    await z.attempt("again", () => push.disconnect(address))
    await pull.bind(address)
    await z.until(() => (void push.writable, pull.readable))
    await z.read("pull", pull, 2)
  },
  { over: CONNECTED },
)

compare(
  "a connecting socket finds its restarted peer",
  async (z) => {
    const [first, request] = await z.couple("Reply", "Request")
    await request.send("one")
    await first.send(await z.read("first", first))
    await z.read("request", request)
    const gone = z.event(request, "disconnect")
    const second = await z.restart(first)
    await gone
    await request.send("two")
    await second.send(await z.read("second", second))
    await z.read("request", request)
  },
  { over: CONNECTED },
)

// A second bind to an ipc path takes it over.
compare(
  "an address in use is refused",
  async (z) => {
    const address = await z.bind(z.open("Pull"))
    const second = z.open("Pull")
    await z.attempt("bind", () => second.bind(address))
    await z.attempt("bindSync", () => second.bindSync(address))
    const push = z.open("Push")
    push.connect(await z.bind(second))
    await push.send("still usable")
    await z.read("second", second)
  },
  { over: ["tcp", "inproc"] },
)

compare(
  "bad addresses are refused alike",
  async (z) => {
    const bad = [
      "",
      "nonsense",
      "tcp://",
      "tcp://127.0.0.1",
      "tcp://127.0.0.1:port",
      "bogus://x",
      "ipc://",
      `ipc:///${"x".repeat(200)}`,
      5556,
      null,
      undefined,
    ]
    for (const address of bad) {
      for (const method of ["bind", "bindSync", "unbind", "connect", "disconnect"]) {
        await z.attempt(`${method} ${address}`, () => z.open("Dealer")[method](address))
      }
    }
    const [dealer, unknown] = [z.open("Dealer"), await z.vacant()]
    await z.attempt("unbind unknown", () => dealer.unbind(unknown))
    await z.attempt("disconnect unknown", () => dealer.disconnect(unknown))
    await z.attempt("connect to any port", () => dealer.connect("tcp://127.0.0.1:*"))
    z.note("writable", dealer.writable)
  },
  { over: ["tcp"] },
)

compare("close during bind wins", async (z) => {
  const [pull, address] = [z.open("Pull"), await z.vacant()]
  const binding = z.attempt("bind", () => pull.bind(address))
  pull.close()
  await binding
  z.note("closed", pull.closed)
})

compare(
  "an inproc address is free as soon as it is unbound",
  async (z) => {
    const first = z.open("Pull")
    const address = await z.bind(first)
    await first.unbind(address)
    await z.attempt("bind", () => z.open("Pull").bind(address))
  },
  { over: ["inproc"] },
)

compare(
  "inproc names belong to a Context",
  async (z) => {
    const context = new z.zmq.Context({ ioThreads: 2, blocky: false })
    const [inside, outside] = [z.open("Pull", { context }), z.open("Pull")]
    const address = await z.bind(inside)
    await outside.bind(address)
    z.note("contexts", [inside.context === context, outside.context === z.zmq.context])
    z.note("linger", [inside.linger, outside.linger])
    for (const [push, word] of [
      [z.open("Push", { context }), "in"],
      [z.open("Push"), "out"],
    ]) {
      push.connect(address)
      await push.send(word)
    }
    await z.read("inside", inside)
    await z.read("outside", outside)
  },
  { over: ["inproc"], shows: "context" },
)

compare(
  "sockets of different Contexts meet",
  async (z) => {
    const [pull, push] = await z.couple("Pull", "Push", { context: new z.zmq.Context() })
    await push.send("hello")
    await z.read("pull", pull)
  },
  { over: CONNECTED },
)

// libzmq does not compare types on inproc.
for (const bound of TYPES) {
  compare(
    `the same socket types go with a bound ${bound}`,
    async (z) => {
      const verdict = (socket) =>
        new Promise((resolve) => {
          socket.events.on("handshake", () => resolve(true))
          for (const type of ["disconnect", "handshake:error:protocol"]) {
            socket.events.on(type, () => resolve(false))
          }
        })
      const accepted = await Promise.all(
        TYPES.map(async (connected) => {
          const [binder, connector] = [z.open(bound), z.open(connected)]
          await z.bind(binder)
          const verdicts = Promise.all([binder, connector].map(verdict))
          connector.connect(binder.lastEndpoint)
          const met = (await verdicts).includes(true)
          for (const socket of [connector, binder]) socket.close()
          return met ? [connected] : []
        }),
      )
      z.note(bound, accepted.flat())
    },
    { over: CONNECTED },
  )
}

compare(
  "a socket of the wrong type delivers nothing",
  async (z) => {
    const [pull, right] = await z.couple("Pull", "Push")
    const wrong = z.open("Dealer")
    const refused = Promise.race(
      ["disconnect", "handshake:error:protocol"].map((type) => z.event(wrong, type)),
    )
    wrong.connect(pull.lastEndpoint)
    await wrong.send("wrong")
    await refused
    await right.send("marker")
    z.note("before", await z.before("marker", pull))
  },
  { over: CONNECTED },
)
