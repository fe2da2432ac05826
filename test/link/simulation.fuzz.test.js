// FUZZ_SEED is the first seed, and FUZZ_RUNS how many follow it.
const { randomInt } = require("node:crypto")
const t = require("tap")
const { FAULTS } = require("../support/mischief.js")
const { simulate } = require("../support/simulation.js")

const first = Number(process.env.FUZZ_SEED ?? randomInt(2 ** 31))
const runs = Number(process.env.FUZZ_RUNS ?? 25)

/** From this many runs on, a fault or a fate that never occurred shows a flaw in the simulation. */
const THOROUGH = 200
const EXPECTED = [
  ...Object.keys(FAULTS),
  ...["holdHello", "cut", "partition", "stall", "restartHop", "restartClient", "restartServer"],
  ...["acknowledged", "lost", "resumes", "resends"],
]

t.setTimeout(0)
t.test(
  "messages arrive once and in order, or are reported lost, whatever a hop does",
  async (t) => {
    t.setTimeout(0)
    t.comment(`FUZZ_SEED=${first} FUZZ_RUNS=${runs}`)
    const tally = {}
    const failures = []
    for (let seed = first; seed < first + runs; seed++) {
      try {
        simulate(seed, tally)
      } catch (error) {
        failures.push(`FUZZ_SEED=${seed} FUZZ_RUNS=1: ${error.message}`)
      }
      await new Promise(setImmediate)
    }
    t.comment(JSON.stringify(tally))
    t.same(failures, [], `${runs} runs keep every promise`)
    if (runs < THOROUGH) return
    const missing = EXPECTED.filter((name) => !tally[name])
    t.same(missing, [], "every fault and fate occurred")
  },
)
