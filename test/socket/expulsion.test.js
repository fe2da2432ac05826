// A peer that the rules put out holds up nobody once its next handshake has been refused.
const t = require("tap")
const { Pair, Pull, Push, Subscriber, XPublisher } = require("zeromq-tls")
const { deliver, nameOf, openHub, take, WAYS } = require("../support/hub.js")
const { nextEvent } = require("../support/sockets.js")

const only = (...names) => ({ allow: names.map((cn) => ({ cn })) })
const link = { resumeTimeout: 3_600_000, idleTimeout: 3_600_000 }

for (const way of WAYS) {
  t.test(`a publisher with noDrop that ${way} goes on for the others`, async (t) => {
    const options = { tls: only("alice", "bob"), link, noDrop: true, sendHighWaterMark: 2 }
    const { hub, join } = await openHub(t, way, XPublisher, options)
    const [alice, bob] = [await join("alice", Subscriber), await join("bob", Subscriber)]
    alice.subscribe("n")
    bob.subscribe("news")
    await take(hub, 2)

    const gone = nextEvent(hub, "peer:gone")
    await hub.setTls(only("bob"))
    const { peer, reason } = await gone
    t.same([nameOf(peer), reason.code], ["alice", "ERR_ZMTLS_UNAUTHORIZED"])
    for (let i = 0; i < 5; i++) await deliver(hub, `news ${i}`)
    t.equal((await take(bob, 5)).length, 5)
    t.has(hub.stats, { peers: 1, lost: 0, drops: 0 })
  })

  t.test(`a Pair that ${way} has room for the peer that the rules now name`, async (t) => {
    const { hub, join } = await openHub(t, way, Pair, { tls: only("alice"), link })
    const alice = await join("alice", Pair)
    const gone = nextEvent(hub, "peer:gone")
    await hub.setTls(only("bob"))
    await gone
    // As in zeromq, the endpoint that a Pair connected to first keeps the place.
    if (way === "connects") hub.disconnect(alice.lastEndpoint)
    await deliver(await join("bob", Pair), "mine now")
    t.same(await take(hub, 1), ["mine now"])
  })

  t.test(`a Pull that ${way} keeps a peer that passes its next handshake`, async (t) => {
    const { hub, join } = await openHub(t, way, Pull, { tls: only("alice"), link })
    const alice = await join("alice", Push)
    const back = nextEvent(hub, "handshake")
    void hub.setTls(only("bob"))
    void hub.setTls(only("alice"))
    await back
    await deliver(alice, "still here")
    t.same(await take(hub, 1), ["still here"])
    t.has(hub.stats, { handshakes: 2, resumes: 1 })
  })
}
