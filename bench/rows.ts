// Everything that is measured. A row names its work, its contenders, and the `metric` by which
// they are compared.
import type { ContenderId, Rules } from "./contenders/ends"
import type { RowDescription, Target } from "./results"
import type { Work } from "./stage"
import { backlog } from "./work/backlog"
import { churn, connects, firstRoundTrips, idlePeers, roundTrips } from "./work/echo"
import { handshakes } from "./work/handshakes"
import { layer, type LayerName } from "./work/layers"
import { loading } from "./work/loading"
import { shortLivedSenders } from "./work/senders"
import { stall, type Stall } from "./work/stall"
import { single, stream, type Stream } from "./work/stream"
import { subscriptions } from "./work/subscriptions"

export interface Row extends RowDescription {
  work: Work
  rules?: Rules
  /** In place of the default key exchange group. */
  ecdhCurve?: string
  /** Whether the label ends with the group in use. */
  namesKeyExchange?: boolean
  /** Seconds that a run may take, besides its warm-up and duration. */
  timeLimit?: number
}

const KiB = 1024
const MiB = 1024 * KiB
const OURS: ContenderId[] = ["zeromq-tls"]
const SOCKETS: ContenderId[] = [...OURS, "plain", "curve", "node-tls"]
/** One row each shows what the carrier costs a round trip, a small message and a large one. */
const BOTH_CARRIERS: ContenderId[] = [...OURS, "libzmq", "plain", "curve", "node-tls"]
/** For rows that are not about handshakes, and would spend most of their time on a slow group's. */
const QUICK_HANDSHAKES = { ecdhCurve: "X25519" }

const count = (number: number): string => number.toLocaleString("en-US")
const bytes = (n: number): string =>
  n >= MiB ? `${n / MiB} MiB` : n >= KiB ? `${n / KiB} KiB` : `${n} B`
const slug = (size: number): string => bytes(size).replace(" ", "").toLowerCase()

const atLeast = (ratio: number, against: ContenderId): Target => ({ against, atLeast: ratio })
const atMost = (ratio: number, against: ContenderId): Target => ({ against, atMost: ratio })
const above = (excess: number, against: ContenderId): Target => ({ against, excess })
const atP99 = (target: Target): Target => ({ ...target, metric: "p99" })

const flow = (size: number, more?: Partial<Stream>): Row => ({
  id: slug(size),
  label: `${bytes(size)} messages`,
  work: stream({ size, ...more }),
  metric: size > KiB ? "bandwidth" : "rate",
  contenders: SOCKETS,
})

// V8 compiles code by how often it has run, and round trips are few, so they warm up for longer.
const roundTrip = (hop: boolean): Row => ({
  id: "round-trip",
  label: "round trip of 64 B",
  work: roundTrips({ size: 64, peers: 1, hop }),
  metric: "p50",
  also: hop ? ["p99"] : ["p99", "serverCpu"],
  warmups: 5,
  contenders: SOCKETS,
})

const clients = (peers: number): Row => ({
  id: `peers-${peers}`,
  label: `${count(peers)} ${peers === 1 ? "client" : "clients"}`,
  work: roundTrips({ size: 64, peers }),
  metric: "rate",
  also: ["serverCpu"],
  warmups: 3,
  contenders: SOCKETS,
  ...QUICK_HANDSHAKES,
})

const connecting: Row = {
  id: "connects",
  label: "connects",
  work: connects({ size: 64 }),
  namesKeyExchange: true,
  metric: "rate",
  contenders: [...OURS, "curve", "node-tls"],
}

const targets: Row[] = [
  {
    ...roundTrip(false),
    contenders: BOTH_CARRIERS,
    reach: [atMost(0.5, "curve"), atMost(1, "node-tls"), atP99(atMost(0.75, "curve"))],
  },
  {
    id: "first-1000",
    label: "the first 1,000 round trips",
    work: firstRoundTrips({ size: 64, rounds: 1000 }),
    metric: "rate",
    contenders: SOCKETS,
    reach: [atLeast(0.9, "curve")],
    aim: [atLeast(1, "curve")],
  },
  { ...clients(10), reach: [atLeast(2, "curve")], aim: [atLeast(1, "node-tls")] },
  { ...clients(100), reach: [atLeast(1.5, "curve")], aim: [atLeast(1, "node-tls")] },
  { ...clients(1000), reach: [atLeast(1.1, "curve")], aim: [atLeast(1, "node-tls")] },
  {
    ...flow(64),
    contenders: [...BOTH_CARRIERS, "node-tls-bulk"],
    reach: [atLeast(1.6, "node-tls")],
    aim: [atLeast(2, "node-tls")],
  },
  {
    ...flow(64, { parts: 4 }),
    id: "4x64b",
    label: "4 parts of 64 B",
    reach: [atLeast(4, "plain")],
    aim: [atLeast(8, "plain")],
  },
  {
    ...flow(KiB),
    reach: [atLeast(1.5, "plain"), atLeast(2.5, "curve")],
    aim: [atLeast(3, "plain")],
  },
  {
    ...flow(64 * KiB),
    contenders: BOTH_CARRIERS,
    reach: [atLeast(1.75, "curve")],
    aim: [atLeast(2, "curve")],
  },
  { ...flow(MiB), reach: [atLeast(1.5, "curve")], aim: [atLeast(2, "curve")] },
  {
    ...flow(MiB, { liveObjects: 1_500_000 }),
    id: "1mib-large-heap",
    label: "1 MiB messages, 1.5 million live objects",
    reach: [atLeast(1.25, "curve")],
  },
  {
    ...flow(64, { subscribers: 50 }),
    id: "fan-out",
    label: "64 B to 50 subscribers",
    reach: [atLeast(0.9, "node-tls")],
    aim: [atLeast(1.5, "node-tls")],
  },
  connecting,
  { ...connecting, id: "connects-x25519", ecdhCurve: "X25519" },
  {
    id: "handshakes",
    label: "session handshakes",
    namesKeyExchange: true,
    work: handshakes,
    metric: "rate",
    contenders: [...OURS, "node-tls"],
    reach: [atLeast(0.8, "node-tls")],
    aim: [atLeast(1, "node-tls")],
  },
  {
    id: "idle-peer",
    label: "memory for an idle peer",
    work: idlePeers({ size: 64, peers: 500 }),
    metric: "perPeer",
    contenders: SOCKETS,
    reach: [above(8 * KiB, "plain")],
    aim: [above(0, "plain")],
  },
  {
    id: "stalled-100",
    label: "memory for 100 stalled subscribers",
    work: backlog({ size: 8000, messages: 3000, subscribers: 100 }),
    metric: "memory",
    contenders: [...OURS, "plain"],
    ...QUICK_HANDSHAKES,
    reach: [atMost(1.5, "plain")],
  },
  {
    id: "require",
    label: "time to require",
    work: loading,
    metric: "time",
    contenders: [...OURS, "plain"],
    reach: [atMost(4, "plain")],
  },
]

const peers = [clients(1), ...targets.filter(({ id }) => /^(first|peers)-/.test(id))]

const hops = [flow(64, { hop: true }), flow(64 * KiB, { hop: true }), roundTrip(true)].map(
  (row): Row => ({
    ...row,
    id: `hop-${row.id}`,
    contenders: [...OURS, "relay", "plain"],
  }),
)

const alone = (name: LayerName, size: number, contenders: ContenderId[]): Row => ({
  ...flow(size),
  id: `${name}-${slug(size)}`,
  label: `${name}, ${bytes(size)}`,
  work: layer({ name, size }),
  contenders,
})
const layers = [
  ...[64, 64 * KiB].map((size) => alone("codec", size, [...OURS, "msgpackr"])),
  ...[64, 64 * KiB].map((size) => alone("session", size, OURS)),
]

const chunks = [256, KiB, 4 * KiB, 16 * KiB, 64 * KiB].map((chunkSize): Row => ({
  ...flow(64 * KiB, { chunkSize }),
  id: `chunk-${slug(chunkSize)}`,
  label: `chunkSize ${bytes(chunkSize)}`,
  contenders: OURS,
}))

/** A row, and one with ten times as much. */
function tenfold(name: string, least: number, make: (amount: number) => [string, Work]): Row[] {
  const row = (times: number): Row => {
    const [label, work] = make(least * times)
    return {
      id: `${name}-x${times}`,
      label,
      work,
      metric: "time",
      contenders: OURS,
      ...QUICK_HANDSHAKES,
    }
  }
  return [row(1), { ...row(10), tenTimes: `${name}-x1` }]
}
const scaling = [
  ...tenfold("size", 4 * MiB, (size) => [`${bytes(size)} message`, single({ size })]),
  ...tenfold("parts", 6000, (n) => [`${count(n)} parts of 64 B`, single({ size: 64, parts: n })]),
  ...tenfold("join", 100, (peers) => [`${count(peers)} peers`, idlePeers({ size: 64, peers })]),
  ...tenfold("topics", 10_000, (n) => [`${count(n)} subscriptions`, subscriptions(n)]),
  ...tenfold("backlog", 10_000, (messages) => [
    `a backlog of ${count(messages)}`,
    backlog({ size: KiB, messages, subscribers: 4, lossless: true }),
  ]),
  // A rule makes the senders show their certificate, which gives them one identity.
  ...tenfold("senders", 100, (n) => [`${count(n)} short-lived senders`, shortLivedSenders(n)]).map(
    (row) => ({ ...row, rules: { count: 1 }, timeLimit: 180 }),
  ),
]

const steps = 20
const STALL: Stall = { size: KiB, steps, perStep: 8192, from: "XPublisher", to: "Subscriber" }
const memory = [
  { id: "stalled-subscriber", label: "stalled subscriber", work: stall(STALL) },
  {
    id: "stalled-pull",
    label: "stalled Pull",
    work: stall({ ...STALL, from: "Push", to: "Pull" }),
  },
  {
    id: "churn",
    label: "10,000 clients come and go",
    work: churn({ size: 64, steps, perStep: 500 }),
    timeLimit: 240,
  },
  {
    id: "unbounded",
    label: "control: stalled subscriber, no high-water mark",
    work: stall({ ...STALL, options: { sendHighWaterMark: 0 } }),
    mustGrow: true,
  },
].map((row): Row => ({ ...row, metric: "memory", contenders: OURS }))

const rules: Row[] = [
  {
    id: "rules-handshakes",
    label: "a handshake with 10,000 rules",
    namesKeyExchange: true,
    work: handshakes,
    rules: { count: 10_000 },
    metric: "time",
    contenders: [...OURS, "no-rules"],
    reach: [atMost(1.2, "no-rules")],
    aim: [atMost(1, "no-rules")],
  },
  {
    ...flow(64, { subscribers: 10 }),
    id: "rules-publisher",
    label: "64 B to 10 subscribers, 510 granted prefixes",
    rules: { count: 1, grants: true },
    contenders: [...OURS, "no-rules"],
    reach: [atLeast(0.9, "no-rules")],
    aim: [atLeast(1, "no-rules")],
  },
]

const SECTIONS = { targets, peers, hops, rules, layers, chunks, scaling, memory }

/** The ids of each group's rows. Groups overlap, and `page` is what docs/performance.md shows. */
export const GROUPS = Object.fromEntries(
  Object.entries({ ...SECTIONS, page: [...targets, ...hops, ...rules] }).map(([group, rows]) => [
    group,
    rows.map(({ id }) => id),
  ]),
)

/** Each row once, with the first group that has it. */
export const ROWS = Object.entries(SECTIONS)
  .flatMap(([group, rows]) => rows.map((row) => ({ group, ...row })))
  .filter(({ id }, index, all) => all.findIndex((row) => row.id === id) === index)
