// The checker of the simulation can fail: it finds each fault that is put into the library.
const t = require("tap")
const { FAULTS, withFault } = require("./simulation/faults.js")
const { simulate } = require("./simulation/run.js")
const { WORKLOAD_FAULTS } = require("./simulation/workload-faults.js")
const { simulateWorkload } = require("./simulation/workload.js")

/** A change to the simulation can move a fault to other seeds. Then note the one that is found. */
const MOST_SEEDS = 2000

t.setTimeout(300_000)

async function search(run, complaint, first) {
  for (let seed = first; seed < first + MOST_SEEDS; seed++) {
    if ((await run(seed)).some((broken) => complaint.test(broken))) return seed
    await new Promise(setImmediate)
  }
  return undefined
}

function findsEach(faults, run) {
  for (const [name, fault] of Object.entries(faults)) {
    t.test(`the checker finds that ${name}`, async (t) => {
      const [, , complaint, first] = fault
      const seed = await withFault(fault, () => search(run, complaint, first))
      t.not(seed, undefined, `with FUZZ_SEED=${seed}`)
      t.same(await run(seed ?? first), [], "and nothing without the fault")
    })
  }
}

findsEach(FAULTS, simulate)
findsEach(WORKLOAD_FAULTS, simulateWorkload)
