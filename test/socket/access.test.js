const t = require("tap")
const { Dealer } = require("zeromq-tls")
const { admitted, describePeer, refused } = require("../support/access.js")
const { nextFailure, open, serve, text } = require("../support/sockets.js")

/** Both ends have a message waiting before the handshake begins. */
async function meet(t, row) {
  const server = await serve(t, Dealer, { tls: row.server })
  const client = open(t, Dealer, { tls: row.client })
  const failures = [nextFailure(client), nextFailure(server)]
  client.connect(server.lastEndpoint, { servername: row.client.servername ?? "localhost" })
  server.send("down").catch(() => {})
  client.send("up")
  return { server, client, failures }
}

for (const row of admitted) {
  t.test(`admits ${row.name}`, async (t) => {
    const { server, client } = await meet(t, row)
    const [up, down] = [await server.receiveFrom(), await client.receiveFrom()]
    t.same(
      [text(up.parts), describePeer(up.peer), text(down.parts), describePeer(down.peer)],
      [["up"], row.serverSees, ["down"], row.clientSees],
    )
  })
}

for (const row of refused) {
  t.test(`refuses ${row.name}`, async (t) => {
    const { server, client, failures } = await meet(t, row)
    const told = (await Promise.all(failures)).map(({ type, error }) => ({
      kind: type.split(":").pop(),
      code: error.code,
    }))
    t.same(told, [row.clientError, row.serverError])
    await t.rejects(client.ready(), { code: row.clientError.code })
    await t.rejects(server.ready(), { code: row.serverError.code })
    const nothing = { messagesReceived: 0, handshakes: 0, peers: 0 }
    t.match([client.stats, server.stats], [nothing, nothing])
  })
}
