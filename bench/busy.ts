// `npm run bench:busy`: busy programs and slow links at default settings, beside plain zeromq.
// It takes over four minutes, mostly asleep, and fails if we deliver less. An argument keeps only
// the rows whose names contain it.
import { setTimeout as sleep } from "node:timers/promises"
import * as broker from "./busy/broker"
import * as pipeline from "./busy/pipeline"
import * as publisher from "./busy/publisher"
import { direct, through } from "./busy/slow-link"
import { onBoth, type Outcome, type Scenario, shortfall, type Terms } from "./busy/trial"
import { table } from "./tables"

interface Row {
  name: string
  scenario: Scenario
  terms: Terms
}

interface Result {
  name: string
  ours: Outcome
  stock: Outcome
}

const WITH_JOBS: Record<string, Scenario> = {
  "pipeline, cut at a worker that connects": pipeline.cutAtConnectingWorker,
  "pipeline, cut at a worker that binds": pipeline.cutAtBindingWorker,
  "pipeline, cut at the sink": pipeline.cutAtSink,
  "pipeline, sink restarts": pipeline.restartedSink,
  "pipeline, worker restarts": pipeline.restartedWorker,
  "pipeline, late source": pipeline.lateSource,
  "broker, cut at the workers": broker.cutAtWorkers,
  "broker, cut at the broker": broker.cutAtBroker,
  "broker, broker restarts": broker.restartedBroker,
  "broker, worker restarts": broker.restartedWorker,
  "publisher, cut at the subscriber": publisher.cutAtSubscriber,
  "publisher, cut at one that binds": publisher.cutAtBindingPublisher,
  "publisher, cut at one that connects": publisher.cutAtConnectingPublisher,
  "publisher, publisher restarts": publisher.restartedPublisher,
  "publisher, late subscriber": publisher.lateSubscriber,
}

const OVER_SLOW_LINK: Record<string, Scenario> = {
  "the receiver binds": direct("sink"),
  "the sender binds": direct("source"),
  "before a Relay": through("relay", "before"),
  "after a Relay": through("relay", "after"),
  "before a stock proxy": through("proxy", "before"),
  "after a stock proxy": through("proxy", "after"),
}

const slowLink = { bytes: 4e6, bytesPerSecond: 256e3 / 8 }
const LONG: Terms = { job: 40_000, longJob: 40_000, backlog: 4, slowLink, patience: 90_000 }
const SHORT: Terms = { job: 1000, longJob: 1000, backlog: 10, slowLink, patience: 30_000 }
const SLOW: Terms = { ...LONG, patience: 200_000 }
const SHORT_AT_ONCE = 4
/** A hundred processes that start at once would hold up the rows that are under way. */
const START_INTERVAL = 1000
let lastStart = Promise.resolve()

const rows = (label: string, scenarios: Record<string, Scenario>, terms: Terms): Row[] =>
  Object.entries(scenarios)
    .map(([name, scenario]) => ({ name: `${label}: ${name}`, scenario, terms }))
    .filter(({ name }) => name.includes(process.argv[2] ?? ""))

async function measure(all: Row[], atOnce = all.length): Promise<Result[]> {
  const results: Result[] = []
  const waiting = all.entries()
  async function lane(): Promise<void> {
    for (const [i, { name, scenario, terms }] of waiting) {
      await (lastStart = lastStart.then(() => sleep(START_INTERVAL)))
      results[i] = { name, ...(await onBoth(scenario, terms)) }
      console.error(`done with ${name}`)
    }
  }
  await Promise.all(Array.from({ length: atOnce }, lane))
  return results
}

const holds = ({ ours, stock }: Result): boolean =>
  !ours.failure && !stock.failure && shortfall(ours, stock).length === 0

function line(result: Result): string[] {
  const { name, ours, stock } = result
  const pair = (figure: (outcome: Outcome) => number | undefined): string => {
    const both = [ours, stock].map((outcome) => figure(outcome)?.toFixed(0))
    return both.some(Boolean) ? both.map((each) => each ?? "never").join(" / ") : ""
  }
  return [
    name,
    pair(({ delivered }) => delivered.length),
    pair(({ delay }) => delay),
    pair(({ seconds }) => seconds),
    String(ours.resumes),
    holds(result) ? "yes" : "NO",
  ]
}

async function main(): Promise<void> {
  const long = measure(rows("40 s jobs", WITH_JOBS, LONG))
  // The slow wires run in this process, and would lose time while it starts the short rows.
  const slow = await measure(rows("4 MB at 256 kbit/s", OVER_SLOW_LINK, SLOW))
  const short = await measure(rows("1 s jobs", WITH_JOBS, SHORT), SHORT_AT_ONCE)
  const results = [...short, ...(await long), ...slow]
  if (results.length === 0) throw new Error(`no row's name contains "${process.argv[2]}"`)
  const head = ["Scenario", "Delivered", "Delay in jobs", "Seconds", "Resumes", "Holds"]
  console.log(...table("zeromq-tls / plain zeromq", head, results.map(line)))
  for (const { name, ours, stock } of results) {
    if (ours.failure) console.error(`\n${name}, on zeromq-tls: ${ours.failure}`)
    if (stock.failure) console.error(`\n${name}, on plain zeromq: ${stock.failure}`)
  }
  if (!results.every(holds)) process.exitCode = 1
}

main().catch((error: Error) => {
  console.error(`bench:busy: ${error.message}`)
  process.exitCode = 2
})
