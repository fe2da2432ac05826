const { once } = require("node:events")
const t = require("tap")
const { Pull, Push } = require("../../../dist")
const { network } = require("../../../dist/carrier/network.js")
const pki = require("../../support/pki.js")
const { dial, nextEvent, open, serve, transports, until } = require("../../support/sockets.js")
const { stubResolver } = require("../names.js")
const { bareCarrier, portOf, rawPeer, rawServer, record, vacantPort } = require("../peers.js")

const NAMED = { tls: { ...pki.client, servername: "localhost" }, reconnectInterval: 1 }

async function firstIntervals(t, count, options) {
  const push = open(t, Push, { tls: pki.client, ...options })
  const retries = record(push, "connect:retry")
  push.connect(transports.ipc(t))
  await until(() => retries.length >= count)
  return retries.slice(0, count).map(({ interval }) => interval)
}

t.test("a name is looked up by the system", async (t) => {
  const pull = await serve(t, Pull)
  const push = dial(t, Push, `tcp://localhost:${portOf(pull)}`)
  t.equal((await push.ready()).remoteAddress, "127.0.0.1")
  t.equal(push.lastEndpoint, `tcp://localhost:${portOf(pull)}`)
})

t.test(
  "a name is looked up at each dial, so a server can move",
  { skip: process.platform !== "linux" && "needs 127.0.0.2" },
  async (t) => {
    const { nextQuery } = stubResolver(t)
    const first = await serve(t, Pull)
    const second = await serve(t, Pull, {}, `tcp://127.0.0.2:${portOf(first)}`)
    const push = dial(t, Push, `tcp://moving.test:${portOf(first)}`, NAMED)
    const query = await nextQuery()
    t.has(query, { name: "moving.test", ipv6: false })
    query.answer("ENOTFOUND")
    ;(await nextQuery()).answer(["127.0.0.1"])
    await push.send("one")
    t.equal(String(await first.receive()), "one")
    first.close()
    ;(await nextQuery()).answer(["127.0.0.2"])
    await push.send("two")
    t.equal(String(await second.receive()), "two")
    t.equal(push.peers[0].remoteAddress, "127.0.0.2")
  },
)

t.test("disconnect takes localhost for its address", async (t) => {
  const server = await rawServer(t)
  const push = dial(t, Push, server)
  const peer = await (await server.accept()).greet()
  push.disconnect(`tcp://localhost:${portOf(server)}`)
  await peer.closed
  t.throws(() => push.disconnect(server.lastEndpoint), { code: "ENOENT" })
})

t.test("an answer that comes after the disconnect makes no connection", async (t) => {
  const port = portOf(await rawServer(t))
  const { nextQuery } = stubResolver(t)
  const events = []
  const carrier = bareCarrier(t, { events: { emit: ({ address }) => events.push(address) } })
  const [late, timely] = ["late", "timely"].map((name) =>
    carrier.connect(`tcp://${name}.test:${port}`),
  )
  const queries = [await nextQuery(), await nextQuery()]
  carrier.disconnect(late)
  await queries[0].answer(["127.0.0.1"])
  t.same(events, [])
  await queries[1].answer(["127.0.0.1"])
  t.same([...new Set(events)], [timely.address], "unlike one that comes in time")
})

for (const transport of ["tcp", "ipc"]) {
  t.test(`a client finds a server that comes late, and again: ${transport}`, async (t) => {
    const address = transport === "tcp" ? await vacantPort(t) : transports.ipc(t)
    const push = open(t, Push, { tls: pki.client, reconnectInterval: 1 })
    const events = record(push, "close", "connect:retry", "connect", "handshake", "disconnect")
    push.connect(address)
    for (const word of ["one", "two"]) {
      await nextEvent(push, "close")
      const pull = await serve(t, Pull, {}, address)
      await push.send(word)
      t.equal(String(await pull.receive()), word)
      pull.close()
    }
    await nextEvent(push, "close")
    const story = events.map(({ type }) => type.replace("connect:", "")).join(" ")
    t.match(story, /^((close retry )+connect handshake disconnect retry ){2}close/)
    t.same([...new Set(events.map((event) => event.address))], [address])
  })
}

t.test("the wait doubles up to reconnectMaxInterval, and without that has jitter", async (t) => {
  const doubling = { reconnectInterval: 2, reconnectMaxInterval: 12 }
  t.same(await firstIntervals(t, 5, doubling), [2, 4, 8, 12, 12])
  t.same(await firstIntervals(t, 2, { reconnectInterval: 9, reconnectMaxInterval: 3 }), [3, 3])
  const jittered = new Set(await firstIntervals(t, 40, { reconnectInterval: 2 }))
  t.same([...jittered].sort(), [2, 3])
  t.same(await firstIntervals(t, 1, { reconnectInterval: 2 ** 31 - 1 }), [2 ** 31 - 1])
})

t.test("a connection that was up starts the doubling afresh", async (t) => {
  const server = await rawServer(t)
  const push = dial(t, Push, server, { reconnectInterval: 2, reconnectMaxInterval: 60_000 })
  const retries = record(push, "connect:retry")
  for (const greets of [false, false, true]) {
    const peer = await server.accept()
    if (greets) await (await peer.greet()).sync()
    peer.socket.end()
  }
  await until(() => retries.length === 3)
  t.same(
    retries.map(({ interval }) => interval),
    [2, 4, 2],
  )
})

t.test("with reconnectInterval -1 a broken connection stays so", async (t) => {
  const server = await rawServer(t)
  const push = dial(t, Push, server, { reconnectInterval: -1 })
  const events = record(push, "connect", "disconnect", "connect:retry")
  ;(await (await server.accept()).greet()).socket.end()
  await nextEvent(push, "disconnect")
  push.close()
  await nextEvent(push, "end")
  t.same(
    events.map(({ type }) => type),
    ["connect", "disconnect"],
  )
})

t.test("a server that never greets is left after handshakeInterval, and tried again", async (t) => {
  const server = await rawServer(t)
  const events = []
  const carrier = bareCarrier(t, { events: { isObserved: true, emit: (e) => events.push(e) } })
  carrier.options.set("handshakeInterval", 20)
  carrier.connect(server.lastEndpoint)
  for (let i = 0; i < 2; i++) await (await server.accept()).closed
  t.match(events.find(({ error }) => error).error.message, /within 20 ms \(handshakeInterval\)/)
})

t.test(
  "a connection that is not taken up is tried again after connectTimeout",
  { skip: process.platform !== "linux" && "needs a full backlog to be silent" },
  async (t) => {
    const listener = network.open(4)
    t.teardown(() => network.close(listener))
    network.listen(listener, Buffer.from("127.0.0.1"), 0, 0)
    const address = `tcp://127.0.0.1:${network.nameOf(listener, false).port}`
    await once(rawPeer(t, address).socket, "connect")
    const push = open(t, Push, { tls: pki.client, connectTimeout: 5, reconnectInterval: 1 })
    const events = record(push, "connect:delay", "connect", "close", "connect:retry")
    push.connect(address)
    await until(() => events.length >= 4)
    t.same(
      events.slice(0, 4).map(({ type }) => type),
      ["connect:delay", "close", "connect:retry", "connect:delay"],
    )
  },
)

t.test("frames wait for the connection, in order and up to 256 KiB", async (t) => {
  const server = await rawServer(t)
  const connection = bareCarrier(t).connect(server.lastEndpoint)
  for (let i = 0; i < 1000; i++) connection.send([], Buffer.alloc(1013, i))
  const frames = await (await (await server.accept()).greet()).sync()
  t.ok(frames.length > 128 && frames.length <= 256, `${frames.length} of 1 KiB`)
  t.ok(frames.every(([, frame], i) => frame.equals(Buffer.alloc(1013, i))))
})
