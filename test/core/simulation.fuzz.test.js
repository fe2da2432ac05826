// FUZZ_SEED is the first seed, and FUZZ_RUNS how many follow it. FUZZ_TRACE=1 prints every record.
// FUZZ_ONLY=storms or FUZZ_ONLY=workloads leaves the other kind of run out.
const { randomInt } = require("node:crypto")
const t = require("tap")
const { DEEDS, simulate } = require("./simulation/run.js")
const { simulateWorkload, WORKLOAD_DEEDS } = require("./simulation/workload.js")
const { TYPES } = require("./world/socket.js")

// The short run repeats its seeds, so that it fails only for a change. A longer one explores.
const first = Number(process.env.FUZZ_SEED ?? (process.env.FUZZ_RUNS ? randomInt(2 ** 31) : 0))

/** In enough runs, a type, deed or fate that never occurred shows a flaw in the simulation. */
const IN_200_RUNS = [...TYPES, ...DEEDS, "read", "lost", "published and read", "denied"]
const IN_1000_RUNS = [
  ...["unread", "delivered again", "conflated"],
  ...["dropped by its sender", "dropped by its receiver"],
  ...["lost", "withheld", "denied", "dropped by its sender"].map((fate) => `published and ${fate}`),
  ...["EAGAIN", "EBUSY", "EHOSTUNREACH", "EMSGSIZE"].map((code) => `rejected with ${code}`),
]

const KINDS = {
  storms: {
    name: "whole sockets keep the promises while they and the network fail",
    run: simulate,
    shortRun: 200,
    expected: (runs) => [...IN_200_RUNS, ...(runs < 1000 ? [] : IN_1000_RUNS)],
  },
  workloads: {
    name: "busy programs and slow lines keep them too, and messages arrive in time",
    run: simulateWorkload,
    shortRun: 40,
    expected: () => [...WORKLOAD_DEEDS, "read", "published and read"],
  },
}

t.setTimeout(0)
for (const [kind, { name, run, shortRun, expected }] of Object.entries(KINDS)) {
  if ((process.env.FUZZ_ONLY ?? kind) !== kind) continue
  t.test(name, async (t) => {
    t.setTimeout(0)
    const runs = Number(process.env.FUZZ_RUNS ?? shortRun)
    t.comment(`FUZZ_ONLY=${kind} FUZZ_SEED=${first} FUZZ_RUNS=${runs}`)
    const trace = process.env.FUZZ_TRACE ? (line) => t.comment(line) : undefined
    const tally = {}
    const failures = []
    for (let seed = first; seed < first + runs; seed++) {
      const [broken] = await run(seed, tally, trace)
      if (broken) failures.push(`FUZZ_ONLY=${kind} FUZZ_SEED=${seed} FUZZ_RUNS=1: ${broken}`)
      await new Promise(setImmediate)
    }
    t.comment(JSON.stringify(tally))
    t.same(failures, [], `${runs} runs keep every promise`)
    if (runs < shortRun) return
    const missing = expected(runs).filter((name) => !tally[name])
    t.same(missing, [], "every type, deed and fate occurred")
  })
}
