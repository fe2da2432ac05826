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

function settingsFor(t, defaultRuns) {
  const seed = Number(process.env.FUZZ_SEED ?? randomInt(2 ** 31))
  // Printed first, in case the process crashes.
  t.comment(`FUZZ_SEED=${seed}`)
  t.setTimeout(0)
  return { seed, numRuns: Number(process.env.FUZZ_RUNS ?? defaultRuns) }
}

/** Passes if `check` throws for no value of `arbitrary`. */
function checkProperty(t, defaultRuns, arbitrary, check) {
  const settings = settingsFor(t, defaultRuns)
  const property = fc.property(arbitrary, (value) => void check(value))
  t.doesNotThrow(() => fc.assert(property, settings), `${settings.numRuns} runs`)
}

/** As `checkProperty`. A run that waits for what never comes fails in the end. */
function checkAsyncProperty(t, defaultRuns, arbitrary, check) {
  const settings = { ...settingsFor(t, defaultRuns), timeout: 60_000 }
  return t.resolves(
    fc.assert(fc.asyncProperty(arbitrary, check), settings),
    `${settings.numRuns} runs`,
  )
}

module.exports = { checkAsyncProperty, checkProperty, corrupted }
