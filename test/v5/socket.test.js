const { on, once } = require("node:events")
const { inherits } = require("node:util")
const t = require("tap")
const theirs = require("zeromq/v5-compat")
const zmq = require("zeromq-tls/v5-compat")
const { application } = require("../support/application.js")
const pki = require("../support/pki.js")
const { tapWire, text } = require("../support/sockets.js")

function open(t, type, settings, api = zmq) {
  const socket = api.socket(type, { linger: 0, ...settings })
  t.teardown(() => socket.closed || socket.close())
  return socket
}

async function serve(t, type, settings, api) {
  const socket = open(t, type, { tls: pki.server, ...settings }, api)
  await once(socket.bind("tcp://127.0.0.1:*"), "bind")
  return socket
}

const dial = (t, type, to, settings, api) =>
  open(t, type, { tls: pki.client, ...settings }, api).connect(to.last_endpoint)

async function take(socket, count) {
  const messages = []
  for await (const parts of on(socket, "message")) {
    if (messages.push(text(parts)) === count) break
  }
  return messages
}

const sent = (socket, message) => new Promise((resolve) => socket.send(message, 0, resolve))

t.test("it has all that zeromq's layer exports, with the same numbers", async (t) => {
  for (const [name, value] of Object.entries(theirs)) {
    if (typeof value === "function") t.type(zmq[name], "function", name)
    else t.strictSame(zmq[name], value, name)
  }
  const methods = Object.getOwnPropertyNames(theirs.Socket.prototype)
  t.strictSame(
    methods.filter((name) => !(name in zmq.Socket.prototype)),
    ["_recv", "_send"],
  )
})

for (const [name, api] of Object.entries({ "zeromq's layer": theirs, ours: zmq })) {
  t.test(`with ${name}`, async (t) => {
    t.test("a router hears an identity, and parts joined by ZMQ_SNDMORE", async (t) => {
      const router = await serve(t, "xrep", {}, api)
      const dealer = dial(t, "xreq", router, { identity: "alice" }, api)
      dealer
        .send("a", api.ZMQ_SNDMORE)
        .send([Buffer.from("b"), ""], api.ZMQ_SNDMORE)
        .send(1)
      t.strictSame(await take(router, 1), [["alice", "a", "b", "", "1"]])
      router.send(["alice", "back"])
      t.strictSame(await take(dealer, 1), [["back"]])
    })

    t.test("a subscriber gets only its topics", async (t) => {
      const pub = await serve(t, "xpub", {}, api)
      const sub = dial(t, "sub", pub, {}, api).subscribe("a")
      t.strictSame(await take(pub, 1), [["\x01a"]])
      pub.send("b1").send("a1")
      t.strictSame(await take(sub, 1), [["a1"]])
      sub.unsubscribe("a")
      t.strictSame(await take(pub, 1), [["\x00a"]])
    })

    t.test("options are reached by number, by name and as properties", async (t) => {
      const socket = open(t, "router", { backlog: 7 }, api)
      socket.setsockopt(api.ZMQ_SNDHWM, 5).setsockopt("reconnect_ivl", 9)
      socket.setsockopt(api.ZMQ_IPV4ONLY, 0)
      const names = "BACKLOG SNDHWM RECONNECT_IVL IPV6 TYPE MECHANISM".split(" ")
      const values = names.map((name) => socket.getsockopt(api[`ZMQ_${name}`]))
      t.strictSame(values, [7, 5, 9, 1, 6, 0])
      t.equal(socket.reconnect_ivl, 9)
      t.throws(() => socket.setsockopt(9999, 1))
    })

    t.test("a failed bind goes to the callback, or else is an error event", async (t) => {
      const { last_endpoint } = await serve(t, "pull", {}, api)
      const socket = open(t, "pull", { tls: pki.server }, api)
      t.has(await new Promise((done) => socket.bind(last_endpoint, done)), { code: "EADDRINUSE" })
      t.has(await once(socket.bind(last_endpoint), "error"), [{ code: "EADDRINUSE" }])
    })

    t.test("the monitor tells of connections", async (t) => {
      const pull = (await serve(t, "pull", {}, api)).monitor()
      const accepted = once(pull, "accept")
      const push = dial(t, "push", pull, {}, api).send("x")
      await take(pull, 1)
      t.equal((await accepted)[1], pull.last_endpoint)
      push.close()
      await once(pull, "disconnect")
    })

    t.test("a proxy joins a router to a dealer, and copies the answers", async (t) => {
      const [front, back, log] = await Promise.all(
        ["router", "dealer", "pull"].map((type) => serve(t, type, {}, api)),
      )
      api.proxy(front, back, dial(t, "push", log, {}, api))
      const rep = dial(t, "rep", back, {}, api).on("message", (part) => rep.send(`re ${part}`))
      const req = dial(t, "req", front, {}, api).send("x")
      t.strictSame(await Promise.all([take(req, 1), take(log, 1)]), [[["re x"]], [["re x"]]])
      t.throws(() => api.proxy(back, front))
    })
  })
}

t.test("tls takes effect, and the wire shows no message", async (t) => {
  const pull = await serve(t, "pull", { tls: pki.mutualServer })
  const wire = await tapWire(t, pull.tlsSocket)
  dial(t, "push", { last_endpoint: wire.lastEndpoint }, { tls: pki.mutualClient }).send("a secret")
  t.strictSame(await take(pull, 1), [["a secret"]])
  t.match(pull.tlsSocket.peers, [{ cipher: /^TLS_/ }])
  t.ok(wire.up().length > 0)
  t.notOk(wire.up().includes("a secret"))
  await t.rejects(dial(t, "push", pull).tlsSocket.ready(), "a client without a certificate")
})

t.test("what cannot work is refused", async (t) => {
  t.throws(() => zmq.socket("stream"), { code: "ENOTSUP" })
  t.throws(() => zmq.socket("toString"), { code: "EINVAL", message: /one of dealer, pair/ })
  t.throws(() => zmq.socket("other"), { message: /one of (?!.*stream)/ }, "none that is refused")
  t.throws(() => zmq.socket("req", { curve_server: 1 }), { code: "ENOTSUP" })
  t.throws(() => zmq.socket("req", { plain_username: "alice" }), { code: "ENOTSUP" })
  const pull = open(t, "pull")
  t.throws(() => (pull.tls = pki.server), { code: "ERR_ZMTLS_INVALID_OPTION" })
  t.throws(() => pull.bindSync("tcp://127.0.0.1:*"), /ZEROMQ_TLS_CERT/)
  t.has(await sent(pull, "x"), { code: "ENOTSUP" })
  t.has(await once(open(t, "sub").send("x"), "error"), [{ code: "ENOTSUP" }])
})

t.test("a router that must deliver reports an unknown peer, and goes on", async (t) => {
  const router = (await serve(t, "router")).setsockopt(zmq.ZMQ_ROUTER_MANDATORY, 1)
  const dealer = dial(t, "dealer", router, { identity: "alice" }).send("here")
  await take(router, 1)
  t.has(await sent(router, ["nobody", "x"]), { code: "EHOSTUNREACH" })
  router.send(["alice", "y"])
  t.strictSame(await take(dealer, 1), [["y"]])
})

t.test("requests wait for their turn", async (t) => {
  const rep = (await serve(t, "rep")).on("message", (part) => rep.send(`re ${part}`))
  const req = dial(t, "req", rep).send("a").send("b").send("c")
  t.strictSame(await take(req, 3), [["re a"], ["re b"], ["re c"]])
})

t.test("sends beyond the high-water mark wait, and keep their order", async (t) => {
  const push = (await serve(t, "push")).setsockopt(zmq.ZMQ_SNDHWM, 10)
  const messages = Array.from({ length: 5000 }, (_, i) => [String(i)])
  const called = []
  for (const message of messages) push.send(message, 0, () => called.push(message))
  const last = sent(push, "end")
  t.strictSame(await take(dial(t, "pull", push), 5001), [...messages, ["end"]])
  t.equal(await last, undefined)
  t.strictSame(called, messages)
})

t.test("what is sent just before close arrives", async (t) => {
  const pull = await serve(t, "pull")
  dial(t, "push", pull, { linger: -1 }).send("a").send("b").close()
  t.strictSame(await take(pull, 2), [["a"], ["b"]])
})

t.test("what close leaves unsent is reported", async (t) => {
  const push = await serve(t, "push", { linger: 100 })
  const outcomes = Promise.all([sent(push, "waits"), sent(push, "waits behind it")])
  const warning = once(process, "warning")
  push.send("without a callback").close()
  t.match(await outcomes, [{ code: String }, { code: "ERR_ZMTLS_CLOSED" }])
  t.has(await warning, [{ code: "ERR_ZMTLS_CLOSED" }])
})

t.test("a pause holds messages back, in order, for read or for resume", async (t) => {
  const pull = await serve(t, "pull")
  pull.pause()
  t.equal(pull.read(), null)
  const heard = take(pull, 2)
  const push = dial(t, "push", pull)
  push.pause()
  push.send("a").send("b").send("c").send("d")
  t.equal(push.tlsSocket.stats.messagesSent, 0)
  push.resume()
  await push.tlsSocket.flush()
  t.strictSame([text(pull.read()), text(pull.read())], [["a"], ["b"]])
  pull.resume()
  t.strictSame(await heard, [["c"], ["d"]])
})

t.test("what a listener throws is an error event, and later messages come", async (t) => {
  const pull = await serve(t, "pull")
  const seen = []
  pull.on("error", (error) => seen.push(error.name))
  dial(t, "push", pull).send("{").send("1")
  await new Promise((done) => pull.on("message", (part) => done(seen.push(JSON.parse(part)))))
  t.strictSame(seen, ["SyntaxError", 1])
})

t.test("Socket can be extended with and without class", async (t) => {
  function Old() {
    zmq.Socket.call(this, "pull", { tls: pki.server })
  }
  inherits(Old, zmq.Socket)
  const pull = new Old().bindSync("tcp://127.0.0.1:*")
  const push = new (class extends zmq.Socket {})("push", { tls: pki.client })
  t.teardown(() => [push.close(), pull.close()])
  push.connect(pull.last_endpoint).send("x")
  t.strictSame(await take(pull, 1), [["x"]])
  t.type(pull, zmq.Socket)
})

t.test("a socket that waits keeps the process alive, until unref", async (t) => {
  const app = application(t, process.execPath, {
    "a.js": `
      const zmq = require("zeromq-tls/v5-compat")
      const pull = zmq.socket("pull").bindSync("tcp://127.0.0.1:*")
      pull.unref()
      pull.ref()
      const push = zmq.socket("push")
      // Neither this timer nor the idle sender holds the process.
      setTimeout(() => push.connect(pull.last_endpoint).send("a").send("b"), 50).unref()
      const seen = []
      pull.on("message", (part) => seen.push(String(part)) === 2 && pull.unref())
      process.on("exit", () => console.log(JSON.stringify(seen)))`,
  })
  t.strictSame(await app.report(["a.js"]), ["a", "b"])
})
