// Scenarios for one large message over a wire with little bandwidth.
import type { Actor } from "./actor"
import type { SocketPlan } from "./script"
import type { Scenario, Trial } from "./trial"

async function transfer(trial: Trial, source: Actor, sink: Actor): Promise<void> {
  trial.send(source, "first")
  await sink.gets("first")
  const start = performance.now()
  source.order({ names: ["large"], size: trial.terms.slowLink.bytes })
  await sink.gets("large")
  trial.figures.seconds = (performance.now() - start) / 1000
}

export const direct =
  (binder: "source" | "sink"): Scenario =>
  async (trial) => {
    const wire = await trial.wire(trial.terms.slowLink.bytesPerSecond)
    const start = (role: typeof binder, type: SocketPlan["type"]): Promise<Actor> =>
      role === binder
        ? trial.start({ role, sockets: [{ type }] }, wire)
        : trial.start({ role, sockets: [{ type, connect: wire.endpoint }] })
    await transfer(trial, await start("source", "Push"), await start("sink", "Pull"))
  }

/** Only the wire on one side of the hop is slow. */
export const through =
  (role: "relay" | "proxy", slow: "before" | "after"): Scenario =>
  async (trial) => {
    const { bytesPerSecond } = trial.terms.slowLink
    const front = await trial.wire(slow === "before" ? bytesPerSecond : undefined)
    const back = await trial.wire(slow === "after" ? bytesPerSecond : undefined)
    await trial.start({ role, sockets: [] }, front, back)
    const [source, sink] = await Promise.all([
      trial.start({ role: "source", sockets: [{ type: "Dealer", connect: front.endpoint }] }),
      trial.start({
        role: "sink",
        sockets: [{ type: "Dealer", connect: back.endpoint, behindHop: true }],
      }),
    ])
    await transfer(trial, source, sink)
  }
