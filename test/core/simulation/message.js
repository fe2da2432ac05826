// The messages of a run. Each has a head part with its topic and number, by which it is known
// wherever it turns up. Before the head comes the envelope, if any, and after it some noise.
const { seeded } = require("../../support/mischief.js")

const TOPICS = ["a", "ab", "b"]
const HEAD = /^[ab]+#(\d+)$/
const NOISE = Buffer.from(Array.from({ length: 40_000 }, seeded(0)).map((x) => x * 256))
const SIZES = [0, 0, 10, 10, 60, 900, 3000, 20_000]
const LARGEST = 2 * Math.max(...SIZES) + 100

function noiseOf(number, size) {
  const end = number + size
  return end <= NOISE.length
    ? NOISE.subarray(number, end)
    : Buffer.alloc(size, NOISE.subarray(number))
}

/** A `bare` one has no empty part, which a Reply would take for the end of an envelope. */
function drawBody(number, random, bare, sizes = SIZES) {
  const topic = random.pick(TOPICS)
  const noise = () => noiseOf(number, random.pick(sizes) || Number(bare))
  return [Buffer.from(`${topic}#${number}`), ...Array.from({ length: random.below(3) }, noise)]
}

/** `number` is absent for what a socket makes itself: a probe, a welcome or a subscription. */
function parse(parts) {
  const at = parts.findIndex((part) => part.length < 12 && HEAD.test(part.toString("latin1")))
  if (at < 0) return { envelope: parts.slice(0, -1), body: parts.slice(-1) }
  const number = Number(HEAD.exec(parts[at].toString("latin1"))[1])
  return { number, envelope: parts.slice(0, at), body: parts.slice(at) }
}

module.exports = { drawBody, LARGEST, parse }
