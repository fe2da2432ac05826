// A broker in a third process.
import type { Hop, Setup } from "../contenders/ends"
import { loadZeromq } from "../contenders/load"
import type { Broker } from "../contenders/zeromq"
import type { Stage } from "../stage"

interface Traffic {
  oneWay: boolean
}

interface BrokerRole {
  open(): Promise<Hop>
  stop(): void
}

export function broker(setup: Setup, { oneWay }: Traffic): BrokerRole {
  let running: Broker | undefined
  return {
    open: async () => (running = await loadZeromq(setup).hop(oneWay)).ends,
    stop: () => running?.stop(),
  }
}

export async function startHop(stage: Stage, traffic: Traffic): Promise<Hop> {
  const call = await stage.start(__filename, broker, traffic)
  return call("open")
}
