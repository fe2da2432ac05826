// Each option that keeps peers out below TLS is enforced, refused or warned of.
const { setImmediate } = require("node:timers/promises")
const t = require("tap")
const { Pull, Push, Relay } = require("../../dist")
const { acceptFilter, subnetOf } = require("../../dist/carrier/filters.js")
const pki = require("../support/pki.js")
const { dial, open, serve, transports } = require("../support/sockets.js")
const { CARRIERS, onLinux, rawPeer, vacantPort, withIPv6 } = require("./peers.js")

const ANY = "tcp://127.0.0.1:*"
const server = (t, options) => open(t, Pull, { tls: pki.server, ...options })
const getsIn = (t, to, options) =>
  rawPeer(t, to, options)
    .take(1)
    .then(Boolean, () => false)

/** Gives a function for the warnings since it was last called. */
function warnings(t) {
  const calls = t.capture(process, "emitWarning")
  return async () => {
    await setImmediate()
    const ignored = calls.args().filter(([, options]) => options?.code === "ZMTLS_OPTION_IGNORED")
    return ignored.map(([message]) => message.split(" ")[0])
  }
}

t.test("a filter judges both families, and admits no unknown address", async (t) => {
  const admits = acceptFilter(["10.1.0.0/16", "[fd00::]/8"].map(subnetOf))
  t.same(["10.1.2.3", "::ffff:10.1.2.3", "fd12::1"].map(admits), [true, true, true])
  t.same(["10.2.0.1", "::ffff:10.2.0.1", "::1", undefined].map(admits), Array(4).fill(false))
})

for (const carrier of CARRIERS) {
  const link = { carrier }

  t.test(
    `with ipv6, a filter admits only its subnets: ${carrier}`,
    { skip: onLinux.skip || withIPv6.skip },
    async (t) => {
      const sources = [
        { localAddress: "127.0.0.1" },
        { localAddress: "127.0.1.1" },
        { host: "::1" },
      ]
      for (const [tcpAcceptFilter, expected] of [
        ["127.9.0.0/16", [false, false, false]],
        ["127.0.0.0/24", [true, false, false]],
        ["127.0.0.0/8", [true, true, false]],
        ["127.0.1.0/120", [false, true, false]],
        ["127.1", [true, false, false]],
        ["::ffff:127.0.1.0/120", [false, true, false]],
        ["[::1]", [false, false, true]],
      ]) {
        const pull = await serve(t, Pull, { link, ipv6: true, tcpAcceptFilter }, "tcp://*:*")
        t.same(
          await Promise.all(sources.map((from) => getsIn(t, pull, from))),
          expected,
          tcpAcceptFilter,
        )
      }
      t.throws(() => server(t, { link, ipv6: true, tcpAcceptFilter: "10.0.0.0/33" }), {
        code: "EINVAL",
        message: /tcpAcceptFilter.*"10\.0\.0\.0\/33"/,
      })
    },
  )

  t.test(`without ipv6, the IPv6 form of an address stands for it: ${carrier}`, async (t) => {
    for (const [tcpAcceptFilter, expected] of [
      ["::ffff:127.0.0.1", true],
      ["::ffff:127.0.0.1/32", true],
      ["::ffff:127.0.0.0/8", true],
      ["::ffff:10.0.0.1", false],
      ["::ffff:10.0.0.1/32", false],
    ]) {
      const pull = await serve(t, Pull, { link, tcpAcceptFilter })
      t.equal(await getsIn(t, pull), expected, tcpAcceptFilter)
    }
  })

  t.test(`a filter holds if ipv6 changes after it: ${carrier}`, withIPv6, async (t) => {
    for (const [ipv6, tcpAcceptFilter, expected] of [
      [false, "10.0.0.0/8", false],
      [false, "127.0.0.0/8", true],
      [true, "127.0.0.0/8", true],
      [true, "::1", false],
    ]) {
      const pull = server(t, { link, ipv6, tcpAcceptFilter })
      pull.ipv6 = !ipv6
      pull.bindSync(ANY)
      t.equal(await getsIn(t, pull), expected, tcpAcceptFilter)
    }
  })

  t.test(`a filter that is set late warns, and holds for later binds: ${carrier}`, async (t) => {
    const pull = await serve(t, Pull, { link })
    const warned = t.capture(process, "emitWarning")
    pull.tcpAcceptFilter = "10.0.0.1"
    t.match(warned.args(), [[/until next connect\/bind/]])
    t.equal(await getsIn(t, pull), true)
    pull.bindSync(ANY)
    t.equal(await getsIn(t, pull), false)
  })

  t.test(`each bind can have its own filter: ${carrier}`, async (t) => {
    const warned = warnings(t)
    const pull = server(t, { link })
    const addresses = ["10.0.0.1", "127.0.0.1"].map((filter) => {
      pull.tcpAcceptFilter = null
      pull.tcpAcceptFilter = filter
      pull.bindSync(ANY)
      return pull.lastEndpoint
    })
    t.same(await Promise.all(addresses.map((to) => getsIn(t, to))), [false, true])
    t.same(await warned(), [])
  })

  t.test(`a filter is refused at ws://, and warns at ipc:// and connect: ${carrier}`, async (t) => {
    const warned = warnings(t)
    const options = { link, tcpAcceptFilter: "10.0.0.0/8" }
    const pull = server(t, options)
    t.throws(() => pull.bindSync("ws://127.0.0.1:*"), { code: "ENOTSUP", message: /^tcpAccept/ })
    t.equal(pull.lastEndpoint, null)
    pull.bindSync(transports.inproc())
    t.same(await warned(), [])
    for (let i = 0; i < 2; i++) pull.bindSync(transports.ipc(t))
    t.same(await warned(), ["tcpAcceptFilter"])
    dial(t, Push, await vacantPort(t), options)
    t.same(await warned(), ["tcpAcceptFilter"])
  })

  t.test(`interface never leaves a bind open: ${carrier}`, async (t) => {
    for (const address of [ANY, "ws://127.0.0.1:*"]) {
      const pull = server(t, { link, interface: "nosuch0" })
      t.throws(() => pull.bindSync(address), { code: /^(ENOTSUP|ENODEV|EPERM)$/ })
    }
  })
}

t.test("a limit that libzmq cannot apply warns once", async (t) => {
  const warned = warnings(t)
  const link = { maxConnections: 5, maxUnfinishedSize: 2 ** 20 }
  const pull = await serve(t, Pull, { link })
  pull.bindSync(transports.inproc())
  await serve(t, Pull, { link: { carrier: "libzmq" } })
  t.same(await warned(), [], "not where it applies, nor if it was not set")
  for (let i = 0; i < 2; i++) pull.bindSync("ws://127.0.0.1:*")
  t.same(await warned(), ["maxConnections", "maxUnfinishedSize"])
  await serve(t, Pull, { link: { carrier: "libzmq", maxConnections: 1 } })
  t.same(await warned(), ["maxConnections"])
  dial(t, Push, pull, { link })
  t.same(await warned(), ["maxUnfinishedSize"], "a connect accepts no connections")

  const relay = new Relay({ maxConnections: 5 })
  t.teardown(() => relay.terminate())
  await relay.backEnd.bind(ANY)
  await relay.frontEnd.bind("ws://127.0.0.1:*")
  t.same(await warned(), ["maxConnections"])
  t.throws(() => new Relay({ tcpAcceptFilter: "10.0.0.1" }), { code: "ERR_ZMTLS_INVALID_OPTION" })
})

t.test("socksProxy warns where it is passed by", async (t) => {
  const warned = warnings(t)
  const proxy = (await vacantPort(t)).slice("tcp://".length)
  dial(t, Push, await serve(t, Pull, {}, "ws://127.0.0.1:*"), { socksProxy: proxy })
  t.same(await warned(), ["socksProxy"])
})
