const t = require("tap")
const zeromq = require("zeromq")
const ours = require("zeromq-tls")
const pki = require("../support/pki.js")
const { succeed } = require("../support/program.js")
const { dial, open, serve, tapWire, text } = require("../support/sockets.js")

const SECRETS = ["secret-routing-id", "secret-question", "secret-answer"]

async function converse(t, { Router, Dealer }, serverOptions, clientOptions) {
  const server = open(t, Router, serverOptions)
  await server.bind("tcp://127.0.0.1:*")
  const wire = await tapWire(t, server)
  const client = open(t, Dealer, { routingId: SECRETS[0], ...clientOptions })
  client.connect(wire.lastEndpoint)
  await client.send(SECRETS[1])
  const [id, question] = await server.receive()
  await server.send([id, SECRETS[2]])
  t.same(text([id, question, ...(await client.receive())]), SECRETS)
  const bytes = Buffer.concat([wire.up(), wire.down()])
  return SECRETS.filter((secret) => bytes.includes(secret))
}

t.test("the wire shows neither the plaintext nor the routing id", async (t) => {
  t.same(await converse(t, zeromq), SECRETS, "the tap finds them all without TLS")
  t.same(await converse(t, ours, { tls: pki.server }, { tls: pki.client }), [])
})

t.test("the wire shows no subscription, and carries no message that nobody wants", async (t) => {
  const publisher = await serve(t, ours.XPublisher)
  const wire = await tapWire(t, publisher)
  const subscriber = dial(t, ours.Subscriber, wire)
  subscriber.subscribe("secret-topic")
  await publisher.receive()
  await publisher.send(["other-topic", Buffer.alloc(100_000)])
  await publisher.send(["secret-topic", "news"])
  t.same(text(await subscriber.receive()), ["secret-topic", "news"])
  t.notOk(Buffer.concat([wire.up(), wire.down()]).includes("-topic"))
  t.ok(wire.down().length < 100_000)
})

t.test("plaintext never appears in a frame whose memory an inproc hop shares", async (t) => {
  const server = await serve(t, ours.Pull, {}, "inproc://behind")
  const [front, back] = [open(t, zeromq.Router), open(t, zeromq.Dealer)]
  await front.bind("inproc://before")
  back.connect("inproc://behind")
  const kept = []
  for (const [from, to] of [
    [front, back],
    [back, front],
  ]) {
    ;(async () => {
      for await (const parts of from) {
        kept.push(parts.at(-1))
        if (!to.closed) await to.send(parts)
      }
    })()
  }
  const message = "secret ".repeat(1000)
  await dial(t, ours.Push, "inproc://before").send(message)
  t.same(text(await server.receive()), [message])
  t.ok(kept.some((frame) => frame.length > message.length))
  t.notOk(kept.some((frame) => frame.includes("secret")))
})

t.test("a socket without TLS settings refuses to bind or connect", async (t) => {
  const socket = open(t, ours.Dealer)
  const error = { code: "ERR_ZMTLS_NO_TLS", message: /tls: \{ cert, key \}.*tls: \{ ca \}/ }
  await t.rejects(socket.bind("tcp://127.0.0.1:*"), error)
  t.throws(() => socket.connect("inproc://nowhere"), error)
  t.equal(socket.lastEndpoint, null)

  await socket.setTls(pki.client)
  await t.rejects(socket.bind("tcp://127.0.0.1:*"), { message: /cert/ }, "nor with a client's")
  t.equal(socket.lastEndpoint, null)
})

t.test("NODE_DEBUG traces byte counts, and no contents or keys", async (t) => {
  const program = require.resolve("./programs/exchange.js")
  const env = { NODE_DEBUG: "zeromq-tls" }
  const { stdout, stderr } = await succeed(t, process.execPath, [program], { env })
  t.equal(stdout, "secret-question\n")
  t.match(stderr, /\d+ bytes into SSL, \d+ out of the BIO/)
  t.match(stderr, /\d+ bytes into the BIO, \d+ out of SSL/)
  t.notMatch(stderr, /secret|BEGIN|[0-9a-f]{16}/i)
})
