const { join } = require("node:path")
const t = require("tap")
const { Pull, Push } = require("../../dist")
const { HostName, resolver } = require("../../dist/carrier/lookup.js")
const { network } = require("../../dist/carrier/network.js")
const { probe } = require("../../dist/socket/probe.js")
const pki = require("../support/pki.js")
const { dial, nextEvent, open, serve, until } = require("../support/sockets.js")
const { NAMES, shimmed, stubResolver, withShim } = require("./names.js")
const {
  CARRIERS,
  onLinux,
  portOf,
  rawPeer,
  rawServer,
  record,
  vacantPort,
  withIPv6,
} = require("./peers.js")

const tls = { ...pki.client, servername: "localhost" }
const FAILED = "handshake:error:other"

t.test("sockets that want one name share its lookup", async (t) => {
  const { open: queries, nextQuery } = stubResolver(t)
  const pull = await serve(t, Pull)
  const clients = [1, 2, 3].map(() => dial(t, Push, `tcp://one.test:${portOf(pull)}`, { tls }))
  t.equal(queries.size, 1)
  await (await nextQuery()).answer(["127.0.0.1"])
  t.equal((await Promise.all(clients.map((push) => push.ready()))).length, 3)
})

t.test("64 lookups run at once, and names that failed leave room for others", async (t) => {
  const { open: queries } = stubResolver(t)
  const cancels = new Map()
  const keepAsking = (name) =>
    cancels.set(
      name,
      name.lookUp(() => keepAsking(name)),
    )
  const failing = new Set()
  for (let i = 0; i < 100; i++) keepAsking(new HostName(`${i}.test`, false, () => failing.add(i)))
  t.equal(queries.size, 64)
  const firsts = new Set()
  while (failing.size < 100) {
    const fresh = [...queries].filter(({ name }) => !firsts.has(name) && firsts.add(name))
    await Promise.all(fresh.map((query) => query.answer("EAI_AGAIN")))
  }
  t.equal(queries.size, 16)
  keepAsking(new HostName("healthy.test", false, () => {}))
  t.has([...queries].at(-1), { name: "healthy.test" })
  for (const cancel of cancels.values()) cancel()
  await Promise.all([...queries].map((query) => query.answer("EAI_AGAIN")))
  t.equal(queries.size, 0, "what waited and is no longer wanted never starts")
})

t.test(
  "a failed lookup is one event and the cause of timeouts, until the name appears",
  async (t) => {
    const known = { "late.test": "ENOTFOUND" }
    stubResolver(t, known)
    const port = portOf(await vacantPort(t))
    const address = `tcp://late.test:${port}`
    const push = open(t, Push, { tls, reconnectInterval: 1, immediate: true, sendTimeout: 1 })
    const [failures, retries] = [record(push, FAILED), record(push, "connect:retry")]
    push.connect(address)
    const ready = push.ready()
    await until(() => retries.length > 3)
    t.equal(failures.length, 1)
    t.match(failures[0], { address, error: { code: "ENOTFOUND", message: /"late\.test"/ } })
    await t.rejects(push.send("x"), { code: "EAGAIN", cause: { code: "ENOTFOUND" } })
    known["late.test"] = ["127.0.0.1"]
    await nextEvent(push, "close")
    t.equal((await push.send("x").catch((error) => error)).cause, undefined, "it is stale by now")
    await serve(t, Pull, {}, `tcp://127.0.0.1:${port}`)
    t.equal((await ready).remotePort, port, "ready() has waited")
  },
)

t.test(
  "a lookup without an answer is named while it lasts, and to a ready() that is closed",
  async (t) => {
    stubResolver(t)
    const push = dial(t, Push, "tcp://silent.test:1", { tls })
    const ready = push.ready()
    t.match(await nextEvent(push, FAILED), { error: { code: "EAI_AGAIN", message: /not answer/ } })
    push.close()
    await t.rejects(ready, { code: "EBADF", cause: { code: "EAI_AGAIN" } })
  },
)

t.test("an answer that waited for a busy program is no failure", async (t) => {
  stubResolver(t, { "quick.test": ["127.0.0.1"] })
  const push = dial(t, Push, `tcp://quick.test:${portOf(await serve(t, Pull))}`, { tls })
  const failures = record(push, FAILED)
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2100)
  await push.send("after the job")
  await push.flush()
  t.same(failures, [])
})

t.test("probe names a failed lookup", async (t) => {
  stubResolver(t, { "gone.test": "ENOTFOUND" })
  await t.rejects(probe("tcp://gone.test:1", { tls, timeout: 500 }), { code: "ENOTFOUND" })
})

t.test("with ipv6 every address is tried in turn, IPv6 first", withIPv6, async (t) => {
  stubResolver(t, { "both.test": ["127.0.0.1", "::1"] })
  const options = { tls, ipv6: true, reconnectInterval: -1 }
  const four = await serve(t, Pull)
  const reached = async () =>
    (await dial(t, Push, `tcp://both.test:${portOf(four)}`, options).ready()).remoteAddress
  t.equal(await reached(), "::ffff:127.0.0.1")
  await serve(t, Pull, { ipv6: true }, `tcp://[::1]:${portOf(four)}`)
  t.equal(await reached(), "::1")
})

t.test("an address that is silent, or hangs up, gives way to the next", onLinux, async (t) => {
  stubResolver(t, { "three.test": ["127.0.0.2", "127.0.0.1", "127.0.0.3"] })
  const rude = await rawServer(t)
  const port = portOf(rude)
  const full = network.open(4)
  t.teardown(() => network.close(full))
  network.listen(full, Buffer.from("127.0.0.2"), port, 0)
  await rawPeer(t, rude, { host: "127.0.0.2" }).write(Buffer.of(0))
  await serve(t, Pull, {}, `tcp://127.0.0.3:${port}`)
  const push = dial(t, Push, `tcp://three.test:${port}`, { tls })
  ;(await rude.accept()).socket.destroy()
  t.equal((await push.ready()).remoteAddress, "127.0.0.3")
})

t.test("the addon refuses arguments that are no name", async (t) => {
  for (const args of [[], [1, true, ""], ["a\0b", true, ""], ["127.0.0.1", 1, ""]]) {
    for (const call of [resolver.start, resolver.wait]) t.throws(() => call(...args))
  }
})

t.test("under a resolver of the test's own", withShim, async (t) => {
  const play = await shimmed(t)

  for (const ending of ["return", "exit"]) {
    t.test(`an outage holds up no other lookup, nor the process at its ${ending}`, async (t) => {
      const { status, stdout, stderr } = await play(t, [NAMES, "outage", ending]).done
      t.same([status, stdout], [0, "the host found 127.0.0.1\na healthy name got a message\n"])
      t.equal(stderr.match(/asked hang/g).length, 8)
    })
  }

  t.test("an answer that comes after its worker has ended harms nobody", async (t) => {
    const { child, prints, done } = play(t, [join(__dirname, "programs/late-answer.js")])
    await Promise.all([prints(/asked slow/), prints(/terminated/)])
    child.stdin.end()
    t.has(await done, { status: 0, stdout: "terminated\nunharmed\n" })
  })

  for (const carrier of CARRIERS) {
    t.test(`a failed lookup that nobody listens for is a warning: ${carrier}`, async (t) => {
      const { stdout } = await play(t, [NAMES, "missing", carrier]).done
      t.match(stdout, /^ENOTFOUND still trying to connect to tcp:\/\/gone\.test:1/)
    })

    t.test(`the command names a failed lookup: ${carrier}`, async (t) => {
      const command = [join(__dirname, "../../dist/cli/main.js"), "probe", "--timeout", "2500"]
      const env = { ZEROMQ_TLS_CARRIER: carrier, ZEROMQ_TLS_PSK: "ab".repeat(32) }
      const [missing, refused] = await Promise.all(
        ["tcp://gone.test:1", await vacantPort(t)].map((to) => play(t, [...command, to], env).done),
      )
      t.match(missing.stderr, /no address for "gone\.test".*\[ENOTFOUND\]/)
      t.notMatch(missing.stderr, /Warning/)
      t.match(refused.stderr, /\[ECONNREFUSED\]/)
      t.equal(missing.status, refused.status)
    })
  }

  t.test("a bind to a host name is direct, and ends as zeromq's does", withIPv6, async (t) => {
    const cases = ["localhost", "four.test", "both.test", "127.1", "gone.test"].flatMap((name) =>
      [false, true].map((ipv6) => JSON.stringify([`tcp://${name}:*`, ipv6])),
    )
    const outcomes = JSON.parse((await play(t, [NAMES, "bind", ...cases]).done).stdout)
    for (const [i, { ours, stock }] of outcomes.entries()) {
      const more = cases[i].includes("gone") ? { cause: "ENOTFOUND" } : { direct: true }
      t.strictSame(ours, { ...stock, ...more }, cases[i])
    }
  })
})
