// Fails when zeromq has an export, a method or an option that nobody here has decided about.
const t = require("tap")
const { wiringOf } = require("../../dist/socket/wiring.js")
const { TYPES, compare, onOurs, onStock, ours, stock } = require("./compare.js")

/** Options that this library acts on itself. */
const IMPLEMENTED = [
  ...["conflate", "correlate", "handover", "immediate", "invertMatching", "mandatory", "manual"],
  ...["noDrop", "probeRouter", "relaxed", "routingId", "verbosity", "welcomeMessage"],
  ...["handshakeInterval", "linger", "maxMessageSize", "receiveHighWaterMark", "receiveTimeout"],
  ...["sendHighWaterMark", "sendTimeout"],
]

/** Options of the real ZeroMQ socket underneath, each with a value that is not its default. */
const CARRIED = {
  affinity: 1,
  backlog: 7,
  connectTimeout: 7,
  heartbeatInterval: 7,
  heartbeatTimeToLive: 700,
  heartbeatTimeout: 7,
  interface: "lo",
  ipv6: true,
  loopbackFastPath: true,
  multicastHops: 7,
  multicastMaxTransportDataUnit: 700,
  rate: 7,
  receiveBufferSize: 7000,
  recoveryInterval: 7,
  reconnectInterval: 7,
  reconnectMaxInterval: 7,
  sendBufferSize: 7000,
  socksProxy: "127.0.0.1:7",
  tcpAcceptFilter: "127.0.0.1",
  tcpKeepalive: 1,
  tcpKeepaliveCount: 7,
  tcpKeepaliveIdle: 7,
  tcpKeepaliveInterval: 7,
  tcpMaxRetransmitTimeout: 7,
  typeOfService: 8,
  vmciBufferMaxSize: 7,
  vmciBufferMinSize: 7,
  vmciBufferSize: 7,
  vmciConnectTimeout: 7,
}

const KEY = stock.curveKeyPair().publicKey

/** Options that are refused, each with a value that would turn it on. */
const REFUSED = {
  curvePublicKey: KEY,
  curveSecretKey: KEY,
  curveServer: true,
  curveServerKey: KEY,
  gssapiPlainText: true,
  gssapiPrincipal: "name",
  gssapiPrincipalNameType: "userName",
  gssapiServer: true,
  gssapiServicePrincipal: "name",
  gssapiServicePrincipalNameType: "userName",
  plainPassword: "password",
  plainServer: true,
  plainUsername: "name",
  zapDomain: "domain",
  zapEnforceDomain: true,
}

/** differences.test.js has these. */
const READ_DIFFERENTLY = /^(maxMessageSize|mandatory|curve.*Key)$/

const READ_ONLY = [
  "closed",
  "context",
  "events",
  "lastEndpoint",
  "readable",
  "securityMechanism",
  "threadSafe",
  "type",
  "writable",
]

/** Every property name on an object's prototypes, with its descriptor. */
function members(prototype) {
  const found = new Map()
  for (let each = prototype; each !== Object.prototype; each = Object.getPrototypeOf(each)) {
    for (const key of Reflect.ownKeys(each)) {
      if (!found.has(key)) found.set(key, Object.getOwnPropertyDescriptor(each, key))
    }
  }
  return found
}

const accessors = (type) => [...members(stock[type].prototype)].filter(([, { value }]) => !value)
const settable = (type) =>
  accessors(type)
    .filter(([, { set }]) => set)
    .map(([name]) => name)

t.test("every export of zeromq is here, by require and by import", async (t) => {
  const imported = await import("../../dist/index.js")
  for (const name of Object.keys(stock)) {
    t.equal(typeof ours[name], typeof stock[name], name)
    t.equal(imported[name], ours[name], `${name} by import`)
  }
  t.equal(ours.version, stock.version)
  t.strictSame(ours.capability, stock.capability)
  t.match(ours.curveKeyPair(), { publicKey: /^.{40}$/, secretKey: /^.{40}$/ })
})

t.test("every option of zeromq is implemented, carried or refused", async (t) => {
  const decided = [...IMPLEMENTED, ...Object.keys(CARRIED), ...Object.keys(REFUSED), ...READ_ONLY]
  const known = new Set(TYPES.flatMap((type) => accessors(type).map(([name]) => name)))
  t.strictSame(
    [...known].filter((name) => !decided.includes(name)),
    [],
    "undecided",
  )
  t.equal(new Set(decided).size, decided.length, "none is decided twice")
})

t.test("every class has zeromq's members, and no option that zeromq denies it", async (t) => {
  const everyOption = new Set(TYPES.flatMap(settable))
  for (const name of [...TYPES, "Context", "Observer", "Proxy"]) {
    const [theirs, mine] = [stock, ours].map((zmq) => members(zmq[name].prototype))
    // zeromq's types deny these, though its objects have them.
    const untyped = ["join", "leave", "emitter"]
    if (!theirs.has("sendTimeout") && name !== "Observer") untyped.push("send")
    if (!theirs.has("receiveTimeout") && name !== "Observer")
      untyped.push("receive", Symbol.asyncIterator)
    const missing = [...theirs.keys()].filter((key) => !mine.has(key) && !untyped.includes(key))
    t.strictSame(missing, [], `${name} lacks nothing`)
    const extra = [...everyOption].filter((key) => mine.has(key) && !theirs.has(key))
    t.strictSame(extra, [], `${name} has no stray option`)
  }
})

const ONCE = { over: ["inproc"] }

compare(
  "every option has the same default",
  async (z) => {
    for (const type of TYPES) {
      const socket = z.open(type)
      z.note(type, [socket instanceof z.zmq.Socket, socket.constructor.name])
      for (const [name] of accessors(type)) {
        if (["context", "events"].includes(name) || READ_DIFFERENTLY.test(name)) continue
        await z.attempt(`${type} ${name}`, () => socket[name])
      }
    }
  },
  ONCE,
)

const VALUES = [
  -2,
  -1,
  0,
  1,
  7.9,
  2 ** 31,
  2 ** 32 + 5,
  NaN,
  true,
  false,
  null,
  undefined,
  {},
  "",
  "allSubs",
  "x".repeat(256),
  Buffer.from("bytes"),
]

compare(
  "every option takes and refuses the same values",
  async (z) => {
    const seen = new Set(Object.keys(REFUSED))
    for (const type of TYPES) {
      for (const name of settable(type).filter((name) => !seen.has(name))) {
        seen.add(name)
        const socket = z.open(type)
        for (const value of name === "verbosity" ? [null, "allSubs", "allSubsUnsubs"] : VALUES) {
          const label = `${name} = ${typeof value} ${String(value).slice(0, 12)}`
          await z.attempt(label, () => (socket[name] = value))
          if (!READ_DIFFERENTLY.test(name)) await z.attempt("then", () => socket[name])
        }
      }
    }
  },
  ONCE,
)

t.test("a carried option reaches the socket of the libzmq carrier", async (t) => {
  const outcome = (call) => {
    try {
      return call()
    } catch (error) {
      return error.code
    }
  }
  for (const [name, value] of Object.entries(CARRIED)) {
    const [mine, theirs] = [new ours.Router(), new stock.Router()]
    const set = (socket) => outcome(() => Object.assign(socket, { [name]: value }) && "set")
    const get = (socket) => outcome(() => socket[name])
    t.equal(set(mine), set(theirs), `setting ${name}`)
    const underneath = new stock.Router()
    wiringOf(mine).carrier.options.snapshot()(underneath)
    t.same(get(underneath), get(theirs), name)
    for (const socket of [mine, theirs, underneath]) socket.close()
  }
})

t.test("a refused option says why, and may be left off", async (t) => {
  const router = new ours.Router()
  t.teardown(() => router.close())
  for (const [name, value] of Object.entries(REFUSED)) {
    const refusal = { code: "ENOTSUP", message: new RegExp(`^${name} .*TLS takes the place`) }
    t.throws(() => new ours.Router({ [name]: value }), refusal, name)
    t.throws(() => (router[name] = value), refusal, name)
    t.doesNotThrow(() => Object.assign(router, { [name]: router[name] }), name)
  }
})

t.test("each of libzmq's numbers leads to the option that zeromq has under it", async (t) => {
  const [mine, theirs] = [new ours.Router(), new stock.Router()]
  t.teardown(() => [mine, theirs].forEach((socket) => socket.close()))
  const numeric = settable("Router").filter(
    (name) => !/^(vmci|curve|tcpAccept|mandatory)/.test(name) && typeof theirs[name] === "number",
  )
  for (const [i, name] of numeric.entries()) {
    // zeromq's accessor calls a method of whatever it is applied to, which gives the number away.
    const { set } = members(stock.Router.prototype).get(name)
    const value = name === "tcpKeepalive" ? 1 : (i + 1) * 100
    set.call(new Proxy({}, { get: (_, method) => mine[method].bind(mine) }), value)
    t.equal(mine[name], value, name)
  }
})

compare(
  "a constructor sets options, and a misspelt one cannot be set",
  async (z) => {
    const dealer = z.open("Dealer", { linger: 5, routingId: "d", backlog: 3 })
    z.note("options", [dealer.linger, dealer.routingId, dealer.backlog])
    z.note("misspelt", [Reflect.set(dealer, "lingre", 1), dealer.lingre])
  },
  ONCE,
)

// A zeromq constructor that throws makes the process crash later, so assignment stands in for it.
t.test("a constructor refuses what zeromq refuses", async (t) => {
  const bad = [
    { lingre: 1 },
    { mandatory: true },
    { type: 1 },
    { closed: true },
    { linger: "1" },
    { linger: -2 },
    { linger: undefined },
  ]
  const trying = (make) => async (z) => {
    for (const [i, options] of bad.entries()) await z.attempt(i, () => void make(z, options))
  }
  t.strictSame(
    await onOurs(
      trying((z, options) => z.open("Dealer", options)),
      "inproc",
    ),
    await onStock(
      trying((z, options) => Object.assign(z.open("Dealer"), options)),
      "inproc",
    ),
  )
  for (const options of [5, "tls", null]) t.throws(() => new ours.Dealer(options), TypeError)
})

compare(
  "subscribe takes and refuses the same prefixes",
  async (z) => {
    const subscriber = z.open("Subscriber")
    for (const prefix of [null, undefined, 1, {}, ["a"], Uint8Array.of(1), ""]) {
      for (const method of ["subscribe", "unsubscribe"]) {
        await z.attempt(`${method} ${prefix}`, () => subscriber[method](prefix))
      }
    }
  },
  ONCE,
)

compare(
  "options can be reached by libzmq's numbers",
  async (z) => {
    const router = z.open("Router")
    router.setInt32Option(17, 5)
    router.setInt32Option(19, 3)
    router.setStringOption(5, "id")
    router.setBoolOption(33, true)
    router.setInt64Option(22, 1000)
    z.note("by name", [router.linger, router.backlog, router.routingId, router.maxMessageSize])
    z.note("by number", [
      router.getInt32Option(17),
      router.getInt32Option(19),
      router.getStringOption(5),
      router.getInt64Option(22),
      router.getInt32Option(16),
    ])
    z.note("mandatory", router.writable)
    await z.attempt("get unknown", () => router.getInt32Option(9999))
    await z.attempt("set unknown", () => router.setInt32Option(9999, 1))
    await z.attempt("subscribe on a Router", () => router.setStringOption(6, "a"))
  },
  ONCE,
)

compare(
  "a Context has the same options",
  async (z) => {
    const context = new z.zmq.Context({ maxSockets: 100, ipv6: true })
    for (const [name] of accessors("Context")) await z.attempt(name, () => context[name])
    z.note("inherited", z.open("Dealer", { context }).ipv6)
  },
  ONCE,
)
