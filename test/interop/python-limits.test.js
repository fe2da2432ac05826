// What each implementation does when the other refuses, goes away or sets a limit.
const { randomBytes } = require("node:crypto")
const path = require("node:path")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { WINDOW, hop, pair, start } = require("./python-pair.js")
const { pemFiles, runPython, spec } = require("./python-peer.js")

const event = (socket, name) => new Promise((resolve) => socket.events.on(name, resolve))
const pushing = { ours: { type: "Pull" }, theirs: { type: "Push" } }
const pulling = { ours: { type: "Push" }, theirs: { type: "Pull" } }

const untrusting = { ...pki.mutualClient, ca: createCertificate({ authority: true }).cert }
const refusals = {
  "it has no certificate": [{ tls: pki.client }, /certificate required/],
  "it does not trust the server": [{ tls: untrusting }, /certificate verify failed/],
  "it expects another name": [{ keywords: { server_name: "other.test" } }, /Hostname mismatch/],
  "its type is no partner": [{ type: "Publisher" }, /ERR_ZMTLS_SOCKET_TYPE/],
}

for (const [name, [change, reason]] of Object.entries(refusals)) {
  t.test(`Python's client says why it has no link when ${name}`, async (t) => {
    const theirs = { type: "Push", ...change }
    const { py } = await pair(t, { ...pushing, theirs, pythonRole: "client" })
    await t.rejects(theirs.type === "Push" ? py.send(["x"]) : py.waitForSubscriber("x"), reason)
  })
}

t.test("Python's server refuses wrong clients, and goes on serving", async (t) => {
  const py = await start(t, { type: "Pull", python: true }, "server")
  const client = (side) => start(t, side, "client", py.lastEndpoint)
  await t.rejects((await client({ type: "Push", tls: pki.client })).ready(), /tls.cert/)
  await t.rejects((await client({ type: "Request" })).ready(), { code: "ERR_ZMTLS_SOCKET_TYPE" })
  await (await client({ type: "Push" })).send("welcome")
  t.equal(String(await py.receive()), "welcome")
})

t.test("Python's server gives each of two clients its own reply", async (t) => {
  const py = await start(t, { type: "Reply", python: true }, "server")
  const clients = new Map()
  for (const name of ["a", "b"]) {
    clients.set(name, await start(t, { type: "Request" }, "client", py.lastEndpoint))
    await clients.get(name).send(name)
  }
  for (let left = clients.size; left > 0; left--) await py.send(await py.receive())
  for (const [name, client] of clients) t.equal(String(await client.receive()), name)
})

t.test("Python's client makes a new link with a server that has taken over the port", async (t) => {
  const sides = { ours: { type: "XPublisher" }, theirs: { type: "Subscriber" } }
  const { node, py } = await pair(t, { ...sides, pythonRole: "client" })
  await py.subscribe("a")
  await node.receive()
  const endpoint = node.lastEndpoint
  const closed = event(node, "close")
  await node.unbind(endpoint)
  await closed
  const next = await start(t, sides.ours, "server")
  await next.bind(endpoint)
  t.equal(String(await next.receive()), "\x01a", "and subscribes again")
  t.equal((await py.stats()).resumes, 0)
})

for (const pythonRole of ["client", "server"]) {
  for (const [name, sides] of Object.entries({ sends: pushing, receives: pulling })) {
    t.test(`small frames are paced and reported when Python's ${pythonRole} ${name}`, async (t) => {
      // Only the receiver asks for small frames, so the sender has to learn it from the hello.
      const ours = { ...sides.ours, link: sides === pushing ? { maxFrameSize: 1024 } : {} }
      const theirs = { ...sides.theirs, options: sides === pulling ? { max_frame_size: 1024 } : {} }
      let sizes = []
      const via = (endpoint) => hop(t, endpoint, (frame) => (sizes.push(frame.length), [frame]))
      const { node, py } = await pair(t, { ours, theirs, pythonRole, via })
      const [sender, receiver] = sides === pushing ? [py, node] : [node, py]
      await sender.send(["linked"])
      await receiver.receive()
      sizes = []
      const large = randomBytes(1_500_000)
      await sender.send([large])
      t.ok(large.equals((await receiver.receive())[0]))
      t.ok(Math.max(...sizes) <= 1024, "no frame is larger")
      t.equal(node.stats.resumes, 0)
    })
  }

  t.test(`Python's ${pythonRole} fails a message that is too large, and goes on`, async (t) => {
    const ours = { type: "Pull", options: { maxMessageSize: 1000 } }
    const { node, py } = await pair(t, { ...pushing, ours, pythonRole })
    await py.send([Buffer.alloc(1001)])
    await py.send(["next"])
    t.equal(String(await node.receive()), "next")
    await t.rejects(py.flush(), /may not have arrived: 1/)
  })

  t.test(`the library reports what Python's ${pythonRole} left unacknowledged`, async (t) => {
    let swallow = false
    const via = (at) =>
      hop(t, at, (frame, sender) => (swallow && sender !== pythonRole ? [] : [frame]))
    // The first probe would show the gap and resume, but it is swallowed too.
    const { node, py } = await pair(t, { ...pulling, pythonRole, via })
    await node.send("first")
    await node.flush()
    swallow = true
    const lost = event(node, "lost")
    await node.send("second")
    t.equal(String(await py.receive()), "first")
    t.equal(await py.close(), 0)
    await t.resolves(lost, "the goodbye ended the link")
  })

  t.test(`Python's ${pythonRole} stops waiting for a reply when the library closes`, async (t) => {
    const sides = {
      ours: { type: "Reply", options: { linger: 1000 } },
      theirs: { type: "Request" },
    }
    const { node, py } = await pair(t, { ...sides, pythonRole })
    const refused = t.rejects(py.request([Buffer.alloc(2 * WINDOW)]), /gone without a reply/)
    await node.receive()
    node.close()
    await refused
  })

  for (const pinger of ["Python", "the library"]) {
    t.test(`the pings of ${pinger} are answered, with Python as the ${pythonRole}`, async (t) => {
      const fast = pinger === "Python"
      const ours = { type: "Push", link: { pingInterval: fast ? 300_000 : 50 } }
      const theirs = { type: "Pull", options: { ping_interval: fast ? 0.05 : 300 } }
      let onAnswer = () => {}
      const via = (endpoint) =>
        hop(t, endpoint, (frame, sender) => {
          if ((sender === pythonRole) !== fast && frame.length > 26) onAnswer()
          return [frame]
        })
      const { node } = await pair(t, { ours, theirs, pythonRole, via })
      await node.ready()
      for (let left = 8; left > 0; left--) await new Promise((resolve) => (onAnswer = resolve))
      t.equal(node.stats.resumes, 0, "within one session")
    })
  }
}

t.test("the example's client is answered by the example's server", async (t) => {
  const example = (tls, ...args) => {
    const flags = Object.entries(pemFiles(t, tls)).map(([name, file]) => `--${name}=${file}`)
    return runPython(t, [path.join(spec, "python/example.py"), ...args, ...flags]).line()
  }
  const endpoint = await example(pki.mutualServer, "server", "tcp://127.0.0.1:*")
  t.equal(await example(pki.mutualClient, "client", endpoint, "a", "", "b"), "[b'a', b'', b'b']")
})
