// Clients in one process ask a server in another, which sends each request back.
const { load } = require("../contenders")
const { makeRing, cycle, Checker } = require("../messages")
const { now, timeBatches, percentile } = require("../timing")
const { startHop } = require("./hop")

/** Clients that connect at once: fewer than a listening socket's backlog. */
const WAVE = 25
/** In the first and last round some clients are idle, so those two must not be all there is. */
const LEAST_ROUNDS = 5
/** V8's young generation grows by up to 48 MiB as it likes, which would drown what we look for. */
const STEADY_HEAP = ["--min-semi-space-size=1", "--max-semi-space-size=1"]

const server = (setup) => ({ listen: (hop) => load(setup).echo(hop) })

function clients(setup) {
  const contender = load(setup)
  const ring = makeRing(setup)
  const peers = []

  async function join(address) {
    const requester = contender.requester(address)
    const peer = { requester, next: cycle(ring), checker: new Checker(ring) }
    peer.checker.check(await requester.ask(peer.next()))
    return peer
  }

  async function inWaves(count, action) {
    let left = count
    const lane = async () => {
      while (left-- > 0) await action()
    }
    await Promise.all(Array.from({ length: WAVE }, lane))
  }

  return {
    add: (address, count) => inWaves(count, async () => peers.push(await join(address))),
    visit: (address, count) => inWaves(count, async () => (await join(address)).requester.close()),
    /** Every client asks `rounds` times, each time as soon as it has its answer. */
    async ask(rounds) {
      const times = new Float64Array(rounds * peers.length)
      let operations = 0
      const start = now()
      await Promise.all(
        peers.map(async ({ requester, next, checker }) => {
          for (let i = 0; i < rounds; i++) {
            const asked = performance.now()
            const answer = await requester.ask(next())
            times[operations++] = (performance.now() - asked) * 1000
            checker.check(answer)
          }
        }),
      )
      const seconds = now() - start
      times.sort()
      return { seconds, operations, p50: percentile(times, 0.5), p99: percentile(times, 0.99) }
    },
  }
}

async function connect(stage, row, flags) {
  const [[server, clients], hop] = await Promise.all([
    stage.start(["echo.server", "echo.clients"], flags),
    startHop(stage, row, { oneWay: false }),
  ])
  return { server, clients, address: await server("listen", hop) }
}

async function roundTrips(stage, row, timing) {
  const { clients, address } = await connect(stage, row)
  await clients("add", address, row.peers ?? 1)
  return timeBatches(stage, timing, (rounds) => clients("ask", rounds), LEAST_ROUNDS)
}

/** What more peers cost the server, after the first few have paid for what is needed only once. */
async function idlePeers(stage, row) {
  const { server, clients, address } = await connect(stage, row, STEADY_HEAP)
  await clients("add", address, 2 * WAVE)
  const before = await server("memory")
  const start = now()
  await clients("add", address, row.peers)
  const time = (now() - start) * 1e6
  const memory = (await server("memory")) - before
  // The peers were all still there.
  await clients("ask", 1)
  return { time, memory, perPeer: memory / row.peers }
}

async function churn(stage, row) {
  const { server, clients, address } = await connect(stage, row, STEADY_HEAP)
  const series = [await server("memory")]
  for (let step = 0; step < row.steps; step++) {
    await clients("visit", address, row.perStep)
    series.push(await server("memory"))
  }
  return { series }
}

module.exports = { roles: { server, clients }, roundTrips, idlePeers, churn, STEADY_HEAP }
