// Arguments that no code of ours would give the addon.
const fc = require("fast-check")
const { corrupted } = require("../support/corrupt.js")

function detached() {
  const bytes = new Uint8Array(64)
  structuredClone(bytes.buffer, { transfer: [bytes.buffer] })
  return bytes
}

const strangeWith = (...others) =>
  fc.oneof(
    fc.anything({ maxDepth: 1, withTypedArray: true, withBigInt: true }),
    fc.constantFrom(-1, 0, 0.5, 1, 63, 64, 65, 2 ** 31, 2 ** 32, 2 ** 53, 1e300, NaN, "\0", "@x"),
    fc.constantFrom([], [[]], Array(2 ** 32 - 1), Symbol.iterator),
    fc.constantFrom(detached(), new Uint8Array(0), new DataView(new ArrayBuffer(8))),
    ...others.map((other) => fc.constant(other)),
  )

/**
 * Makes `near(valid)`: mostly `valid`, so that a call gets past its first checks, with something
 * wrong here and there. `others` are among the wrong values.
 */
function nearby(...others) {
  const strange = strangeWith(...others)
  return function near(valid) {
    const plain = Object.getPrototypeOf(valid ?? 0) === Object.prototype
    let similar = fc.constant(valid)
    if (Buffer.isBuffer(valid)) similar = fc.oneof(similar, similar, corrupted(valid))
    else if (Array.isArray(valid)) similar = fc.tuple(...valid.map(near))
    else if (plain) {
      similar = fc.record(Object.fromEntries(Object.entries(valid).map(([k, v]) => [k, near(v)])))
    }
    return fc.oneof({ arbitrary: similar, weight: 9 }, { arbitrary: strange, weight: 1 })
  }
}

/** Whether the call returned. */
function attempt(call) {
  try {
    call()
    return true
  } catch (error) {
    if (!(error instanceof Error)) throw error
    return false
  }
}

module.exports = { attempt, nearby, strange: strangeWith() }
