// Each limit, just below and just above. tap's timeout caps the time, and the last test the memory.
const t = require("tap")
const { Dealer, Pull, Push, Router, Subscriber, XPublisher } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { start } = require("../support/program.js")
const { beginSession, rawClient, rawSocket } = require("../support/raw-client.js")
const { dial, nextEvent, nextFailure, serve, text, until } = require("../support/sockets.js")

const MiB = 1024 * 1024

/** The start of a message of one part that declares `size` bytes. */
function declaring(size) {
  const bytes = Buffer.from([0x91, 0xc6, 0, 0, 0, 0])
  bytes.writeUInt32BE(size, 2)
  return bytes
}

async function stillServes(t, pull) {
  await dial(t, Push, pull).send("undisturbed")
  t.same(text(await pull.receive()), ["undisturbed"])
}

t.test("maxMessageSize counts all parts, and refuses at the sender", async (t) => {
  const pull = await serve(t, Pull, { maxMessageSize: 1000 })
  const push = dial(t, Push, pull)
  await push.ready()
  await t.rejects(push.send([Buffer.alloc(500), Buffer.alloc(501)]), {
    code: "EMSGSIZE",
    message: /1001 bytes.*maxMessageSize of 1000/,
  })
  await push.send([Buffer.alloc(500), Buffer.alloc(500)])
  t.equal(Buffer.concat(await pull.receive()).length, 1000)
})

t.test("a message queued before the limit was known is lost, and the rest go", async (t) => {
  const pull = await serve(t, Pull, { maxMessageSize: 4 })
  const push = dial(t, Push, pull)
  const lost = nextEvent(push, "lost")
  for (const word of ["one", "three", "four"]) push.send(word)
  await t.rejects(push.flush(), { code: "ERR_ZMTLS_LOST", cause: { code: "EMSGSIZE" } })
  t.same((await lost).messages.map(text), [["three"]])
  t.same([text(await pull.receive()), text(await pull.receive())], [["one"], ["four"]])
  await push.flush()
  t.match(push.stats, { handshakes: 1, resends: 0, lost: 1 })
})

t.test("by default a message may declare 256 MiB, and no more", async (t) => {
  const pull = await serve(t, Pull)
  const refusal = nextFailure(pull)
  ;(await rawClient(t, pull, "PUSH"))(declaring(256 * MiB))
  ;(await rawClient(t, pull, "PUSH"))(declaring(256 * MiB + 1))
  t.match((await refusal).error, { code: "EMSGSIZE", message: /268435456.*maxMessageSize/ })
  await stillServes(t, pull)
  t.match(pull.stats, { failures: 1, peers: 2 })
})

t.test("by default a message may have 65,536 parts, and no more", async (t) => {
  const pull = await serve(t, Pull)
  const push = dial(t, Push, pull)
  await push.send(Array(65_536).fill(""))
  t.equal((await pull.receive()).length, 65_536)
  await t.rejects(push.send(Array(65_537).fill("")), { code: "EMSGSIZE", message: /maxParts/ })

  const refusal = nextFailure(pull)
  ;(await rawClient(t, pull, "PUSH"))(Buffer.from([0xdd, 0, 1, 0, 1]))
  t.match((await refusal).error, { code: "EMSGSIZE", message: /maxParts/ })
  await stillServes(t, pull)
})

t.test("lengths that are only declared take none of maxUnfinishedSize", async (t) => {
  const pull = await serve(t, Pull, { link: { maxUnfinishedSize: 4 * MiB } })
  for (let i = 0; i < 5; i++) {
    const send = await rawClient(t, pull, "PUSH")
    send(Buffer.concat([Buffer.from([0x91, 0xc4, 0]), declaring(3 * MiB)]))
    await pull.receive()
  }
  await dial(t, Push, pull).send(Buffer.alloc(3 * MiB))
  t.equal((await pull.receive())[0].length, 3 * MiB)
  t.match(pull.stats, { failures: 0, sessions: 6 })
})

t.test(
  "past maxUnfinishedSize, a message that has stalled gives way to one that moves",
  async (t) => {
    const limit = 100_000
    const pull = await serve(t, Pull, { link: { maxUnfinishedSize: limit, maxFrameSize: 1024 } })
    const refusal = nextFailure(pull)
    for (const size of [40_000, 30_000]) {
      const send = await rawClient(t, pull, "PUSH")
      send(Buffer.concat([Buffer.from([0x91, 0xc4, 0]), declaring(90_000), Buffer.alloc(size)]))
      await pull.receive()
    }
    const push = dial(t, Push, pull)
    await push.send(Buffer.alloc(60_000))
    t.equal((await pull.receive())[0].length, 60_000)
    t.match((await refusal).error, { message: /100000.*maxUnfinishedSize/ })
    t.match(pull.stats, { failures: 1, sessions: 2 })
    t.match(push.stats, { failures: 0, handshakes: 1 })
  },
)

t.test("senders that pass maxUnfinishedSize together all get through in turn", async (t) => {
  const pull = await serve(t, Pull, { link: { maxUnfinishedSize: 3 * MiB, maxFrameSize: 4096 } })
  nextFailure(pull)
  for (let i = 0; i < 4; i++) {
    const push = dial(t, Push, pull, { reconnectInterval: 10 })
    nextFailure(push)
    await push.send(Buffer.alloc(2 * MiB, i))
  }
  const got = []
  while (got.length < 4) got.push((await pull.receive())[0].at(-1))
  t.same(got.sort(), [0, 1, 2, 3])
})

t.test("maxHandshakeSize refuses a peer with too long a handshake", async (t) => {
  const names = Array.from({ length: 200 }, (_, i) => `host-${i}.a-rather-long-name.example`)
  const tls = { ...pki.issue({ names }), ...pki.client }
  const roomy = await serve(t, Pull, { tls: pki.mutualServer, link: { maxHandshakeSize: 12_000 } })
  t.ok(await dial(t, Push, roomy, { tls }).ready())

  const tight = await serve(t, Pull, { tls: pki.mutualServer, link: { maxHandshakeSize: 4000 } })
  nextFailure(dial(t, Push, tight, { tls }))
  await t.rejects(tight.ready(), { message: /maxHandshakeSize \(4000/ })
})

t.test("handshakeInterval ends a handshake that stops half way, and no finished one", async (t) => {
  const pull = await serve(t, Pull)
  const push = dial(t, Push, pull)
  await Promise.all([push.ready(), pull.ready()])
  pull.handshakeInterval = 50
  const refusal = nextFailure(pull)
  beginSession(rawSocket(t, pull))
  t.match((await refusal).error, { code: "ERR_TLS_HANDSHAKE_TIMEOUT", message: /50 ms/ })
  await push.send("still here")
  t.same(text(await pull.receive()), ["still here"])
  t.match(pull.stats, { sessions: 1, handshakes: 1 })
})

t.test("by default 1,024 handshakes may be unfinished, and then the oldest goes", async (t) => {
  const pull = await serve(t, Pull)
  const refusal = nextFailure(pull)
  const socket = rawSocket(t, pull)
  const ids = Array.from({ length: 1024 }, () => beginSession(socket).id)
  for (let i = 0; i < 1024; i++) await socket.receive()
  t.match(pull.stats, { sessions: 1024, failures: 0 })

  await stillServes(t, pull)
  t.match((await refusal).error, { message: /1024.*maxHandshakes/ })
  const [, reset] = await socket.receive()
  t.equal(reset.toString("latin1", 2, 18), ids[0])
  t.match(pull.stats, { sessions: 1024, failures: 1 })
})

t.test("maxPeers refuses one more, who gets in when another has left", async (t) => {
  const router = await serve(t, Router, { link: { maxPeers: 2 } })
  const refusal = nextFailure(router)
  const [first, second] = [dial(t, Dealer, router), dial(t, Dealer, router)]
  await Promise.all([first.ready(), second.ready()])
  const third = dial(t, Dealer, router, { routingId: "third" })
  await third.send("me too")
  await t.rejects(third.ready(), { code: "ERR_ZMTLS_TOO_MANY_PEERS", message: /maxPeers/ })
  t.match((await refusal).error.message, /2 \(link.maxPeers\)/)
  first.close()
  t.same(text(await router.receive()), ["third", "me too"])
})

t.test("a peer that left unread messages counts until they are read", async (t) => {
  const pull = await serve(t, Pull, { link: { maxPeers: 1 } })
  nextFailure(pull)
  const first = dial(t, Push, pull)
  await first.send("left behind")
  await first.flush()
  first.close()
  await until(() => pull.stats.peers === 0)
  const second = dial(t, Push, pull)
  await second.send("next")
  await t.rejects(second.ready(), { code: "ERR_ZMTLS_TOO_MANY_PEERS" })
  t.same([text(await pull.receive()), text(await pull.receive())], [["left behind"], ["next"]])
})

for (const link of [{ maxSubscriptions: 100 }, { maxSubscriptionsSize: 300 }]) {
  const [name] = Object.keys(link)
  t.test(`${name} ends the peer that passes it, and no other`, async (t) => {
    const publisher = await serve(t, XPublisher, { link })
    const refusal = nextFailure(publisher)
    const [modest, greedy] = [dial(t, Subscriber, publisher), dial(t, Subscriber, publisher)]
    const told = nextFailure(greedy)
    modest.subscribe("news")
    for (let i = 100; i < 200; i++) greedy.subscribe(String(i))
    for (let i = 0; i < 101; i++) await publisher.receive()
    await publisher.send("199")
    t.same(text(await greedy.receive()), ["199"])

    greedy.subscribe("x")
    t.match((await refusal).error.message, `(link.${name})`)
    t.equal((await told).error.code, "ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS")
    await publisher.send("news")
    t.same(text(await modest.receive()), ["news"])
  })
}

t.test("plaintext that is not the expected msgpack ends that one session", async (t) => {
  const pull = await serve(t, Pull)
  const refusal = nextFailure(pull)
  ;(await rawClient(t, pull, "PUSH"))(Buffer.alloc(100_000, 0x91))
  t.match(await refusal, { type: /protocol/, error: { code: "ERR_ZMTLS_PROTOCOL" } })
  t.equal(pull.stats.sessions, 0)
  await stillServes(t, pull)
})

t.test("a real client gets in while another socket floods the server", async (t) => {
  const pull = await serve(t, Pull, { link: { maxHandshakes: 16 } })
  const seen = ["TOO_MANY_HANDSHAKES", "PLAIN_PEER"].map((c) => nextFailure(pull, `ERR_ZMTLS_${c}`))
  const flood = start(t, process.execPath, [
    require.resolve("./programs/flood.js"),
    pull.lastEndpoint,
  ])
  await Promise.all(seen)
  for (let i = 0; i < 5; i++) {
    const push = dial(t, Push, pull)
    await push.send("real")
    t.same(text(await pull.receive()), ["real"])
    t.match(push.stats, { handshakes: 1, failures: 0 })
  }
  t.ok(pull.stats.sessions <= 16 + 5)
  t.equal((await flood.stop("SIGKILL")).signal, "SIGKILL", "the flood went on throughout")
})

t.test("none of this took more than 512 MiB", async (t) => {
  t.ok(process.resourceUsage().maxRSS < 512 * 1024, `${process.resourceUsage().maxRSS} KiB`)
})
