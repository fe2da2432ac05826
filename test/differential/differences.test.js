// Entries of docs/differences.md. Where zeromq survives the program, a test states what both
// packages do, so that an entry which stops being true on either side is noticed.
const t = require("tap")
const { TRANSPORTS, onOurs, onStock, ours, tls } = require("./compare.js")

/** The outcome of a call as "ok" or its error's code. Other values stay as they are. */
function brief(value) {
  if (value?.constructor !== Object) return value
  const error = value.throws ?? value.rejects
  return error ? (error.code ?? error.name) : "ok"
}

/** Runs a program on both packages, and matches the noted values of each. */
function differ(name, program, { zeromq, here, over = ["tcp"] }) {
  t.test(name, async (t) => {
    const values = (transcript) => transcript.map(([, value]) => brief(value))
    for (const transport of over) {
      t.strictSame(values(await onStock(program, transport)), zeromq, `zeromq, ${transport}`)
      t.strictSame(values(await onOurs(program, transport)), here, `zeromq-tls, ${transport}`)
    }
  })
}

differ(
  "a second send may wait behind the first",
  async (z) => {
    const [push, pull] = [z.open("Push"), z.open("Pull")]
    const address = await z.bind(push)
    const sends = [z.attempt(1, () => push.send(1)), z.attempt(2, () => push.send(2))]
    pull.connect(address)
    await Promise.all(sends)
    await push.send("marker")
    z.note("arrived", await z.before("marker", pull))
  },
  { zeromq: ["EBUSY", "ok", [["1"]]], here: ["ok", "ok", [["1"], ["2"]]], over: TRANSPORTS },
)

for (const transport of TRANSPORTS) {
  t.test(`sends that are not awaited queue in order, over ${transport}`, async (t) => {
    const numbers = Array.from({ length: 5000 }, (_, i) => String(i))
    await onOurs(async (z) => {
      const [pull, push] = [z.open("Pull"), z.open("Push", { sendHighWaterMark: numbers.length })]
      push.connect(await z.bind(pull))
      for (const when of ["before the handshake", "after it"]) {
        const sends = numbers.map((number) => push.send(number))
        const [arrived] = await Promise.all([
          z.before("marker", pull),
          ...sends,
          push.send("marker"),
        ])
        t.strictSame(arrived.flat(), numbers, when)
        z.note(when, arrived.length)
      }
    }, transport)
  })
}

differ(
  "a socket can be used while it binds",
  async (z) => {
    const [publisher, address] = [z.open("Publisher"), await z.vacant()]
    const binding = publisher.bind(address)
    await z.attempt("send", () => publisher.send("early"))
    await binding
  },
  { zeromq: ["EBUSY"], here: ["ok"] },
)

differ(
  "unbindSync unbinds",
  async (z) => {
    const pull = z.open("Pull")
    const address = await z.bind(pull)
    await z.attempt("unbindSync", () => pull.unbindSync(address))
    await z.attempt("bind", () => z.open("Pull").bind(address))
  },
  { zeromq: ["EADDRINUSE", "EADDRINUSE"], here: ["ok", "ok"], over: ["inproc"] },
)

differ(
  "a DataView and a SharedArrayBuffer are sent as their bytes",
  async (z) => {
    const [pull, push] = await z.couple("Pull", "Push")
    const shared = new SharedArrayBuffer(3)
    Buffer.from(shared).write("abc")
    await z.attempt("view", () => push.send(new DataView(shared, 1)))
    await z.write(push, shared, "marker")
    z.note("arrived", await z.before("marker", pull))
  },
  { zeromq: ["Error", [["[object SharedArrayBuffer]"]]], here: ["ok", [["bc"], ["abc"]]] },
)

differ(
  "send copies its message",
  async (z) => {
    const [pull, push] = await z.couple("Pull", "Push")
    const buffer = Buffer.alloc(1000, "a")
    await push.send(buffer)
    buffer.fill("b")
    z.note("first byte", (await pull.receive())[0].subarray(0, 1))
  },
  { zeromq: ["b"], here: ["a"], over: ["inproc"] },
)

differ(
  "conflate keeps whole messages",
  async (z) => {
    const [push, pull] = await z.couple("Push", "Pull", {}, { conflate: true })
    await push.send(["first", "last"])
    await z.settle(push)
    await z.read("pull", pull)
  },
  { zeromq: [["last"]], here: [["first", "last"]] },
)

differ(
  "maxMessageSize counts the whole message, and the sender is told",
  async (z) => {
    const [, push] = await z.couple("Pull", "Push", { maxMessageSize: 100 })
    await z.attempt("two parts", () => push.send(["x".repeat(80), "x".repeat(80)]))
    await z.attempt("one part", () => push.send("x".repeat(101)))
  },
  { zeromq: ["ok", "ok"], here: ["EMSGSIZE", "EMSGSIZE"] },
)

differ(
  "socket types are compared on inproc too",
  async (z) => {
    const [pull, dealer] = [z.open("Pull"), z.open("Dealer")]
    let refusal
    for (const socket of [pull, dealer]) {
      socket.events.on("handshake:error:protocol", ({ error }) => (refusal = error))
    }
    dealer.connect(await z.bind(pull))
    await dealer.send("wrong")
    await z.until(() => refusal ?? pull.readable)
    z.note("outcome", [refusal?.code, pull.readable])
  },
  { zeromq: [[undefined, true]], here: [["ERR_ZMTLS_SOCKET_TYPE", false]], over: ["inproc"] },
)

differ(
  "a few options read or refuse differently",
  async (z) => {
    const router = z.open("Router")
    z.note("maxMessageSize", router.maxMessageSize)
    for (const name of ["mandatory", "curvePublicKey"]) await z.attempt(name, () => router[name])
    await z.attempt("verbosity", () => (z.open("XPublisher").verbosity = "loud"))
    await z.attempt("a nameless option", () => router.setInt32Option(97, 1))
  },
  {
    zeromq: [-1, "EINVAL", "EINVAL", "ok", "ok"],
    here: [256 * 2 ** 20, "ok", "ok", "EINVAL", "EINVAL"],
  },
)

differ(
  "unread messages outlast disconnect",
  async (z) => {
    const [push, pull] = await z.couple("Push", "Pull")
    await push.send("unread")
    await z.settle(push)
    pull.disconnect(push.lastEndpoint)
    await z.settle()
    z.note("readable", pull.readable)
  },
  { zeromq: [false], here: [true] },
)

differ(
  "an endpoint whose peer has left is passed over",
  async (z) => {
    const [push, leaver, stayer] = [z.open("Push"), z.open("Pull"), z.open("Pull")]
    for (const pull of [leaver, stayer]) {
      await z.bind(pull)
      await z.join(push, pull)
    }
    const gone = z.event(push, "disconnect")
    leaver.close()
    await gone
    await z.settle()
    await z.write(push, 1, 2, 3, 4, "marker", "marker")
    z.note("stayer", (await z.before("marker", stayer)).length)
  },
  { zeromq: [2], here: [4] },
)

differ(
  "a Proxy outlives a message that its Router cannot route",
  async (z) => {
    const [frontEnd, client] = await z.couple(
      "Router",
      "Dealer",
      { mandatory: true },
      { routingId: "c" },
    )
    const [backEnd, server] = await z.couple("Dealer", "Dealer")
    const proxy = new z.zmq.Proxy(frontEnd, backEnd)
    const running = z.attempt("run", () => proxy.run())
    await z.write(server, ["nobody", "lost"], ["c", "found"])
    client.receive().then(
      () => proxy.terminate(),
      () => {},
    )
    await running
  },
  { zeromq: ["EHOSTUNREACH"], here: ["ok"] },
)

differ(
  "close ends a for await, even when it is not the socket's turn to receive",
  async (z) => {
    const request = z.open("Request")
    const step = request[Symbol.asyncIterator]().next()
    request.close()
    await z.attempt("next", () => step)
  },
  { zeromq: ["EFSM"], here: ["ok"] },
)

differ(
  "close takes effect at once, even while a bind is pending",
  async (z) => {
    const pull = z.open("Pull")
    const binding = pull.bind(await z.vacant())
    pull.close()
    z.note("at once", pull.closed)
    await binding
    z.note("after the bind", pull.closed)
  },
  { zeromq: [false, true], here: [true, true] },
)

differ(
  "most methods ignore extra arguments",
  async (z) => {
    const pull = z.open("Pull")
    await z.attempt("bind", () => pull.bind("tcp://127.0.0.1:*", 0))
    await z.attempt("close", () => pull.close("SIGINT"))
  },
  { zeromq: ["TypeError", "TypeError"], here: ["ok", "ok"] },
)

differ(
  "a routingId that is set just after connect is still in time",
  async (z) => {
    const [router, dealer] = [z.open("Router"), z.open("Dealer", { routingId: "before" })]
    dealer.connect(await z.bind(router))
    dealer.routingId = "after"
    await dealer.send("hello")
    await z.read("router", router)
  },
  { zeromq: [["before", "hello"]], here: [["after", "hello"]] },
)

// With zeromq this blocks libzmq's I/O thread for good, and so every socket of the Context.
t.test("closing an observer leaves its socket working", async (t) => {
  await onOurs(async (z) => {
    const [pull, push] = [z.open("Pull"), z.open("Push")]
    pull.events.close()
    for await (const event of pull.events) t.fail(event.type)
    t.throws(() => pull.events.receive(), { code: "EBADF" })
    push.connect(await z.bind(pull))
    await push.send("hello")
    t.same(String(await z.read("pull", pull)), "hello")
  }, "tcp")
})

t.test("the Stream socket is refused, with the reason", async (t) => {
  t.throws(() => new ours.Stream({ tls }), { code: "ENOTSUP", message: /Stream/ })
})

t.test("transports that carry no two-way session are refused, with the reason", async (t) => {
  await onOurs(async (z) => {
    for (const address of [
      "pgm://127.0.0.1:5556",
      "epgm://127.0.0.1:5556",
      "udp://127.0.0.1:5556",
    ]) {
      const publisher = z.open("Publisher")
      const refusal = { code: "EPROTONOSUPPORT", address, message: /two-way/ }
      t.throws(() => publisher.connect(address), refusal)
      t.throws(() => publisher.bindSync(address), refusal)
      await t.rejects(publisher.bind(address), refusal)
      t.equal(publisher.lastEndpoint, null)
      z.note(address)
    }
  }, "tcp")
})
