// Connections that libzmq gives up on, and connections that stay up and carry nothing.
const t = require("tap")
const { Dealer, Reply, Request } = require("../../dist")
const { actor, asClient, ask, asServer, echo, stockProxy, watch } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const pki = require("../support/pki.js")
const { dial, serve, text, until } = require("../support/sockets.js")

const link = { pingInterval: 100 }

/** A message on the wire begins with an empty part: flags 1 (more), length 0. Then comes the frame. */
const LONG_FRAME = Buffer.of(1, 0, 2, 0, 0, 0, 0, 0, 0)

function atFrame(change) {
  return (gate, wanted) => {
    gate.alter = (bytes, way) => {
      // A ping or an announcement may come before it in the same read.
      const at = bytes.indexOf(LONG_FRAME)
      if (way !== wanted || at < 0) return
      gate.alter = () => {}
      change(bytes.subarray(at))
    }
  }
}

const DAMAGE = {
  "a length that libzmq refuses": atFrame((bytes) => (bytes[3] ^= 0x40)),
  "a length that libzmq waits for": atFrame((bytes) => (bytes[8] ^= 0x08)),
  "a flag that makes a command of a frame": atFrame((bytes) => (bytes[2] ^= 0x04)),
  "a connection that swallows all": (gate, way) => gate.swallow([way]),
}
/** Long enough for ZMTP to give it a length of eight bytes. */
const QUESTION = "?".repeat(300)

for (const connecting of ["client", "server"]) {
  for (const [name, damage] of Object.entries(DAMAGE)) {
    t.test(`a ${connecting} that connects gets over ${name}`, async (t) => {
      const [near, far] = connecting === "server" ? [{ tls: asServer }, { tls: asClient }] : []
      const run = async (way) => {
        const reply = await serve(t, Reply, { link, ...far })
        const gate = await openGate(t, reply)
        const request = dial(t, Request, gate, { link, ...near })
        const watched = [watch(request), watch(reply)]
        void echo(reply, "r")
        await ask(request, "first")
        damage(gate, way)
        t.same(await ask(request, QUESTION), [QUESTION, "r"], `on the way ${way}`)
        t.ok(request.stats.resumes > 0)
        t.same(
          watched.flatMap(({ losses }) => losses),
          [],
        )
      }
      await Promise.all([run("up"), run("down")])
    })
  }

  t.test(`a ${connecting} that connects gets over a damaged ZMTP handshake`, async (t) => {
    const [near, far] = connecting === "server" ? [{ tls: asServer }, { tls: asClient }] : []
    const run = async (word) => {
      const reply = await serve(t, Reply, { link, ...far })
      const gate = await openGate(t, reply)
      let damaged = false
      gate.alter = (bytes, way) => {
        if (damaged || way !== "down" || !bytes.includes(word)) return
        damaged = true
        bytes[bytes.indexOf(word)] ^= 1
      }
      const request = dial(t, Request, gate, { link, ...near })
      watch(request)
      void echo(reply, "r")
      t.same(await ask(request, "q"), ["q", "r"], `in ${word}`)
      t.ok(damaged)
    }
    await Promise.all(["NULL", "READY", "ROUTER"].map(run))
  })
}

for (const side of ["client", "server"]) {
  t.test(`the ${side} replaces a connection to a stock proxy that swallows all`, async (t) => {
    const proxy = await stockProxy(t)
    const gates = { client: await openGate(t, proxy), server: await openGate(t, proxy.back) }
    const reply = dial(t, Reply, gates.server, { tls: asServer, link })
    const request = dial(t, Request, gates.client, { link })
    void echo(reply, "r")
    await ask(request, "first")
    // Only away from the proxy, which thus sees the old connection close.
    gates[side].swallow(["down"])
    t.same(await ask(request, "second"), ["second", "r"])
    t.match(request.stats, { lost: 0, messagesReceived: 2 })
  })
}

t.test("a server with no session left replaces a useless connection to its hop", async (t) => {
  const proxy = await stockProxy(t)
  const gate = await openGate(t, proxy.back)
  const reply = dial(t, Reply, gate, { tls: asServer, link })
  const request = dial(t, Request, proxy, { link })
  const { losses } = watch(request)
  watch(reply)
  void echo(reply, "r")
  await ask(request, "first")
  // A damaged record ends the session, and nothing passes after it.
  gate.alter = (bytes, way) => {
    if (way !== "down" || bytes.length < QUESTION.length) return
    bytes[bytes.length >> 1] ^= 1
    gate.alter = () => {}
    gate.swallow(["down"])
  }
  t.same(await ask(request, QUESTION), [QUESTION, "r"])
  t.ok(gate.accepted > 1)
  t.same(losses, [])
})

t.test("a peer whose event loop is blocked keeps its link and its session", async (t) => {
  // This carrier gives no signs of life meanwhile, so the connection is tested.
  const socket = { tls: pki.server, link: { carrier: "libzmq" } }
  const server = await actor(t, "echo", { type: "Dealer", name: "s", socket })
  const gate = await openGate(t, server)
  const hasty = { pingInterval: 20, resumeTimeout: 20, idleTimeout: 40 }
  const client = dial(t, Dealer, gate, { link: hasty })
  const seen = watch(client)
  await client.send("block")
  await server.prints(/blocked/)
  await client.send("meanwhile")
  const since = performance.now()
  await until(() => gate.accepted > 1 && performance.now() - since > 25 * hasty.idleTimeout)
  server.child.stdin.end()
  t.same(text(await client.receive()), ["block", "s"])
  t.same(text(await client.receive()), ["meanwhile", "s"])
  t.match(client.stats, { handshakes: 1, lost: 0 })
  t.same(seen.failures, [])
})

t.test("a client that binds still listens after its handshakes have timed out", async (t) => {
  const client = await serve(t, Dealer, { tls: asClient, handshakeInterval: 1000 })
  const { failures } = watch(client)
  const address = client.lastEndpoint
  const gate = await openGate(t, address)
  const first = dial(t, Dealer, gate, { tls: asServer, link: { pingInterval: 60_000 } })
  await first.send("whole")
  await client.receive()
  // The session fails, and the server hears neither of that nor of the next ones.
  gate.swallow(["down"])
  gate.alter = (bytes) => (bytes[bytes.length - 1] ^= 1)
  await first.send("damaged")
  await until(() => failures.filter(({ code }) => code === "ERR_TLS_HANDSHAKE_TIMEOUT").length > 1)

  await dial(t, Dealer, address, { tls: asServer }).send("second")
  t.same(text(await client.receive()), ["second"])
})
