// Each runs in a new process, since it matters who required the package first.
const t = require("tap")
const { puppet } = require("../support/puppet.js")

t.test("listeners, authorize and psk run in the context of their socket's making", async (t) => {
  const program = puppet(t, async (tools) => {
    const storage = new (require("node:async_hooks").AsyncLocalStorage)()
    const zmq = storage.run("require", () => tools.zmq)
    const seen = {}
    const note = (what, result) => () => ((seen[what] ??= []).push(storage.getStore()), result)
    const key = Buffer.alloc(32, 1)
    const pull = storage.run("pull", () => {
      return new zmq.Pull({ tls: { psk: note("psk", key), authorize: note("server", true) } })
    })
    const tls = { psk: { identity: "me", key }, authorize: note("client", true) }
    const push = storage.run("push", () => new zmq.Push({ tls }))
    await storage.run("call", async () => {
      pull.events.on("accept", note("accept")).on("handshake", note("handshake"))
      await pull.bind("tcp://127.0.0.1:*")
      push.connect(pull.lastEndpoint)
      await push.send("x")
      await pull.receive()
      note("after a call")()
      await pull.setTls({ psk: () => key, authorize: note("again", true) })
    })
    tools.say("seen", JSON.stringify(seen))
  })
  t.strictSame(JSON.parse(await program.said("seen")), {
    ...{ psk: ["pull"], server: ["pull"], again: ["pull"], client: ["push"] },
    ...{ accept: ["pull"], handshake: ["pull"], "after a call": ["call"] },
  })
})

t.test("no other context is kept alive, and a socket's own only while it is open", async (t) => {
  const program = puppet(t, async (tools) => {
    const storage = new (require("node:async_hooks").AsyncLocalStorage)()
    const stores = {}
    const within = (name, action) => {
      const store = {}
      stores[name] = new WeakRef(store)
      return storage.run(store, action)
    }
    // What zeromq's own loading keeps is not ours to mend.
    require("zeromq")
    const zmq = within("require", () => tools.zmq)
    within("closed", () => new zmq.Pull({ tls: tools.server, backlog: 5 }).close())
    const pull = new zmq.Pull({ tls: tools.server })
    const push = new zmq.Push({ tls: tools.client })
    within("bind", () => pull.bindSync("tcp://127.0.0.1:*"))
    within("connect", () => push.connect(pull.lastEndpoint))
    await within("send", async () => (tools.work(20), await push.send("x"), push.flush()))
    await within("receive", async () => void (await pull.receive()))
    const alive = () => Object.keys(stores).filter((name) => stores[name].deref())
    for (let tries = 0; tries < 50 && alive().length > 0; tries++) {
      await new Promise((resolve) => setTimeout(resolve, 10))
      globalThis.gc()
    }
    tools.say("alive", JSON.stringify(alive()), push.peers.length)
  })
  t.equal(await program.said("alive"), "[] 1")
})
