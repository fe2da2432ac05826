// Every pattern from end to end, across stock proxies that hold no key.
const t = require("tap")
const zmtls = require("../../dist")
const { actor, asClient, ask, asServer, echo, stockProxy, watch } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const { PATTERNS } = require("../support/patterns.js")
const pki = require("../support/pki.js")
const { dial, nextEvent, nextFailure, open, serve } = require("../support/sockets.js")
const { text, transports, until } = require("../support/sockets.js")

const { Dealer, Reply, Request, Router } = zmtls

t.setTimeout(120_000)

/** Each pattern, with either of its two sockets as the server. */
function everyPattern(t, arrange) {
  const runs = PATTERNS.flatMap(([one, other, exchange]) => [
    arrange(zmtls[one], zmtls[other]).then(([client, server]) => exchange(t, client, server)),
    arrange(zmtls[other], zmtls[one]).then(([client, server]) => exchange(t, server, client)),
  ])
  return Promise.all(runs)
}

async function proxies(t, hops, front, back) {
  let first = await stockProxy(t, { front: hops === 1 ? front : undefined, back })
  if (hops === 2) first = await stockProxy(t, { front, connectBack: first.lastEndpoint })
  return first
}

for (const hops of [1, 2]) {
  t.test(`every pattern crosses ${hops} stock proxies`, (t) =>
    everyPattern(t, async (Client, Server) => {
      const back = transports.ipc(t)
      const front = await proxies(t, hops, undefined, back)
      return [dial(t, Client, front), dial(t, Server, back, { tls: asServer })]
    }),
  )

  t.test(`client, server and ${hops} proxies can start in any order`, async (t) => {
    const orders = ["cps", "csp", "pcs", "psc", "scp", "spc"].map(async (order) => {
      const [front, back] = [transports.ipc(t), transports.ipc(t)]
      let answer
      const starts = {
        async c() {
          const client = dial(t, Request, front)
          answer = ask(client, order)
          // Until it has asked again, having had no answer to its first frame.
          const { bytesSent } = client.stats
          await until(() => client.stats.bytesSent > bytesSent)
        },
        p: () => proxies(t, hops, front, back),
        s: () => void echo(dial(t, Reply, back, { tls: asServer }), "s"),
      }
      for (const part of order) await starts[part]()
      t.same(await answer, [order, "s"])
    })
    await Promise.all(orders)
  })
}

t.test("every pattern works between a client that binds and a server that connects", (t) =>
  everyPattern(t, async (Client, Server) => {
    const client = await serve(t, Client, { tls: asClient })
    return [client, dial(t, Server, client, { tls: asServer })]
  }),
)

t.test("a server may also bind, with the proxy connecting to it", async (t) => {
  const server = await serve(t, Reply)
  void echo(server, "s")
  const client = dial(t, Request, await stockProxy(t, { connectBack: server.lastEndpoint }))
  t.same(await ask(client, "q"), ["q", "s"])
})

t.test("a client that binds resumes with each of its servers after a cut", async (t) => {
  const client = await serve(t, Dealer, { tls: asClient })
  const gate = await openGate(t, client)
  for (const name of ["a", "b"]) void echo(dial(t, Dealer, gate, { tls: asServer }), name)
  await until(() => client.peers.length === 2)
  await client.send("1")
  await client.send("2")
  gate.cut()
  const answers = [text(await client.receive()), text(await client.receive())]
  t.same(answers.flat().sort(), ["1", "2", "a", "b"])
  await until(() => client.stats.resumes === 2)
  t.match(client.stats, { peers: 2, lost: 0 })
})

t.test("a server behind a proxy tells its clients apart, by their own certificates", async (t) => {
  const proxy = await stockProxy(t)
  const server = dial(t, Router, proxy.back, { tls: { ...pki.mutualServer, role: "server" } })
  const names = ["ann", "bob", "eve"]
  const answers = names.map((commonName) => {
    const tls = { ...pki.client, ...pki.issue({ commonName, usage: "client" }) }
    return ask(dial(t, Dealer, proxy, { tls }), "who am I?")
  })
  for (let left = names.length; left > 0; left--) {
    const { parts, peer } = await server.receiveFrom()
    await server.send([parts[0], peer.certificate.subject])
  }
  t.same(
    await Promise.all(answers),
    names.map((name) => [`CN=${name}`]),
  )
})

t.test("a server that is restarted behind a proxy is found again", async (t) => {
  const proxy = await stockProxy(t)
  const socket = { tls: asServer }
  const server = (name) => actor(t, "echo", { type: "Reply", name, connect: proxy.back, socket })
  const first = await server("first")
  const client = dial(t, Request, proxy, { link: { redeliver: true } })
  t.same(await ask(client, "1"), ["1", "first"])
  await first.kill()
  const answer = ask(client, "2")
  await server("second")
  t.same(await answer, ["2", "second"])
})

t.test("a client restarted behind a proxy gets its routing id back", async (t) => {
  const proxy = await stockProxy(t)
  const server = dial(t, Router, proxy.back, { tls: asServer, link: { pingInterval: 100 } })
  watch(server)
  const socket = { tls: pki.client, routingId: "worker" }
  for (const name of ["first", "second"]) {
    const options = { type: "Dealer", name, greeting: name, connect: proxy.lastEndpoint, socket }
    const client = await actor(t, "echo", options)
    t.same(text(await server.receive()), ["worker", name])
    await client.kill()
  }
})

for (const [servers, clients] of [
  [2, 1],
  [3, 1],
  [2, 2],
  [2, 8],
  [3, 6],
]) {
  t.test(
    `${servers} servers behind a stock proxy: ${clients} clients are told of Relay`,
    async (t) => {
      const proxy = await stockProxy(t)
      const joined = Array.from({ length: servers }, () => {
        const server = open(t, Dealer, { tls: asServer })
        const connected = nextEvent(server, "connect")
        watch(server)
        server.connect(proxy.back)
        void echo(server, "s")
        return connected
      })
      await Promise.all(joined)
      const told = Array.from({ length: clients }, async () => {
        const client = dial(t, Dealer, proxy)
        watch(client)
        // By luck a handshake can stay on one server. Traffic cannot.
        const talk = setInterval(() => client.writable && client.send("q"), 20)
        t.teardown(() => clearInterval(talk))
        const { error } = await nextFailure(client, "ERR_ZMTLS_SCATTERED")
        t.match(error.message, /put a Relay in its place/)
      })
      await Promise.all(told)
    },
  )
}
