const { randomBytes } = require("node:crypto")
const t = require("tap")
const { Dealer, Pull, Push, Reply, Request, Router } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { dial, open, serve, text, transports, until } = require("../support/sockets.js")

const sameParts = (got, sent) =>
  got.length === sent.length &&
  got.every((part, i) => Buffer.isBuffer(part) && part.equals(sent[i]))
const around = (edge) => [-3, -2, -1, 0, 1, 2, 3].map((step) => edge + step).filter((n) => n >= 0)

async function pipeline(t, address, pushOptions, pullOptions) {
  const pull = await serve(t, Pull, pullOptions, address)
  const push = dial(t, Push, pull, pushOptions)
  const carry = async (message) => {
    await push.send(message)
    return pull.receive()
  }
  return { push, pull, carry }
}

for (const [name, address] of Object.entries(transports)) {
  t.test(`parts arrive exactly over ${name}`, async (t) => {
    const { carry } = await pipeline(t, address(t))
    const exact = async (parts, what) => t.ok(sameParts(await carry(parts), parts), what)
    const empty = Buffer.alloc(0)

    await exact([empty], "one empty part")
    await exact([empty, empty, Buffer.from("a"), empty], "empty parts around a full one")
    for (const size of [0, 0x100, 0x10000].flatMap(around)) {
      await exact([randomBytes(size), empty, randomBytes(size)], `parts of ${size} bytes`)
    }
    for (const count of [...around(16), 10_000, 0xffff, 0x10000]) {
      const parts = Array.from({ length: count }, (_, i) => Buffer.alloc(i % 5, i))
      await exact(parts, `${count} parts`)
    }
  })
}

t.test("a part of 64 MiB arrives exactly, between two short messages", async (t) => {
  const { push, pull } = await pipeline(t)
  const large = randomBytes(64 * 1024 * 1024)
  for (const message of ["before", large, "after"]) await push.send(message)
  t.same(text(await pull.receive()), ["before"])
  t.ok(sameParts(await pull.receive(), [large]))
  t.same(text(await pull.receive()), ["after"])
})

t.test("strings, numbers, null and views travel as their bytes", async (t) => {
  const { carry } = await pipeline(t)
  const bytes = Uint8Array.from({ length: 16 }, (_, i) => i)
  const shared = new SharedArrayBuffer(2)
  new Uint8Array(shared).set([7, 8])
  const got = await carry([
    "é€😀",
    42,
    null,
    bytes.subarray(3, 6),
    new Uint16Array(bytes.buffer, 4, 2),
    new DataView(bytes.buffer, 14),
    bytes.buffer.slice(0, 2),
    shared,
  ])
  t.same(
    got.map((part) => part.toString("hex")),
    ["c3a9e282acf09f9880", "3432", "", "030405", "04050607", "0e0f", "0001", "0708"],
  )
})

t.test("a buffer may be reused after send, and a received part never changes", async (t) => {
  const { push, pull } = await pipeline(t, undefined, { sendHighWaterMark: 0 })
  const sizes = Array.from({ length: 600 }, (_, i) => [1, 100, 5000, 70_000][i % 4])
  const buffer = Buffer.alloc(70_000)
  const sending = (async () => {
    for (const [i, size] of sizes.entries()) await push.send(buffer.fill(i).subarray(0, size))
  })()
  const kept = []
  while (kept.length < sizes.length) kept.push(await pull.receive())
  await sending
  t.equal(
    kept.findIndex((parts, i) => !sameParts(parts, [Buffer.alloc(sizes[i], i)])),
    -1,
  )
})

t.test("a stream of all sizes arrives exactly while buffers are used again", async (t) => {
  const { push, pull } = await pipeline(t)
  const source = randomBytes(3 << 20)
  const sizes = [10, 20_000, 65_536, 300, 1 << 20, 500_000, 1_040_000, 2_500_000]
  const message = (i) => source.subarray(i, i + sizes[(i * i + (i >> 3)) % sizes.length])
  const sending = (async () => {
    for (let i = 0; i < 300; i++) await push.send(message(i))
  })()
  const wrong = []
  for (let i = 0; i < 300; i++) if (!sameParts(await pull.receive(), [message(i)])) wrong.push(i)
  await sending
  t.same(wrong, [])
  t.match(pull.stats, { handshakes: 1 }, "no frame was spoilt")
})

t.test("small messages that follow each other share frames", async (t) => {
  const { push, pull } = await pipeline(t, undefined, { sendHighWaterMark: 0 })
  await push.ready()
  for (let i = 0; i < 100_000; i++) await push.send("x")
  await push.flush()
  // Alone in a frame, each would take 52 bytes.
  t.ok(pull.stats.bytesReceived < 26 * 100_000, `${pull.stats.bytesReceived} bytes`)
})

t.test("the smallest frames and chunks carry a message larger than the window", async (t) => {
  const link = { maxFrameSize: 1024, window: 1000 }
  const a = await serve(t, Dealer, { link, tls: { ...pki.server, chunkSize: 1 } })
  const b = dial(t, Dealer, a)
  const parts = [randomBytes(700_000), randomBytes(3)]
  await Promise.all([a.send(parts), b.send(parts)])
  t.ok(sameParts(await a.receive(), parts))
  t.ok(sameParts(await b.receive(), parts))
})

t.test("a client may start first, and what it sends waits for the handshake", async (t) => {
  for (const transport of ["ipc", "inproc"]) {
    const address = transports[transport](t)
    const client = dial(t, Request, address)
    await client.send(["early", "bird"])
    const server = await serve(t, Reply, {}, address)
    t.same(text(await server.receive()), ["early", "bird"])
    await server.send("worm")
    t.same(text(await client.receive()), ["worm"])
  }
})

t.test("ready, receiveFrom, peers and the handshake event name the verified peer", async (t) => {
  const server = open(t, Router, { tls: pki.mutualServer })
  const events = []
  server.events.on("handshake", (event) => events.push(event))
  await server.bind("tcp://127.0.0.1:*")
  const client = dial(t, Dealer, server, { tls: pki.mutualClient, routingId: "ada" })

  const seen = await client.ready()
  t.equal(seen.pin, pki.server.pin)
  t.equal(seen.certificate.checkHost("localhost"), "localhost")
  t.match(seen.cipher, /^TLS_/)
  await client.send("hi")
  const { parts, peer } = await server.receiveFrom()
  t.same(text(parts), ["ada", "hi"])
  t.equal(peer.certificate.subject, "CN=client")
  t.equal(String(peer.routingId), "ada")
  t.same(
    server.peers.map(({ pin }) => pin),
    [peer.pin],
  )
  t.same(
    events.map(({ address, peer }) => [address, peer.pin]),
    [[server.lastEndpoint, peer.pin]],
  )
})

t.test("a Router serves 200 clients at once, and holds nothing after they close", async (t) => {
  const server = await serve(t, Router)
  const serving = (async () => {
    for await (const [id, gap, body] of server) await server.send([id, gap, `for ${body}`])
  })()
  const clients = Array.from({ length: 200 }, () => dial(t, Request, server))
  const wrong = []
  await Promise.all(
    clients.map(async (client, i) => {
      for (let round = 0; round < 5; round++) {
        await client.send(`${i}/${round}`)
        const [answer] = text(await client.receive())
        if (answer !== `for ${i}/${round}`) wrong.push(answer)
      }
    }),
  )
  t.same(wrong, [])
  t.match(server.stats, { sessions: 200, peers: 200, messagesReceived: 1000 })
  for (const client of clients) client.close()
  await until(() => server.stats.sessions + server.stats.peers === 0)
  t.equal(server.stats.lost, 0)
  server.close()
  await serving
})

t.test("a reader that stalls holds its sender back, and nothing is lost", async (t) => {
  const sender = { sendHighWaterMark: 10, sendTimeout: 0 }
  const { push, pull } = await pipeline(t, undefined, sender, { link: { window: 10_000 } })
  // With its three bytes of array and bin header and one more of length, a message takes 1,000.
  const message = (i) => Buffer.alloc(996, i)
  await push.ready()
  for (let i = 0; i < 10; i++) await push.send(message(i))
  await push.flush()
  for (let i = 10; i < 20; i++) await push.send(message(i))
  await t.rejects(push.send(message(20)), { code: "EAGAIN" })
  t.equal(pull.stats.messagesReceived, 10, "the window is full")
  t.notOk(push.writable)

  push.sendTimeout = -1
  const rest = (async () => {
    for (let i = 20; i < 200; i++) await push.send(message(i))
  })()
  const got = []
  while (got.length < 200) got.push((await pull.receive())[0][0])
  await rest
  t.same(got, [...Array(200).keys()])
})

t.test("tight loops of send and receive let timers run", async (t) => {
  const { push, pull } = await pipeline(t, undefined, { sendHighWaterMark: 0 })
  await push.ready()
  let sent = 0
  let fired = false
  setTimeout(() => (fired = true), 1)
  while (!fired && sent < 5e6) await push.send(String(sent++))
  t.ok(fired)

  while (sent < 200_000) await push.send(String(sent++))
  await until(() => pull.stats.messagesReceived >= 200_000)
  fired = false
  setTimeout(() => (fired = true), 1)
  for (let i = 0; i < 199_000 && !fired; i++) await pull.receive()
  t.ok(fired)
})
