// Everything that is measured. A row names its work, that work's parameters, its contenders, and
// the `metric` by which they are compared.
const { roundTrips, idlePeers, churn } = require("./work/echo")
const { handshakes } = require("./work/handshakes")
const { layer } = require("./work/layers")
const { stall } = require("./work/stall")
const { stream, single } = require("./work/stream")
const { subscriptions } = require("./work/subscriptions")

const KiB = 1024
const MiB = 1024 * KiB
const OURS = ["zeromq-tls"]
const FOUR = [...OURS, "plain", "curve", "node-tls"]
const FIVE = [...FOUR, "node-tls-bulk"]

const count = (number) => number.toLocaleString("en-US")
const bytes = (n) => (n >= MiB ? `${n / MiB} MiB` : n >= KiB ? `${n / KiB} KiB` : `${n} B`)
const slug = (size) => bytes(size).replace(" ", "").toLowerCase()

const atLeast = (ratio, against) => ({ against, atLeast: ratio })
const atMost = (ratio, against) => ({ against, atMost: ratio })
const above = (excess, against) => ({ against, excess })

const flow = (size, more) => ({
  id: slug(size),
  label: `${bytes(size)} messages`,
  work: stream,
  size,
  metric: size > KiB ? "bandwidth" : "rate",
  contenders: FOUR,
  ...more,
})
// V8 compiles code by how often it has run, and round trips are few.
const ROUND_TRIP = { work: roundTrips, size: 64, metric: "p50", warmups: 3, contenders: FOUR }

const targets = [
  flow(64, {
    contenders: FIVE,
    reach: [atLeast(5, "plain"), atLeast(1.2, "node-tls")],
    aim: [atLeast(10, "plain")],
  }),
  flow(64, {
    id: "4x64b",
    label: "4 parts of 64 B",
    parts: 4,
    contenders: FIVE,
    reach: [atLeast(4, "plain")],
    aim: [atLeast(8, "plain")],
  }),
  flow(KiB, { reach: [atLeast(1.5, "plain"), atLeast(2.5, "curve")], aim: [atLeast(3, "plain")] }),
  flow(64 * KiB, { reach: [atLeast(1.25, "curve")], aim: [atLeast(1.5, "curve")] }),
  flow(MiB, { reach: [atLeast(1.1, "curve")], aim: [atLeast(1.5, "curve")] }),
  {
    ...ROUND_TRIP,
    id: "round-trip",
    label: "round trip of 64 B",
    reach: [atMost(1.2, "curve")],
    aim: [atMost(1, "curve")],
  },
  flow(64, {
    id: "fan-out",
    label: "64 B to 50 subscribers",
    subscribers: 50,
    reach: [atLeast(2, "curve")],
    aim: [atLeast(2, "plain")],
  }),
  {
    id: "handshakes",
    label: "handshakes of the session layer",
    work: handshakes,
    metric: "rate",
    contenders: [...OURS, "node-tls"],
    reach: [atLeast(0.8, "node-tls")],
    aim: [atLeast(1, "node-tls")],
  },
  {
    id: "idle-peer",
    label: "memory for an idle peer",
    work: idlePeers,
    size: 64,
    peers: 500,
    metric: "perPeer",
    contenders: FOUR,
    reach: [above(48 * KiB, "plain")],
    aim: [above(16 * KiB, "plain")],
  },
]

const peers = [1, 10, 100, 1000].map((number) => ({
  ...ROUND_TRIP,
  id: `peers-${number}`,
  label: `${count(number)} ${number === 1 ? "client" : "clients"}`,
  peers: number,
  metric: "rate",
}))
peers.unshift({ ...peers[0], id: "peers-1-cold", label: "1 client, just started", warmups: 0.2 })

const hops = [
  flow(64),
  flow(64 * KiB),
  { ...ROUND_TRIP, id: "round-trip", label: "round trip of 64 B" },
].map((row) => ({
  ...row,
  id: `hop-${row.id}`,
  hop: true,
  contenders: [...OURS, "relay", "plain"],
}))

const alone = (name, size, contenders) =>
  flow(size, {
    id: `${name}-${slug(size)}`,
    label: `${name}, ${bytes(size)}`,
    work: layer,
    layer: name,
    contenders,
  })
const layers = [64, 64 * KiB]
  .map((size) => alone("codec", size, [...OURS, "msgpackr"]))
  .concat([64, 64 * KiB].map((size) => alone("session", size, OURS)))

const chunks = [256, KiB, 4 * KiB, 16 * KiB, 64 * KiB].map((chunkSize) =>
  flow(64 * KiB, {
    id: `chunk-${slug(chunkSize)}`,
    label: `chunkSize ${bytes(chunkSize)}`,
    chunkSize,
    contenders: OURS,
  }),
)

/** A row, and one with ten times as much. */
function tenfold(name, least, make) {
  const [small, large] = [least, least * 10].map((amount) => ({
    metric: "time",
    contenders: OURS,
    ...make(amount),
  }))
  return [
    { ...small, id: `${name}-x1` },
    { ...large, id: `${name}-x10`, tenTimes: `${name}-x1` },
  ]
}
const scaling = [
  ...tenfold("size", 4 * MiB, (size) => ({ label: `${bytes(size)} message`, work: single, size })),
  ...tenfold("parts", 6000, (parts) => {
    return { label: `${count(parts)} parts of 64 B`, work: single, size: 64, parts }
  }),
  ...tenfold("join", 100, (peers) => {
    return { label: `${count(peers)} peers`, work: idlePeers, size: 64, peers }
  }),
  ...tenfold("topics", 10_000, (topics) => {
    return { label: `${count(topics)} subscriptions`, work: subscriptions, topics }
  }),
]

const STALL = { work: stall, size: KiB, perStep: 8192, from: "XPublisher", to: "Subscriber" }
const memory = [
  { ...STALL, id: "stalled-subscriber", label: "stalled subscriber" },
  { ...STALL, id: "stalled-pull", label: "stalled Pull", from: "Push", to: "Pull" },
  {
    id: "churn",
    label: "10,000 clients come and go",
    work: churn,
    size: 64,
    perStep: 500,
    timeLimit: 240,
  },
  {
    ...STALL,
    id: "unbounded",
    label: "control: stalled subscriber, no high-water mark",
    options: { sendHighWaterMark: 0 },
    mustGrow: true,
  },
].map((row) => ({ ...row, steps: 20, contenders: OURS }))

const GROUPS = { targets, peers, hops, layers, chunks, scaling, memory }
const ROWS = Object.entries(GROUPS).flatMap(([group, rows]) =>
  rows.map((row) => ({ group, ...row })),
)

module.exports = { ROWS }
