// A long stream of numbered messages, while the way between the two sockets is abused.
const { randomInt } = require("node:crypto")
const t = require("tap")
const { Pull, Push } = require("../../dist")
const { actor, asClient, asServer, watch } = require("../support/faults.js")
const { receiveNumbered, sendNumbered } = require("../support/faults.js")
const { openGate } = require("../support/gate.js")
const { seeded } = require("../support/mischief.js")
const { dial, serve } = require("../support/sockets.js")

const COUNT = 100_000
/** The window is far smaller than the stream, so that every fault meets messages on their way. */
const link = { window: 64 * 1024, pingInterval: 250 }

const seed = Number(process.env.FUZZ_SEED ?? randomInt(2 ** 31))
t.setTimeout(120_000)
t.comment(`FUZZ_SEED=${seed}`)

async function stream(t, sender, receiver, onEach) {
  const watched = [watch(sender), watch(receiver)]
  const [, count] = await Promise.all([
    sendNumbered(sender, COUNT).then(() => sender.flush()),
    receiveNumbered(receiver, COUNT, onEach),
  ])
  t.equal(count, COUNT, "all arrived in order")
  t.equal(receiver.stats.messagesReceived, COUNT, "and none twice")
  t.same(
    watched.flatMap(({ losses }) => losses),
    [],
    "nothing was reported lost",
  )
}

/** Acts ten times in the course of a stream. */
const tenTimes = (act) => (number) => number % 9000 === 0 && number > 0 && number <= 90_000 && act()

t.test("through ten cut connections", async (t) => {
  const pull = await serve(t, Pull, { link })
  const gate = await openGate(t, pull)
  const push = dial(t, Push, gate, { link })
  let due = 0
  gate.alter = (bytes, way) => {
    // Only messages make a chunk this long, so each cut takes some with it.
    if (due === 0 || way !== "up" || bytes.length < 4000) return
    due--
    gate.cut()
  }
  await stream(
    t,
    push,
    pull,
    tenTimes(() => due++),
  )
  t.match(push.stats, { resumes: 10, handshakes: 11, lost: 0, peers: 1, messagesSent: COUNT })
  t.ok(push.stats.resends >= 10)
})

for (const connecting of ["client", "server"]) {
  t.test(`through flipped bits, where the ${connecting} connects`, async (t) => {
    const [near, far] = connecting === "server" ? [{ tls: asServer }, { tls: asClient }] : []
    const pull = await serve(t, Pull, { link, ...far })
    const gate = await openGate(t, pull)
    const push = dial(t, Push, gate, { link, ...near })
    const random = seeded(seed)
    const due = []
    let flips = 0
    gate.alter = (bytes, way) => {
      if (due[0] !== way) return
      due.shift()
      flips++
      // ZMTP's own flags and lengths, and the frame's header, stand at the start.
      const reach = random.pick([Math.min(bytes.length, 40), bytes.length])
      bytes[random.below(reach)] ^= 1 << random.below(8)
    }
    await stream(
      t,
      push,
      pull,
      tenTimes(() => due.push(random.pick(["up", "up", "down"]))),
    )
    t.equal(flips, 10)
    t.ok(push.stats.resumes > 0)
  })
}

for (const victim of ["first", "second"]) {
  t.test(`through two stock hops, of which the ${victim} is killed and restarted`, async (t) => {
    const [front, middle, back] = await Promise.all([openGate(t), openGate(t), openGate(t)])
    const starters = {
      async first() {
        return (front.target = await actor(t, "proxy", { connectBack: middle.lastEndpoint }))
      },
      async second() {
        middle.target = await actor(t, "proxy")
        back.target = middle.target.back
        return middle.target
      },
    }
    const [first, second] = await Promise.all([starters.first(), starters.second()])
    const pull = dial(t, Pull, back, { tls: asServer, link })
    const push = dial(t, Push, front, { link })
    await stream(t, push, pull, async (number) => {
      if (number !== COUNT / 2) return
      if (victim === "first") front.target = undefined
      else middle.target = back.target = undefined
      await { first, second }[victim].kill()
      await starters[victim]()
    })
    t.ok(push.stats.resumes > 0)
    t.equal(pull.stats.peers, 1, "the server saw one client throughout")
  })
}
