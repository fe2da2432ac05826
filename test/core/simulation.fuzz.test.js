// FUZZ_SEED is the first seed, and FUZZ_RUNS how many follow it. FUZZ_TRACE=1 prints every record.
const { randomInt } = require("node:crypto")
const t = require("tap")
const { DEEDS, simulate } = require("./simulation/run.js")
const { TYPES } = require("./world/socket.js")

// The short run repeats its seeds, so that it fails only for a change. A longer one explores.
const first = Number(process.env.FUZZ_SEED ?? (process.env.FUZZ_RUNS ? randomInt(2 ** 31) : 0))
const runs = Number(process.env.FUZZ_RUNS ?? 200)

/** In enough runs, a type, deed or fate that never occurred shows a flaw in the simulation. */
const IN_200_RUNS = [...TYPES, ...DEEDS, "read", "lost", "published and read", "denied"]
const IN_1000_RUNS = [
  ...["unread", "delivered again", "conflated"],
  ...["dropped by its sender", "dropped by its receiver"],
  ...["lost", "withheld", "denied", "dropped by its sender"].map((fate) => `published and ${fate}`),
  ...["EAGAIN", "EBUSY", "EHOSTUNREACH", "EMSGSIZE"].map((code) => `rejected with ${code}`),
]

t.setTimeout(0)
t.test("whole sockets keep the promises while they and the network fail", async (t) => {
  t.setTimeout(0)
  t.comment(`FUZZ_SEED=${first} FUZZ_RUNS=${runs}`)
  const trace = process.env.FUZZ_TRACE ? (line) => t.comment(line) : undefined
  const tally = {}
  const failures = []
  for (let seed = first; seed < first + runs; seed++) {
    const [broken] = await simulate(seed, tally, trace)
    if (broken) failures.push(`FUZZ_SEED=${seed} FUZZ_RUNS=1: ${broken}`)
    await new Promise(setImmediate)
  }
  t.comment(JSON.stringify(tally))
  t.same(failures, [], `${runs} runs keep every promise`)
  if (runs < 200) return
  const missing = [...IN_200_RUNS, ...(runs < 1000 ? [] : IN_1000_RUNS)].filter(
    (name) => !tally[name],
  )
  t.same(missing, [], "every type, deed and fate occurred")
})
