// A program that sends on `disconnect` must not send to the peer that has just said goodbye.
const t = require("tap")
const { Dealer } = require("../../dist")
const { work } = require("../support/puppet.js")
const { dial, serve } = require("../support/sockets.js")

for (const carrier of ["auto", "libzmq"]) {
  t.test(`a goodbye is read before its disconnect is told, on carrier ${carrier}`, async (t) => {
    const server = await serve(t, Dealer, { linger: 0, link: { carrier } })
    const client = dial(t, Dealer, server, { link: { carrier } })
    const peersThen = new Promise((resolve) => {
      client.events.on("disconnect", () => resolve(client.stats.peers))
    })
    await server.send("hello")
    await client.receive()
    // A pause gives each its own frame, and there are more than are read in one turn.
    for (let i = 0; i < 200; i++) {
      void server.send("more")
      work(1.1)
    }
    server.close()
    work(100)
    t.equal(await peersThen, 0)
  })
}
