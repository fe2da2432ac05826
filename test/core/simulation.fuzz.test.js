// FUZZ_SEED is the first seed, and FUZZ_RUNS how many follow it. FUZZ_TRACE=1 prints every record.
const { randomInt } = require("node:crypto")
const t = require("tap")
const { DEEDS, simulate } = require("./simulation/run.js")
const { TYPES } = require("./world/socket.js")

const first = Number(process.env.FUZZ_SEED ?? randomInt(2 ** 31))
const runs = Number(process.env.FUZZ_RUNS ?? 200)

/** From this many runs on, a deed or a fate that never occurred shows a flaw in the simulation. */
const THOROUGH = 200
const EXPECTED = [
  ...TYPES,
  ...DEEDS,
  ...["read", "unread", "lost", "conflated"],
  ...["dropped by its sender", "dropped by its receiver"],
  ...["read", "lost", "dropped by its sender"].map((fate) => `published and ${fate}`),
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
  if (runs < THOROUGH) return
  const missing = EXPECTED.filter((name) => !tally[name])
  t.same(missing, [], "every type, deed and fate occurred")
})
