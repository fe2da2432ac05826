// What a program learns from a call that is wrong or late, and what a subclass of Socket can do.
const { setImmediate: nextTurn } = require("node:timers/promises")
const t = require("tap")
const { TYPES, compare, onOurs, onStock, ours, stock } = require("./compare.js")

const ONCE = { over: ["inproc"] }

function byNumber(z, type, options) {
  class Mine extends z.zmq.Socket {
    constructor() {
      super(type, z.adjust(options ?? {}))
    }
    get routingId() {
      return this.getStringOption(5)
    }
    set routingId(id) {
      this.setStringOption(5, id)
    }
  }
  return z.adopt(new Mine())
}

compare("a subclass names its type by number, and makes its own options", async (z) => {
  const [router, dealer] = [byNumber(z, 6), byNumber(z, 5, { routingId: "d", linger: 7 })]
  z.note("options", [router.type, dealer.type, dealer.routingId, dealer.linger])
  await z.bind(router)
  await z.join(dealer, router)
  await dealer.send("hello")
  await z.read("router", router)
  router.setInt32Option(33, 1)
  await z.attempt("mandatory", () => router.send(["nobody", "x"]))
  dealer.setInt32Option(27, 1)
  await z.attempt("timeout", () => dealer.receive())
})

compare(
  "each type takes the same numbered options",
  async (z) => {
    for (let type = 0; type <= 10; type++) {
      const socket = byNumber(z, type)
      z.note(type, socket.getInt32Option(16))
      for (const option of [11, 23, 24, 27, 28, 33, 39, 42, 51, 52, 53, 54, 56, 69, 71, 74]) {
        // libzmq builds its REP on its ROUTER, and so lets it have options that a Reply lacks.
        if (type === 4 && [33, 51, 56].includes(option)) continue
        await z.attempt(`set ${option}`, () => socket.setInt32Option(option, 1))
      }
      for (const option of [11, 23, 24, 27, 28, 39, 42, 74]) {
        await z.attempt(`get ${option}`, () => socket.getInt32Option(option))
      }
    }
  },
  ONCE,
)

// A zeromq constructor that throws makes the process crash later, so these have no comparison.
t.test("a number that is no type of ours is refused", async (t) => {
  t.throws(() => new ours.Socket("5"), new TypeError("Socket type must be a number"))
  t.throws(() => new ours.Socket(11), { code: "ENOTSUP", message: /Stream/ })
  for (const type of [-1, 12, 99]) t.throws(() => new ours.Socket(type), { code: "EINVAL" })
})

t.test("a Proxy refuses a third socket, which it would not use", async (t) => {
  const sockets = [new ours.Router(), new ours.Dealer(), new ours.Publisher()]
  t.teardown(() => sockets.forEach((socket) => socket.close()))
  t.throws(() => new ours.Proxy(...sockets), {
    name: "TypeError",
    message: /^Expected 2 arguments but received 3: .*capture/,
  })
})

/** Gives the warnings that `step` causes, and keeps them from stderr. */
async function warningsOf(step) {
  await nextTurn()
  const printers = process.listeners("warning")
  const messages = []
  process.removeAllListeners("warning").on("warning", ({ message }) => messages.push(message))
  try {
    step()
    await nextTurn()
  } finally {
    process.removeAllListeners("warning")
    for (const printer of printers) process.on("warning", printer)
  }
  return messages
}

function setters(prototype) {
  if (prototype === Object.prototype) return []
  const own = Object.entries(Object.getOwnPropertyDescriptors(prototype))
  const names = own.filter(([, { set }]) => set).map(([name]) => name)
  return [...names, ...setters(Object.getPrototypeOf(prototype))]
}

/** A value that the option takes, if it has any. */
function valueFor(name, socket) {
  if (/^(routingId|welcomeMessage)$/.test(name)) return "x"
  if (/^(verbosity|tcpAcceptFilter)$/.test(name)) return null
  if (name === "heartbeatTimeout") return 1
  try {
    return socket[name] ?? false
  } catch {
    return false
  }
}

compare(
  "the same options warn when they are set after connect, and none before",
  async (z) => {
    const seen = new Set()
    for (const type of TYPES) {
      const [early, late] = [z.open(type), z.open(type)]
      late.connect(await z.vacant())
      for (const name of setters(stock[type].prototype)) {
        if (seen.has(name) || /^(curve|gssapi|plain|zap|vmci|socks|interface)/.test(name)) continue
        seen.add(name)
        for (const socket of [early, late]) {
          z.note(name, await warningsOf(() => (socket[name] = valueFor(name, socket))))
        }
      }
    }
  },
  { over: ["ipc"] },
)

t.test("the message of a wrong call begins with zeromq's first sentence", async (t) => {
  const program = async (z) => {
    const [dealer, subscriber, closed] = [z.open("Dealer"), z.open("Subscriber"), z.open("Dealer")]
    closed.close()
    const calls = [
      () => dealer.bind(),
      () => dealer.bindSync(1),
      () => dealer.unbind(null),
      () => dealer.connect({}),
      () => dealer.disconnect(),
      () => dealer.bind("nonsense"),
      () => dealer.bind("foo://bar"),
      () => dealer.bind("tcp://127.0.0.1"),
      () => dealer.connect("nonsense"),
      () => dealer.connect("foo://bar"),
      () => dealer.unbind("tcp://127.0.0.1:1"),
      () => dealer.disconnect("tcp://127.0.0.1:1"),
      () => dealer.send(),
      () => dealer.send("a", "b"),
      () => (dealer.linger = "1"),
      () => (dealer.linger = -2),
      () => (dealer.backlog = -2),
      () => (dealer.immediate = 1),
      () => (dealer.routingId = 1),
      () => (dealer.routingId = ""),
      () => dealer.getInt32Option("17"),
      () => dealer.getInt32Option(9999),
      () => dealer.setStringOption(6, "a"),
      () => subscriber.subscribe(1),
      () => closed.send("a"),
      () => closed.receive(),
      () => closed.bind("tcp://127.0.0.1:*"),
      () => closed.linger,
      () => new z.zmq.Proxy(subscriber, dealer).run(),
      () => {
        dealer.events.on("end", () => {})
        dealer.events.receive()
      },
      () => {
        subscriber.receive().catch(() => {})
        return subscriber.receive()
      },
    ]
    for (const call of calls) {
      const failure = await (async () => call())().then(
        () => "none",
        ({ name, message }) => `${name}: ${message}`,
      )
      z.note(String(call), failure)
    }
  }
  const [theirs, mine] = [await onStock(program, "tcp"), await onOurs(program, "tcp")]
  for (const [i, [call, message]] of theirs.entries()) {
    const [expected] = message.split(/(?<=\.) /)
    t.not(expected, "none", call)
    t.equal(mine[i][1].slice(0, expected.length), expected, call)
  }
})
