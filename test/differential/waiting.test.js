// Timeouts, high-water marks, iteration, and what `close` does to calls and messages under way.
const { setImmediate: nextTurn } = require("node:timers/promises")
const { CONNECTED, TYPES, compare } = require("./compare.js")

const ONCE = { over: ["inproc"] }

for (const timeout of [0, 5]) {
  compare(`every type without a peer acts alike, timeout ${timeout}`, async (z) => {
    for (const type of TYPES) {
      const socket = z.open(type)
      await z.bind(socket)
      z.note(type, [socket.type, socket.readable, socket.writable, socket.closed])
      if ("receiveTimeout" in socket) {
        socket.receiveTimeout = timeout
        await z.attempt(`${type} receives`, () => socket.receive())
      }
      if ("sendTimeout" in socket) {
        socket.sendTimeout = timeout
        await z.attempt(`${type} sends`, () => socket.send(["a", "b"]))
      }
    }
  })
}

compare(
  "a receive waits out its timeout, and the socket goes on working",
  async (z) => {
    const [pull, push] = await z.couple("Pull", "Push", { receiveTimeout: 50 })
    await nextTurn()
    let earlierTimerFired = false
    setTimeout(() => (earlierTimerFired = true), 1)
    await z.attempt("receive", () => pull.receive())
    z.note("waited", earlierTimerFired)
    pull.receiveTimeout = -1
    await push.send("late")
    await z.read("pull", pull)
  },
  { shows: "receiveTimeout" },
)

compare(
  "a send that timed out is never delivered",
  async (z) => {
    const [push, pull] = [z.open("Push", { sendTimeout: 5 }), z.open("Pull")]
    const address = await z.bind(push)
    await z.attempt("send", () => push.send("too early"))
    push.sendTimeout = -1
    pull.connect(address)
    await push.send("marker")
    z.note("before", await z.before("marker", pull))
  },
  { shows: "sendTimeout" },
)

compare("readable follows the queue", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push", { receiveTimeout: 0 })
  z.note("empty", pull.readable)
  await z.write(push, 1, 2)
  await z.settle(push)
  for (let i = 0; i < 3; i++) {
    z.note("readable", pull.readable)
    await z.attempt("receive", () => pull.receive())
  }
})

compare(
  "polling with a timeout of 0 finds a message between turns of the event loop",
  async (z) => {
    const [pull, push] = await z.couple("Pull", "Push", { receiveTimeout: 0 })
    await push.send("polled")
    await z.until(() => z.read("pull", pull).catch(() => false))
  },
)

for (const type of ["Push", "Dealer", "Pair"]) {
  compare(
    `sendHighWaterMark bounds what a ${type} queues for an absent peer`,
    async (z) => {
      const sender = z.open(type, { sendHighWaterMark: 3, sendTimeout: 0 })
      const [receiver, address] = [z.open(type === "Push" ? "Pull" : type), await z.vacant()]
      sender.connect(address)
      for (let i = 0; i < 5; i++) {
        z.note("writable", sender.writable)
        await z.attempt(i, () => sender.send([i, "parts count once"]))
      }
      sender.sendTimeout = -1
      const blocked = sender.send("marker")
      await receiver.bind(address)
      z.note("arrived", await z.before("marker", receiver))
      await z.attempt("blocked send", () => blocked)
    },
    { shows: "sendHighWaterMark" },
  )
}

compare("sendHighWaterMark is 1,000 by default, and 0 lifts it", async (z) => {
  for (const options of [{}, { sendHighWaterMark: 0 }]) {
    const push = z.open("Push", { ...options, sendTimeout: 0 })
    push.connect(await z.vacant())
    let sent = 0
    for (; sent < 1500 && push.writable; sent++) await push.send(sent)
    z.note("accepted", sent)
  }
})

compare(
  "sendHighWaterMark may be raised after connect",
  async (z) => {
    const push = z.open("Push", { sendHighWaterMark: 2, sendTimeout: 0 })
    push.connect(await z.vacant())
    push.sendHighWaterMark = 4
    for (let i = 0; i < 6; i++) await z.attempt(i, () => push.send(i))
  },
  { over: CONNECTED },
)

compare(
  "a receiver that does not read stops its sender, and loses nothing",
  async (z) => {
    const [pull, push] = await z.couple(
      "Pull",
      "Push",
      { receiveHighWaterMark: 2 },
      { sendHighWaterMark: 2, sendTimeout: 20 },
    )
    const bulk = Buffer.alloc(256 * 1024)
    let sent = 0
    await z.attempt("flood", async () => {
      for (; sent < 400; sent++) await push.send([bulk, sent])
    })
    push.sendTimeout = -1
    const [arrived] = await Promise.all([z.before("marker", pull), push.send("marker")])
    z.note("whole and in order", [
      arrived.length === sent,
      arrived.every(([, n], i) => n === `${i}`),
    ])
  },
  { shows: "receiveHighWaterMark" },
)

compare(
  "the two high-water marks add up",
  async (z) => {
    const [pull, push] = await z.couple(
      "Pull",
      "Push",
      { receiveHighWaterMark: 3 },
      { sendHighWaterMark: 2, sendTimeout: 0 },
    )
    for (let i = 0; i < 7; i++) await z.attempt(i, () => push.send(i))
    await z.read("pull", pull, 5)
  },
  ONCE,
)

compare("a second receive is refused while one waits", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  const first = pull.receive()
  await z.attempt("second", () => pull.receive())
  await push.send("hello")
  await z.attempt("first", () => first)
})

compare(
  "send needs a message",
  async (z) => {
    const [, push] = await z.couple("Pull", "Push")
    await z.attempt("none", () => push.send())
    await z.attempt("undefined", () => push.send(undefined))
    await z.attempt("a symbol", () => push.send(Symbol("part")))
    await z.attempt("parts outside an array", () => push.send("topic", "body"))
  },
  ONCE,
)

compare("a tight loop of calls lets timers run", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  let fired = false
  setTimeout(() => (fired = true), 1)
  const sending = (async () => {
    while (!fired) await push.send("more")
    await push.send("marker")
  })()
  await Promise.all([sending, z.before("marker", pull)])
  z.note("fired", fired)
})

compare("iteration yields messages until the socket is closed", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  await z.write(push, 1, [2, 3], 4)
  for await (const parts of pull) {
    z.note("first loop", parts)
    break
  }
  for await (const parts of pull) {
    z.note("second loop", parts)
    if (String(parts) === "4") setImmediate(() => pull.close())
  }
  for await (const parts of pull) z.note("closed", parts)
  z.note("closed", pull.closed)
})

compare("closing inside a loop ends it, whatever is queued", async (z) => {
  const [pull, push] = await z.couple("Pull", "Push")
  await z.write(push, 1, 2)
  await z.settle(push)
  for await (const parts of pull) {
    z.note("loop", parts)
    pull.close()
  }
})

compare("a timeout breaks a loop with EAGAIN", async (z) => {
  const pull = z.open("Pull", { receiveTimeout: 5 })
  await z.bind(pull)
  await z.attempt("next", () => pull[Symbol.asyncIterator]().next())
})

compare("close ends the calls that wait, on every type", async (z) => {
  for (const type of TYPES) {
    for (const [method, ...message] of [["receive"], ["send", ["a", "b"]]]) {
      const socket = z.open(type)
      if (!(`${method}Timeout` in socket)) continue
      await z.bind(socket)
      const call = z.attempt(`${type} ${method}`, () => socket[method](...message))
      socket.close()
      await call
    }
  }
})

compare(
  "a closed socket refuses every call",
  async (z) => {
    const [dealer, subscriber] = [z.open("Dealer"), z.open("Subscriber")]
    const address = await z.bind(dealer)
    await z.attempt("close", () => dealer.close())
    await z.attempt("close again", () => dealer.close())
    z.note("flags", [dealer.closed, dealer.readable, dealer.writable])
    for (const method of [
      "bind",
      "bindSync",
      "unbind",
      "unbindSync",
      "connect",
      "disconnect",
      "send",
    ]) {
      await z.attempt(method, () => dealer[method](address))
    }
    await z.attempt("receive", () => dealer.receive())
    for (const option of ["linger", "sendTimeout", "backlog", "routingId", "lastEndpoint"]) {
      await z.attempt(`get ${option}`, () => dealer[option])
    }
    await z.attempt("set linger", () => (dealer.linger = 0))
    await z.attempt("set backlog", () => (dealer.backlog = 1))
    subscriber.close()
    await z.attempt("subscribe", () => subscriber.subscribe("a"))
  },
  ONCE,
)

for (const senderBinds of [false, true]) {
  compare(
    `what a ${senderBinds ? "bound" : "connecting"} socket sent before close arrives`,
    async (z) => {
      const [pull, push] = senderBinds
        ? (await z.couple("Push", "Pull")).reverse()
        : await z.couple("Pull", "Push")
      await z.write(push, 1, 2, 3)
      push.close()
      await z.read("pull", pull, 3)
    },
  )
}

compare(
  "what arrived can be read after its sender has gone",
  async (z) => {
    const [router, dealer] = await z.couple("Router", "Dealer", {}, { routingId: "d" })
    const gone = z.event(router, "disconnect")
    await z.write(dealer, 1, 2)
    dealer.close()
    await gone
    await z.read("router", router, 2)
  },
  { over: CONNECTED },
)

for (const linger of [-1, 20_000, 0]) {
  compare(
    `linger ${linger} ${linger ? "keeps" : "drops"} messages for a peer that binds after close`,
    async (z) => {
      const [push, pull, address] = [z.open("Push", { linger }), z.open("Pull"), await z.vacant()]
      push.connect(address)
      await z.write(push, 1, 2)
      const ended = linger === 0 ? z.event(push, "end") : undefined
      push.close()
      await ended
      await pull.bind(address)
      if (linger !== 0) await z.read("pull", pull, 2)
      await (await z.guest(pull, "Push")).send("marker")
      z.note("before", await z.before("marker", pull))
    },
    { over: CONNECTED },
  )
}

compare(
  "a socket gives up when its linger has passed",
  async (z) => {
    const push = z.open("Push", { linger: 20 })
    push.connect(await z.vacant())
    await push.send("for nobody")
    const ended = z.event(push, "end")
    push.close()
    z.note("event", await ended)
  },
  { over: CONNECTED },
)
