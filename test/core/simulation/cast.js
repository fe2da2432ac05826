// Draws the sockets of one run from its seed: their types, options and identities, and who
// connects to whom. A place outlives its socket, since a restarted one takes it over.
const { ANONYMOUS, NAMES, POLICIES } = require("../world/identities.js")

/** The type of the socket in the middle, and those of the sockets around it. */
const FAMILIES = [
  ["PUSH", ["PULL"]],
  ["PULL", ["PUSH"]],
  ["PAIR", ["PAIR"]],
  ["PUB", ["SUB", "XSUB"]],
  ["XPUB", ["SUB", "XSUB"]],
  ["SUB", ["PUB", "XPUB"]],
  ["XSUB", ["PUB", "XPUB"]],
  ["REQ", ["REP", "ROUTER"]],
  ["REP", ["REQ", "DEALER"]],
  ["DEALER", ["REP", "DEALER", "ROUTER"]],
  ["ROUTER", ["DEALER"]],
  ["ROUTER", ["REQ", "DEALER"]],
  ["ROUTER", ["REQ", "DEALER", "ROUTER"]],
]

/** Rules have the most to do there. */
const PUBLISHING = FAMILIES.filter(([middle]) => middle.endsWith("PUB"))

const LAYOUTS = ["bind", "bind", "connect", "mixed", "hop", "reversed"]
const BALANCING = ["PUSH", "DEALER", "REQ", "PAIR"]
const ROUTING_IDS = ["x", "x", "x", "y"]

/** For each option: its chance of being set, its values, and the types that have it, if not all. */
const OPTIONS = {
  sendHighWaterMark: [0.4, [0, 1, 2, 5]],
  receiveHighWaterMark: [0.4, [1, 2, 5]],
  sendTimeout: [0.3, [0, 50, 700]],
  receiveTimeout: [0.3, [50, 700]],
  linger: [0.7, [-1, 0, 30, 1000]],
  maxMessageSize: [0.2, [4, 40, 1000]],
  immediate: [0.2, [true]],
  handshakeInterval: [1, [1000, 3000]],
  reconnectInterval: [0.7, [500]],
  reconnectMaxInterval: [0.7, [4000]],
  conflate: [0.1, [true], ["PUSH", "PULL", "DEALER", "PUB", "SUB"]],
  routingId: [0.6, ROUTING_IDS, ["REQ", "REP", "DEALER", "ROUTER"]],
  probeRouter: [0.15, [true], ["REQ", "DEALER", "ROUTER"]],
  correlate: [0.5, [true], ["REQ"]],
  relaxed: [0.5, [true], ["REQ"]],
  mandatory: [0.35, [true], ["ROUTER"]],
  handover: [0.2, [true], ["ROUTER"]],
  noDrop: [0.3, [true], ["PUB", "XPUB"]],
  verbosity: [0.3, ["allSubs", "allSubsUnsubs"], ["XPUB"]],
  welcomeMessage: [0.2, ["welcome"], ["XPUB"]],
}
const LINK_OPTIONS = {
  carrier: [0.4, ["libzmq"]],
  pingInterval: [1, [200, 500, 1000]],
  resumeTimeout: [1, [0, 300, 1500, 4000, 4000]],
  idleTimeout: [1, [2000, 5000]],
  window: [0.3, [1, 100, 5000]],
  maxFrameSize: [0.3, [1024]],
  maxParts: [0.1, [1, 3]],
  maxPeers: [0.05, [1, 2]],
  redeliver: [0.4, [true], BALANCING],
}

function draw(table, type, random) {
  const chosen = Object.entries(table).filter(
    ([, [chance, , types]]) => (types?.includes(type) ?? true) && random() < chance,
  )
  return Object.fromEntries(chosen.map(([name, [, values]]) => [name, random.pick(values)]))
}

/** The options of the next socket in a place. */
function drawOptions({ type, role, serves, trust, ruled, withRules }, random) {
  const name = !serves && random() < 0.15 ? ANONYMOUS : random.pick(NAMES)
  const tls = {
    name,
    trust,
    role,
    denies: random() < 0.2 ? random.pick(["nobody", "y"]) : undefined,
  }
  if (ruled) tls.policy = random.pick(Object.keys(POLICIES))
  const options = draw(OPTIONS, type, random)
  // So that publications wait while the rules change.
  if (withRules && type.endsWith("SUB") && random() < 0.6) options.receiveHighWaterMark = 1
  return { ...options, link: draw(LINK_OPTIONS, type, random), tls }
}

/**
 * Each place has `listens`, the address where others find it, and `targets`, the places that it
 * connects to. With `hop` it is found there through a hop, whose back has that address.
 * The last argument can narrow the choice, and ask for a `crowd` around one socket.
 */
function drawPlaces(
  random,
  withRules = false,
  { families = FAMILIES, layouts = LAYOUTS, crowd } = {},
) {
  const [middle, around] = random.pick(withRules ? [...families, ...PUBLISHING] : families)
  const layout = random.pick(layouts)
  const places = []
  const add = (type) => {
    const trust = random.pick(["authority", "authority", "pins", "pins", "open"])
    const ruled = withRules && trust !== "open" && (places.length === 0 || random() < 0.4)
    places.push({ number: places.length, type, trust, ruled, withRules, targets: [] })
    return places.at(-1)
  }
  const hubs = Array.from({ length: !crowd && random() < 0.25 ? 2 : 1 }, () => add(middle))
  const spokes = Array.from(
    { length: crowd ?? 1 + random.below(4 - hubs.length) + Number(random() < 0.3) },
    () => add(random.pick(around)),
  )
  for (const hub of hubs) {
    if (layout === "hop") hub.hop = `tcp://localhost:${2000 + hub.number}`
    hub.role = { hop: "server", reversed: "client" }[layout]
    for (const spoke of spokes) {
      if (layout === "reversed") spoke.role = "server"
      const outward = layout === "connect" || (layout === "mixed" && random() < 0.5)
      const [from, to] = outward ? [hub, spoke] : [spoke, hub]
      to.listens = `tcp://localhost:${1000 + to.number}`
      from.targets.push(to)
    }
  }
  for (const place of places) place.serves = place.role ? place.role === "server" : !!place.listens
  return places
}

module.exports = { BALANCING, drawOptions, drawPlaces, ROUTING_IDS }
