// Every pattern, with Python at either end of it and in either role, always under mutual TLS.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { mutualClient } = require("../support/pki.js")
const { WINDOW, pair, start, stockProxy } = require("./python-pair.js")

// Much of each test is spent waiting for a process or a connection.
t.jobs = 3

const parts = (...values) => values.map((value) => Buffer.from(value))

/** Small ones follow the one that overdraws the window, so they pass only if credit returns. */
const messages = () => [
  parts("news", "", "body", ""),
  parts("news.large", randomBytes(5 * WINDOW), "", randomBytes(300)),
  parts("news", ...Array.from({ length: 40 }, (_, index) => randomBytes(index))),
  parts("news"),
]

function same(t, actual, expected, name) {
  const hex = (message) => message.map((part) => part.toString("hex"))
  t.strictSame(hex(actual), hex(expected), name)
}

async function stream(t, sender, receiver) {
  const sent = messages()
  for (const message of sent) await sender.send(message)
  for (const message of sent) same(t, await receiver.receive(), message, "arrives whole")
  await sender.flush()
}

async function converse(t, ask, replier) {
  for (const request of messages()) {
    const reply = [Buffer.from("re"), ...request].reverse()
    const answered = ask(request)
    same(t, await replier.receive(), request, "the request")
    await replier.send(reply)
    same(t, await answered, reply, "the reply")
  }
}

const scenarios = {
  "Request to Reply": (t, { node, py }) => converse(t, py.request, node),
  "Reply to Request": (t, { node, py }) =>
    converse(t, (request) => node.send(request).then(() => node.receive()), py),
  "Push to Pull": (t, { node, py }) => stream(t, py, node),
  "Pull to Push": (t, { node, py }) => stream(t, node, py),

  async "Publisher to Subscriber"(t, { node, py }) {
    node.subscribe("news")
    await py.waitForSubscriber("news")
    await py.send(parts("sport", "not wanted"))
    await stream(t, py, node)
  },

  async "Subscriber to XPublisher"(t, { node, py }) {
    await py.subscribe("news")
    same(t, await node.receive(), parts("\x01news"), "the subscription")
    await node.send(parts("sport", "not wanted"))
    await stream(t, node, py)
    await py.unsubscribe("news")
    same(t, await node.receive(), parts("\x00news"), "the cancellation")
  },
}

for (const path of ["directly", "through a stock proxy"]) {
  for (const pythonRole of ["client", "server"]) {
    for (const [name, run] of Object.entries(scenarios)) {
      t.test(`Python's ${name}, as the ${pythonRole}, ${path}`, async (t) => {
        const [theirs, ours] = name.split(" to ").map((type) => ({ type }))
        const proxy = path === "directly" ? undefined : await stockProxy(t)
        const { node, py } = await pair(t, { ours, theirs, pythonRole, proxy })
        await run(t, { node, py })
        t.strictSame(await py.stats(), { resumes: 0, lost: 0 }, "in a single session")
        t.equal(await py.close(), 0)
      })
    }
  }
}

t.test("Python's publisher sends only what was subscribed to", async (t) => {
  // An XSubscriber does not filter, so it shows what the publisher sent.
  const sides = { ours: { type: "XSubscriber" }, theirs: { type: "Publisher" } }
  const { node, py } = await pair(t, { ...sides, pythonRole: "server" })
  for (const change of ["\x01a", "\x00a", "\x01b", "\x01bb", "\x01end"]) await node.send(change)
  await py.waitForSubscriber("end")
  for (const topic of ["a", "bbb", "c", "end"]) await py.send([topic])
  same(t, await node.receive(), parts("bbb"))
  same(t, await node.receive(), parts("end"))
})

t.test("Python's server announces itself to a client that binds", async (t) => {
  const node = await start(t, { type: "Push", tls: { ...mutualClient, role: "client" } }, "client")
  const py = await start(t, { type: "Pull", python: true }, "server", node.lastEndpoint)
  await stream(t, node, py)
})
