// Draws a workload from its seed: the line, the sockets, and how long each one's jobs take. Nobody
// refuses anybody, so plain zeromq would deliver all that they send.
const { NAMES } = require("../world/identities.js")
const { drawPlaces } = require("./cast.js")

const JOBS = [0, 0, 0, 2, 30, 300, 1500, 6000, 20_000, 40_000]
/** In bytes a millisecond: from 64 kbit/s to 1 Mbit/s. */
const SLOW_RATES = [8, 32, 32, 125]
const LARGE = [100_000, 400_000, 1_500_000]

/** What each theme changes in a workload of busy programs on a fast line. */
const THEMES = {
  jobs: () => ({}),
  "slow line": (random) => ({
    rate: random.pick(SLOW_RATES),
    large: random.pick(LARGE),
    jobs: [0, 0, 0, 0, 30, 1500, 20_000],
    messages: 4,
  }),
  conflate: (random) => ({
    families: [
      ["PUB", ["SUB"]],
      ["SUB", ["PUB"]],
      ["PULL", ["PUSH"]],
    ],
    conflate: true,
    // More than a session has in flight, so that the newest wait at their sender.
    ...(random() < 0.3 ? { messages: 300, burst: 300 } : { messages: 60 }),
  }),
  crowd: (random) => ({
    families: [
      ["PULL", ["PUSH"]],
      ["ROUTER", ["REQ", "DEALER"]],
      ["PUB", ["SUB"]],
    ],
    layouts: ["bind", "bind", "hop"],
    crowd: 6 + random.below(8),
    maxHandshakes: random.pick([1, 2, 4]),
    messages: 3,
  }),
}

function drawWorkload(random) {
  const theme = random.pick(["jobs", "jobs", "slow line", ...Object.keys(THEMES)])
  const usual = { rate: Infinity, jobs: JOBS, messages: 24 }
  const workload = { theme, ...usual, ...THEMES[theme](random) }
  let places = drawPlaces(random, false, workload)
  // A Pair has room for one peer.
  const isPair = places[0].type === "PAIR"
  if (isPair) places = places.filter((one) => one === places[0] || one === places.at(-1))
  for (const place of places) {
    place.targets = place.targets.filter((target) => places.includes(target))
    Object.assign(place, { trust: "authority", name: random.pick(NAMES) })
    const isInCrowd = workload.crowd && !place.serves
    place.job = isInCrowd ? 0 : random.pick(workload.jobs)
    if (workload.burst && place.type.startsWith("PU") && place.type !== "PULL") place.job = 0
  }
  return { ...workload, places }
}

function drawOptions({ type, name, role, trust }, { conflate, maxHandshakes }, random) {
  const link = {
    pingInterval: random.pick([2000, 5000, 5000]),
    resumeTimeout: random.pick([12_000, 30_000]),
  }
  if (random() < 0.3) link.carrier = "libzmq"
  if (maxHandshakes) link.maxHandshakes = maxHandshakes
  const options = { linger: random.pick([0, 1000]) }
  if (conflate && ["SUB", "PULL"].includes(type)) options.conflate = true
  if (random() < 0.2) options.sendTimeout = random.pick([50, 700])
  if (random() < 0.2) options.receiveTimeout = 3000
  return { ...options, link, tls: { name, trust, role } }
}

module.exports = { drawOptions, drawWorkload, THEMES }
