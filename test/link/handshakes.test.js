// A crowd above `link.maxHandshakes`, as whole sockets under a virtual clock.
const t = require("tap")
const { Stage } = require("../core/world/stage.js")

async function crowd(count, maxHandshakes, latency) {
  const stage = new Stage()
  stage.network.latency = () => latency
  const server = stage.serve("PULL", { link: { maxHandshakes } })
  let most = 0
  stage.time.onRest = () => {
    const { sessions, peers } = server.core.stats
    most = Math.max(most, sessions - peers)
  }
  for (let i = 0; i < count; i++) stage.open("PUSH").core.connect(server.address)
  await stage.pass(25_000)
  return { ...server.core.stats, most }
}

t.test("a crowd waits its turn, and none is pushed out", async (t) => {
  t.match(await crowd(40, 4, 100), { peers: 40, handshakes: 40, failures: 0, most: 4 })
})

t.test("a crowd gets in although every handshake takes longer than a stall", async (t) => {
  const { peers, failures } = await crowd(24, 4, 600)
  t.equal(peers, 24)
  t.ok(failures <= 4, `${failures} were pushed out`)
})
