// Clients in one process ask a server in another, which sends each request back.
import type { Hop, Requester, Setup } from "../contenders/ends"
import { load } from "../contenders/load"
import { Checker, cycle, makeRing, type Next, type Shape } from "../messages"
import { type Call, type Stage, STEADY_HEAP, type Work } from "../stage"
import { type Batch, now, percentile, timeBatch, timeBatches } from "../timing"
import { startHop } from "./hop"

/** Clients that connect at once: fewer than a listening socket's backlog. */
const WAVE = 25
/** In the first and last round some clients are idle, so those two must not be all there is. */
const LEAST_ROUNDS = 5

interface Echo extends Shape {
  hop?: boolean
}

interface Server {
  listen(hop?: Hop): Promise<string>
}

interface Clients {
  /** Connects clients that each get one answer, and stay. */
  add(address: string, count: number): Promise<void>
  /** The same, but they close. */
  visit(address: string, count: number): Promise<Batch>
  /** Every client asks `rounds` times, each time as soon as it has its answer. */
  ask(rounds: number): Promise<Batch>
  /** The same for one new client, timed from before it has a socket. */
  begin(address: string, rounds: number): Promise<Batch>
}

interface Peer {
  requester: Requester
  next: Next
  checker: Checker
}

export function server(setup: Setup): Server {
  return { listen: (hop) => load(setup).echo(hop) }
}

export function clients(setup: Setup, shape: Shape): Clients {
  const contender = load(setup)
  const ring = makeRing(shape)
  const peers: Peer[] = []

  async function join(address: string): Promise<Peer> {
    const requester = contender.requester(address)
    const peer = { requester, next: cycle(ring), checker: new Checker(ring) }
    peer.checker.check(await requester.ask(peer.next()))
    return peer
  }

  async function inWaves(count: number, action: () => Promise<unknown>): Promise<void> {
    let left = count
    const lane = async (): Promise<void> => {
      while (left-- > 0) await action()
    }
    await Promise.all(Array.from({ length: WAVE }, lane))
  }

  async function ask(rounds: number): Promise<Batch> {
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
  }

  return {
    add: (address, count) => inWaves(count, async () => peers.push(await join(address))),
    async visit(address, count) {
      const start = now()
      await inWaves(count, async () => (await join(address)).requester.close())
      return { seconds: now() - start, operations: count }
    },
    ask,
    async begin(address, rounds) {
      const start = now()
      const { requester, next, checker } = await join(address)
      const firstAnswer = (now() - start) * 1e6
      for (let i = 1; i < rounds; i++) checker.check(await requester.ask(next()))
      return { seconds: now() - start, operations: rounds, firstAnswer }
    },
  }
}

interface Processes {
  serving: Call<Server>
  asking: Call<Clients>
  address: string
}

async function start(stage: Stage, echo: Echo, flags?: string[]): Promise<Processes> {
  const [serving, asking, hop] = await Promise.all([
    stage.start(__filename, server, echo, flags),
    stage.start(__filename, clients, echo, flags),
    echo.hop ? startHop(stage, { oneWay: false }) : undefined,
  ])
  return { serving, asking, address: await serving("listen", hop) }
}

export function roundTrips(echo: Echo & { peers: number }): Work {
  return async (stage, timing) => {
    const { serving, asking, address } = await start(stage, echo)
    await asking("add", address, echo.peers)
    async function batch(rounds: number): Promise<Batch> {
      const before = await serving("mainThreadCpu")
      const result = await asking("ask", rounds)
      const after = await serving("mainThreadCpu")
      if (!before || !after) return result
      return { ...result, serverCpu: (after - before) / result.operations }
    }
    return timeBatches(stage, timing, batch, LEAST_ROUNDS)
  }
}

/** Whole connects: a socket is made, connects, gets one answer, and is closed. */
export function connects(echo: Echo): Work {
  return async (stage, timing) => {
    const { asking, address } = await start(stage, echo)
    return timeBatches(stage, timing, (count) => asking("visit", address, count), 2 * WAVE)
  }
}

/**
 * Nothing is warm: the server has only bound, and the client has only loaded its library. The time
 * includes connecting and the handshake, whose end not every contender reports.
 */
export function firstRoundTrips(echo: Echo & { rounds: number }): Work {
  return async (stage) => {
    const { asking, address } = await start(stage, echo)
    return timeBatch(stage, () => asking("begin", address, echo.rounds))
  }
}

/** What more peers cost the server, after the first few have paid for what is needed only once. */
export function idlePeers(echo: Echo & { peers: number }): Work {
  return async (stage) => {
    const { serving, asking, address } = await start(stage, echo, STEADY_HEAP)
    await asking("add", address, 2 * WAVE)
    const before = await serving("memory")
    const began = now()
    await asking("add", address, echo.peers)
    const time = (now() - began) * 1e6
    const memory = (await serving("memory")) - before
    // The peers were all still there.
    await asking("ask", 1)
    return { time, memory, perPeer: memory / echo.peers }
  }
}

export function churn(echo: Echo & { steps: number; perStep: number }): Work {
  return async (stage) => {
    const { serving, asking, address } = await start(stage, echo, STEADY_HEAP)
    const series = [await serving("memory")]
    for (let step = 0; step < echo.steps; step++) {
      await asking("visit", address, echo.perStep)
      series.push(await serving("memory"))
    }
    return { series }
  }
}
