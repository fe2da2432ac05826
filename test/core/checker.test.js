// The checker of the simulation can fail: it finds each fault that is put into the library.
const t = require("tap")
const { FAULTS, withFault } = require("./simulation/faults.js")
const { simulate } = require("./simulation/run.js")

/** A change to the simulation can move a fault to other seeds. Then note the one that is found. */
const MOST_SEEDS = 2000

t.setTimeout(300_000)

async function search(complaint, first) {
  for (let seed = first; seed < first + MOST_SEEDS; seed++) {
    if ((await simulate(seed)).some((broken) => complaint.test(broken))) return seed
    await new Promise(setImmediate)
  }
  return undefined
}

for (const [name, fault] of Object.entries(FAULTS)) {
  t.test(`the checker finds that ${name}`, async (t) => {
    const [, , complaint, first] = fault
    const seed = await withFault(fault, () => search(complaint, first))
    t.not(seed, undefined, `with FUZZ_SEED=${seed}`)
    t.same(await simulate(seed ?? first), [], "and nothing without the fault")
  })
}
