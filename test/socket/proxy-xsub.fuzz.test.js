// A restricted peer sends whatever it likes through a Proxy to libzmq's own XSUB and PUB.
const assert = require("node:assert/strict")
const fc = require("fast-check")
const t = require("tap")
const plain = require("zeromq")
const { Proxy, Subscriber, XPublisher, XSubscriber } = require("zeromq-tls")
const { wiringOf } = require("../../dist/socket/wiring.js")
const { checkAsyncProperty } = require("../support/corrupt.js")
const { readUntil, watchDenials } = require("../support/grants.js")
const pki = require("../support/pki.js")
const { dial, open, serve, text, until } = require("../support/sockets.js")

const as = (commonName) => ({ tls: { ...pki.issue({ commonName }), ...pki.client } })
const [ALICE, BOB] = ["alice", "bob"].map(as)
const PREFIXES = ["", "a", "a.", "a.1", "b.", "c", "end"]
const TOPICS = ["a.1", "a.2", "ab", "b.1", "c.1", "d"]

const prefix = fc.constantFrom(...PREFIXES)
const lead = fc.constantFrom("\x00", "\x00", "\x00", "\x01", "\x02", "", "\x06CANCEL")

/** The restricted peer mostly speaks of what the other has subscribed to. */
const scenes = fc.uniqueArray(prefix, { minLength: 1, maxLength: 3 }).chain((wanted) => {
  const aimed = fc.oneof({ arbitrary: fc.constantFrom(...wanted), weight: 3 }, prefix)
  const part = fc.tuple(lead, aimed).map((both) => both.join(""))
  const send = fc.constantFrom([""], [""], [""], ["a"], [])
  return fc.record({
    verbosity: fc.constantFrom(null, "allSubs", "allSubsUnsubs", "allSubsUnsubs"),
    denies: fc.boolean(),
    wanted: fc.constant(wanted),
    grants: fc.record(
      { subscribe: fc.array(aimed, { maxLength: 3 }), send },
      { requiredKeys: ["subscribe"] },
    ),
    sent: fc.array(fc.array(part, { minLength: 1, maxLength: 3 }), {
      minLength: 4,
      maxLength: 25,
      size: "max",
    }),
  })
})

/** Our XSubscriber would hold back a cancellation that it has no subscription for. */
function sendRaw(socket, parts) {
  const { core } = wiringOf(socket)
  const { port } = core.pattern
  core.sending(() =>
    port.putAll(
      [...core.links],
      parts.map((one) => Buffer.from(one, "latin1")),
    ),
  )
}

async function stage(t, options) {
  const source = open(t, plain.XPublisher)
  await source.bind("tcp://127.0.0.1:*")
  const front = open(t, plain.XSubscriber)
  front.connect(source.lastEndpoint)
  const back = await serve(t, XPublisher, options)
  return { source, back, proxy: new Proxy(front, back) }
}

const coveredBy = (prefixes) => (topic) => prefixes.some((one) => topic.startsWith(one))

async function play(t, { verbosity, denies, wanted, grants, sent }) {
  const rules = [
    { cn: "alice", subscribe: [""] },
    { cn: "bob", ...grants, subscribe: [...grants.subscribe, "zz"] },
  ]
  const allow = denies ? { default: "deny", rules } : rules
  const { source, back, proxy } = await stage(t, { verbosity, tls: { ...pki.mutualServer, allow } })
  const running = proxy.run()
  t.teardown(() => running)
  /** Once the source has this subscription, it has all that the same peer sent before. */
  const settle = async (socket, mark) => {
    if (socket.subscribe) socket.subscribe(mark)
    else await socket.send(`\x01${mark}`)
    for await (const parts of source) if (text(parts).includes(`\x01${mark}`)) return
  }

  const alice = dial(t, Subscriber, back, ALICE)
  alice.subscribe(...wanted)
  await settle(alice, "z")
  const bob = dial(t, XSubscriber, back, BOB)
  await bob.ready()
  for (const parts of sent) sendRaw(bob, parts)
  await settle(bob, "zz")

  for (const topic of [...TOPICS, "zz"]) await source.send(topic)
  assert.deepEqual(await readUntil(alice, "zz"), TOPICS.filter(coveredBy(wanted)))
  const got = await readUntil(bob, "zz")
  assert.deepEqual(got, got.filter(coveredBy(grants.subscribe)))

  // Nor does it matter to others that the peer leaves.
  bob.close()
  await until(() => back.stats.peers === 1)
  await settle(alice, "zy")
  for (const topic of [...TOPICS, "zy"]) await source.send(topic)
  assert.deepEqual(await readUntil(alice, "zy"), TOPICS.filter(coveredBy(wanted)))
}

t.test("a peer changes nothing that others get, and gets nothing outside its grants", async (t) => {
  await checkAsyncProperty(t, 100, scenes, async (scene) => {
    const steps = []
    try {
      await play({ teardown: (step) => steps.push(step) }, scene)
    } finally {
      await Promise.all(steps.map((step) => step()))
    }
  })
})

t.test(
  "without rules too, and for what came before the Proxy ran, both ends are told",
  async (t) => {
    const { source, back, proxy } = await stage(t)
    const bob = dial(t, XSubscriber, back)
    const denials = [back, bob].map(watchDenials)
    await bob.ready()
    for (const parts of [["x", "\x00a"], ["\x00a"], ["plain", "text"]]) sendRaw(bob, parts)
    await bob.flush()
    void proxy.run()
    await until(() => denials[0].total(true) === 1 && denials[1].total(false) === 1)
    for (const { events } of denials) t.match(events[0].error.message, "a plain XSUB")
    await bob.send("\x01end")
    const got = []
    for await (const parts of source) if (got.push(...text(parts)) && got.includes("\x01end")) break
    t.strictSame(
      got.filter((one) => !["plain", "text"].includes(one)),
      ["\x01end"],
    )
  },
)

t.test("an application still reads messages with any bytes", async (t) => {
  const allow = { default: "deny", rules: [{ cn: "bob", send: ["a"] }] }
  const server = await serve(t, XPublisher, { tls: { ...pki.mutualServer, allow } })
  const bob = dial(t, XSubscriber, server, BOB)
  await bob.ready()
  await bob.send(["a", "\x00\x01"])
  t.strictSame(text(await server.receive()), ["a", "\x00\x01"])
})
