const t = require("tap")
const zeromq = require("zeromq")
const { Dealer, Router } = require("../../../dist")
const { openGate } = require("../../support/gate.js")
const { puppet } = require("../../support/puppet.js")
const { dial, open, serve, until } = require("../../support/sockets.js")
const { bareCarrier, rawPeer, rawServer, record } = require("../peers.js")
const { command, message } = require("../zmtp.js")

const ANY = "tcp://127.0.0.1:*"

async function greeted(t, options) {
  const carrier = bareCarrier(t)
  for (const [name, value] of Object.entries(options)) carrier.options.set(name, value)
  carrier.bind(ANY)
  return { carrier, peer: await rawPeer(t, carrier).greet() }
}

t.test("a PING tells the time to live as libzmq's does", async (t) => {
  const options = { heartbeatInterval: 5, heartbeatTimeout: 0, heartbeatTimeToLive: 25_650 }
  const stock = open(t, zeromq.Router, options)
  stock.bindSync(ANY)
  const peers = [(await greeted(t, options)).peer, await rawPeer(t, stock).greet()]
  for (const peer of peers) {
    // With a timeout of 0 they go on unanswered.
    for (let i = 0; i < 5; i++) {
      const { name, data } = await peer.next()
      t.same([name, data.readUInt16BE(0)], ["PING", 256])
    }
  }
})

for (const [name, more] of Object.entries({ interval: {}, timeout: { heartbeatTimeout: 30 } })) {
  t.test(`an unanswered PING ends the connection, by the ${name}`, async (t) => {
    const { carrier, peer } = await greeted(t, { heartbeatInterval: 10, ...more })
    await peer.closed
    t.match(carrier.heard.downs, [{ whyDown: /heartbeatTimeout/ }])
  })
}

t.test("bytes of an unfinished frame answer a PING, and their sender hears of them", async (t) => {
  const { carrier, peer } = await greeted(t, { heartbeatInterval: 20, heartbeatTimeout: 1000 })
  await peer.write(message("", "peer"))
  const bytes = message("", Buffer.alloc(100 * 2048))
  const heard = []
  for (let at = 0; at < bytes.length; at += 2048) {
    await peer.write(bytes.subarray(at, at + 2048))
    heard.push(await peer.next())
  }
  await until(() => carrier.heard.frames.length === 2)
  t.ok(heard.some(({ name, data }) => name === "PONG" && data.length === 0))
  t.same(carrier.heard.downs, [])
})

t.test("heartbeats keep a peer's address known, and replace a dead connection", async (t) => {
  const options = { heartbeatInterval: 50, heartbeatTimeout: 500, link: { pingInterval: 500_000 } }
  const router = await serve(t, Router, options)
  const gate = await openGate(t, router)
  const dealer = dial(t, Dealer, gate, options)
  t.equal((await router.ready()).remoteAddress, "127.0.0.1")
  await dealer.ready()
  gate.swallow()
  await dealer.send("through")
  t.equal(String((await router.receive())[1]), "through")
})

const blockedDealer = async ({ zmq, client, job }, [address, options]) => {
  const dealer = new zmq.Dealer({ tls: client, ...options })
  dealer.connect(address)
  await dealer.ready()
  job()
  await dealer.send("result")
}

const CUTTERS = {
  "our heartbeats": [{ heartbeatInterval: 50, heartbeatTimeout: 600 }, {}],
  "libzmq's heartbeats": [
    { heartbeatInterval: 50, heartbeatTimeout: 600, link: { carrier: "libzmq" } },
    {},
  ],
  "its own time to live": [
    { link: { carrier: "libzmq" } },
    { heartbeatInterval: 50, heartbeatTimeout: 60_000, heartbeatTimeToLive: 600 },
  ],
}

for (const [name, [ours, theirs]] of Object.entries(CUTTERS)) {
  t.test(`a worker in a long job is not cut off by ${name}`, async (t) => {
    const router = await serve(t, Router, ours)
    const downs = record(router, "disconnect")
    const worker = puppet(t, blockedDealer, [router.lastEndpoint, theirs])
    await worker.said("job")
    // To go on too soon fails nothing.
    await new Promise((resolve) => setTimeout(resolve, 1800))
    t.same(downs, [])
    worker.release()
    t.same([String((await router.receive())[1]), router.stats.handshakes], ["result", 1])
  })
}

t.test("only a PONG that no PING asked for counts as a peer's sign of life", async (t) => {
  const [carrier, server] = [bareCarrier(t), await rawServer(t)]
  const connection = carrier.connect(server.lastEndpoint)
  const peer = await (await server.accept()).greet()
  await peer.write(command("PONG", "?"), command("PONG", ""), command("PONG", "?"))
  await peer.sync()
  t.equal(connection.motion.echoes, 1)
})
