const t = require("tap")
const { bareFrame, FrameKind, readHeader } = require("../../dist/codec/frame.js")
const { HandshakeGate } = require("../../dist/core/handshake-gate.js")
const errors = require("../../dist/errors/index.js")
const { Loop } = require("../support/loop.js")

const MiB = 1024 * 1024
const idOf = (name) => name.padEnd(16)
const newRoute = (role = "server", dialled = false) => ({ role, wire: { dialled } })

/** A gate whose time is used up. Each frame that passes takes 1 ms, and is noted in `passed`. */
function closedGate() {
  const loop = new Loop()
  const time = loop.share({ share: 1 / 4, burst: 4, takesIdleTime: true })
  const [passed, linked, begun] = [[], new Set(), new Set()]
  const dispatcher = {
    handshakes: { isFull: false, makeRoom() {} },
    isLinked: (id) => linked.has(id.trim()),
    hasSession: (id) => begun.has(id.trim()),
    handleJunk: () => passed.push("junk"),
    dispatch(route, envelope, frame) {
      const { session, counter } = readHeader(frame)
      passed.push(session ? `${session.trim()}${counter || ""}` : "junk")
      loop.now++
    },
  }
  const gate = new HandshakeGate(dispatcher, { ...loop, handshakeTime: time })
  time.spend(() => (loop.now += 10))

  /** The frame is overwritten afterwards, as a connection's is. */
  function send(route, name, { counter = 0, size = 300, hops = [] } = {}) {
    const kind = counter === 0 ? FrameKind.open : FrameKind.data
    const frame = Buffer.concat([bareFrame(kind, idOf(name), counter)], size)
    gate.admit(
      route,
      hops.map((hop) => Buffer.from(hop)),
      frame,
    )
    frame.fill(0)
  }
  return { loop, gate, passed, linked, begun, send, drain: () => (loop.run(1e5), passed) }
}

t.test("strangers wait, while peers and the servers that we dialled pass", async (t) => {
  const { passed, linked, send, drain } = closedGate()
  const route = newRoute()
  linked.add("peer")
  send(route, "stranger")
  send(route, "stranger", { counter: 1 })
  send(route, "peer")
  send(newRoute("client", true), "server")
  t.same(passed.splice(0), ["peer", "server"])
  t.same(drain(), ["stranger", "stranger1"])
})

t.test("a peer that is let in meanwhile has its frames in order", async (t) => {
  const { passed, linked, send, gate } = closedGate()
  const route = newRoute()
  send(route, "a", { counter: 1 })
  t.equal(gate.holdsFrom(route), true)
  linked.add("a")
  send(route, "a", { counter: 2 })
  t.same([passed, gate.holdsFrom(route)], [["a1", "a2"], false])
})

t.test("connections take turns, and so do the first hops of each", async (t) => {
  const { send, drain } = closedGate()
  const [proxy, direct] = [newRoute(), newRoute()]
  for (const name of "abcd") send(proxy, name, { hops: ["flooder", name] })
  send(proxy, "behind", { hops: ["other"] })
  send(direct, "direct")
  t.same(drain(), ["a", "direct", "behind", "b", "c", "d"])
})

const FLOODS = {
  "many sessions": (send) => {
    for (let i = 0; i < 10_000; i++) send(`f${i}`, {}, `${i}`)
  },
  "one session of large frames": (send) => {
    for (let counter = 0; counter < 20; counter++) send("f", { counter, size: MiB })
  },
  "one session of small frames": (send) => {
    for (let counter = 0; counter < 10_000; counter++) send("f", { counter })
  },
}

for (const [name, flood] of Object.entries(FLOODS)) {
  for (const sameProxy of [false, true]) {
    t.test(
      `${name} push out only their own, ${sameProxy ? "behind" : "beside"} a hop`,
      async (t) => {
        const { send, drain } = closedGate()
        const proxy = newRoute()
        const route = sameProxy ? proxy : newRoute()
        send(newRoute(), "direct")
        for (const client of ["one", "two"]) send(proxy, client, { hops: [client] })
        let sent = 0
        flood((session, options, invented = "x") => {
          send(route, session, { ...options, hops: sameProxy ? ["flooder", invented] : [invented] })
          sent++
        })
        const passed = drain()
        t.same(passed.filter((each) => each[0] !== "f").sort(), ["direct", "one", "two"])
        t.ok(passed.length < 0.85 * sent, `${passed.length} of ${sent} were kept`)
      },
    )
  }
}

t.test("peers at work keep three quarters of the time under a flood", async (t) => {
  const { loop, passed, linked, send } = closedGate()
  const [flooder, peer] = [newRoute(), newRoute()]
  linked.add("peer")
  const start = loop.now
  for (let turn = 0; turn < 1000; turn++) {
    for (let i = 0; i < 5; i++) send(flooder, `f${turn} ${i}`)
    send(peer, "peer", { counter: 8 + turn })
    loop.run(0)
  }
  const share = passed.filter((each) => each[0] === "f").length / (loop.now - start)
  t.ok(share > 0.2 && share < 0.26, `strangers had ${share}`)
})

t.test("in a flood, all junk costs one report and one error, and those wait", async (t) => {
  const { gate, passed, drain } = closedGate()
  const route = newRoute()
  const bad = (kind, counter, size) => Buffer.concat([bareFrame(kind, idOf(""), counter)], size)
  const junk = [Buffer.alloc(0), bad(9, 0, 26), bad(1, 1, 27), bad(3, 0, 27), bad(2, 0, MiB + 1)]
  const sendAll = () => {
    for (const frame of junk) gate.admit(route, [], frame)
    gate.handleJunk(route)
  }
  const made = t.capture(errors, "codedError", errors.codedError)
  sendAll()
  t.same([made.calls.length, passed], [0, []])
  t.same([drain().splice(0), made.calls.length], [["junk"], 1])
  sendAll()
  t.ok(passed.length > 1, "at other times each is reported at once")
})

t.test("junk right after a slow handshake is reported, unless its route is dropped", async (t) => {
  for (const dropped of [false, true]) {
    const { gate, send, drain } = closedGate()
    const route = newRoute()
    gate.handleJunk(route)
    send(newRoute(), "next")
    if (dropped) gate.drop(route)
    else gate.handleDown(route)
    t.same(drain(), dropped ? ["next"] : ["junk", "next"])
  }
})

t.test("when a connection ends, only sessions that had begun are heard out", async (t) => {
  const { gate, passed, begun, send, drain } = closedGate()
  const [ended, dropped, other] = [newRoute(), newRoute(), newRoute()]
  begun.add("begun")
  send(ended, "new")
  send(ended, "begun", { counter: 1, size: 20_000 })
  send(other, "begun", { counter: 2 })
  send(dropped, "dropped")
  send(other, "other")
  gate.handleDown(ended)
  gate.drop(dropped)
  t.same(passed.splice(0), ["begun1"])
  t.same(drain(), ["other"])
})
