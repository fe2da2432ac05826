// Seeded damage to valid input. FUZZ_SEED repeats a run, and FUZZ_RUNS makes it longer.
const { randomInt } = require("node:crypto")
const fc = require("fast-check")

const EDITS = [
  (bytes, at) => bytes.subarray(0, at),
  (bytes, at, extra) => Buffer.concat([bytes.subarray(0, at), extra, bytes.subarray(at)]),
  (bytes, at, extra) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + extra.length)]),
  (bytes, at, [mask]) => bytes.map((byte, i) => (i === at ? byte ^ mask : byte)),
  (bytes, at) => Buffer.concat([bytes, bytes.subarray(at)]),
]

/** An arbitrary for copies of `valid` with a few cuts, insertions and flipped bits. */
function corrupted(valid) {
  const edit = fc.tuple(fc.constantFrom(...EDITS), fc.nat(), fc.uint8Array({ minLength: 1 }))
  const apply = (bytes, [change, at, extra]) => change(bytes, at % (bytes.length + 1), extra)
  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) => edits.reduce(apply, Buffer.from(valid)))
}

/** Passes if `check` throws for no value of `arbitrary`. */
function checkProperty(t, defaultRuns, arbitrary, check) {
  const seed = Number(process.env.FUZZ_SEED ?? randomInt(2 ** 31))
  const numRuns = Number(process.env.FUZZ_RUNS ?? defaultRuns)
  // Printed first, in case the process crashes.
  t.comment(`FUZZ_SEED=${seed}`)
  t.setTimeout(0)
  const property = fc.property(arbitrary, (value) => void check(value))
  t.doesNotThrow(() => fc.assert(property, { seed, numRuns }), `${numRuns} runs`)
}

module.exports = { checkProperty, corrupted }
