// A publisher's messages are there once, however many subscribers are behind.
const t = require("tap")
const { Subscriber, XPublisher } = require("../../dist")
const { wiringOf } = require("../../dist/socket/wiring.js")
const { puppet } = require("../support/puppet.js")
const { dial, serve, text, until } = require("../support/sockets.js")

const MiB = 1024 * 1024

/** The size of all the buffers that the socket's outboxes keep alive. */
function held(socket) {
  const views = [...wiringOf(socket).core.links].flatMap(({ outbox }) => outbox.views())
  return [...new Set(views.map(({ buffer }) => buffer))].reduce((n, b) => n + b.byteLength, 0)
}

/** Subscribers to these topics, which take one message and no more. */
async function stalled(t, topics) {
  const options = { sendHighWaterMark: 0, verbosity: "allSubs" }
  const publisher = await serve(t, XPublisher, options)
  const subscribers = topics.map((topic) => {
    const subscriber = dial(t, Subscriber, publisher, { link: { window: 1 } })
    subscriber.subscribe(topic)
    return subscriber
  })
  for (let left = topics.length; left > 0; left--) await publisher.receive()
  return { publisher, subscribers }
}

for (const size of [200, 3000, 40_000]) {
  t.test(`messages of ${size} bytes are held once, for any mix of topics`, async (t) => {
    const { publisher, subscribers } = await stalled(t, [..."aaaabbbb", "", ""])
    const count = Math.ceil(MiB / size)
    for (let i = 0; i < count; i++) await publisher.send(`${"ab"[i % 2]}${i} `.padEnd(size))
    t.ok(held(publisher) < 1.5 * MiB, `${held(publisher)} bytes`)
    for (const [subscriber, expected] of [
      [subscribers[4], ["b1", "b3", "b5"]],
      [subscribers[9], ["a0", "b1", "a2"]],
    ]) {
      for (const word of expected) t.equal(text(await subscriber.receive())[0].trim(), word)
    }
  })
}

t.test(
  "tiny messages of one topic are held once, and of mixed topics cost no more than copies",
  async (t) => {
    const { publisher } = await stalled(t, ["a", "a", "b", "b", "", ""])
    const spans = () => [...wiringOf(publisher).core.links].map(({ outbox }) => outbox.spans.length)
    for (let i = 0; i < 20_000; i++) await publisher.send("a".padEnd(47))
    t.ok(held(publisher) < 1.2 * MiB, `${held(publisher)} bytes`)
    for (let i = 0; i < 20_000; i++) await publisher.send("ab"[i % 2])
    t.ok(Math.max(...spans()) < 200, `runs: ${spans()}`)
  },
)

t.test("messages for one subscriber between those for several share its slabs", async (t) => {
  const { publisher } = await stalled(t, ["", "shared"])
  for (let i = 0; i < 1000; i++) await publisher.send((i % 2 ? "own" : "shared").padEnd(1000))
  t.ok(held(publisher) < 1.5 * MiB, `${held(publisher)} bytes`)
})

t.test("a subscriber to a rare topic keeps nothing else alive", async (t) => {
  const { publisher, subscribers } = await stalled(t, ["rare", "rare", "common", "common"])
  for (let i = 0; i < 5000; i++) await publisher.send((i % 100 ? "common" : "rare").padEnd(1000))
  for (const subscriber of subscribers.slice(2)) subscriber.close()
  publisher.events.on("lost", () => {})
  await until(() => publisher.stats.peers === 2)
  t.ok(held(publisher) < 150_000, `${held(publisher)} bytes, for 50,000 of messages`)
})

t.test("what is lost is copied for whoever looks, and changing it harms no other", async (t) => {
  const { publisher, subscribers } = await stalled(t, ["", ""])
  for (const word of ["first", "second", "third"]) await publisher.send(word)
  await until(() => subscribers[0].readable)
  const lost = new Promise((resolve) => publisher.events.on("lost", resolve))
  subscribers[0].close()
  const event = await lost
  t.same(event.messages.map(String), ["second", "third"])
  t.equal({ ...event }.messages, event.messages)
  for (const [part] of event.messages) part.fill("?")
  for (const word of ["first", "second", "third"])
    t.same(text(await subscribers[1].receive()), [word])
})

t.test("stopped subscribers do not each get a window of ciphertext", async (t) => {
  const publisher = await serve(t, XPublisher, { verbosity: "allSubs", sendBufferSize: 16_384 })
  const readers = puppet(
    t,
    async ({ zmq, client }, address) => {
      for (let i = 0; i < 20; i++) {
        const subscriber = new zmq.Subscriber({ tls: client })
        subscriber.connect(address)
        subscriber.subscribe()
      }
      setInterval(() => {}, 1000)
    },
    publisher.lastEndpoint,
  )
  for (let i = 0; i < 20; i++) await publisher.receive()
  readers.child.kill("SIGSTOP")
  for (let i = 0; i < 500; i++) await publisher.send(Buffer.alloc(8000))
  const { bytesSent, drops } = publisher.stats
  t.ok(bytesSent < 24 * MiB, `${bytesSent} bytes, of 80 MB`)
  readers.child.kill("SIGCONT")
  await publisher.flush()
  t.equal(drops, 0)
})
