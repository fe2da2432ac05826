// The time to `require` a library in a new process. Ours includes zeromq, which it loads.
import type { Setup } from "../contenders/ends"
import { library } from "../libraries"
import type { Sample } from "../results"
import type { Stage } from "../stage"
import { median, now } from "../timing"

/** A process can be timed only once, and one such time is mostly noise. */
const PROCESSES = 5

export function loader({ contender }: Setup): { load(): number } {
  return {
    load() {
      const start = now()
      library(contender === "plain" ? "zeromq" : "zeromq-tls")
      return (now() - start) * 1e6
    },
  }
}

export async function loading(stage: Stage): Promise<Sample> {
  const times: number[] = []
  while (times.length < PROCESSES) {
    const call = await stage.start(__filename, loader, {})
    times.push(await call("load"))
  }
  return { time: median(times) }
}
