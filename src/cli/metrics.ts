// What a tunnel and a relay show at /metrics. Each label's value is a word of ours or an error code.
import type { Credentials } from "../credentials/credentials"
import { isCodedError } from "../errors"
import type { Relay, Socket } from "../index"
import { lastToVouch } from "../pki/crl"
import { wiringOf } from "../socket/wiring"
import { FAILURES } from "./peer-log"
import type { Metric } from "./status"

const metric = (name: string, value: Metric["value"], help: string): Metric => ({
  name,
  value,
  help,
})

const bothWays = (sent: number, received: number): Metric["value"] => [
  "direction",
  { sent, received },
]

function earliest(seconds: number[]): number | undefined {
  return seconds.length > 0 ? seconds.reduce((a, b) => Math.min(a, b)) : undefined
}

function expiries({ material: { identity }, trust }: Credentials): Metric[] {
  // Peers go by their own copy of a root.
  const chain = identity?.chain.filter((link, depth) => depth === 0 || !link.checkIssued(link))
  const lists = lastToVouch(trust?.demanded ?? [], Date.now())
  return [
    metric(
      "certificate_expiry_timestamp_seconds",
      earliest(chain?.map(({ validTo }) => Date.parse(validTo) / 1000) ?? []),
      "When our certificate or one of its intermediates expires.",
    ),
    metric(
      "crl_expiry_timestamp_seconds",
      earliest(lists.map(({ end }) => end / 1000).filter(Number.isFinite)),
      "When the first of our revocation lists expires.",
    ),
  ]
}

/** Starts to count what `stats` does not. */
export function tunnelMetrics(socket: Socket): () => Metric[] {
  const refusals: Record<string, number> = {}
  for (const type of FAILURES) {
    socket.events.on(type, ({ error: { code } }) => (refusals[code] = (refusals[code] ?? 0) + 1))
  }
  let failedReloads = 0
  process.on("warning", (warning) => {
    if (isCodedError(warning) && warning.code === "ZMTLS_RELOAD_FAILED") failedReloads++
  })

  return () => {
    const { stats } = socket
    return [
      metric("peers", socket.peers.length, "Verified peers that are connected."),
      metric("sessions", stats.sessions, "TLS sessions, also unfinished ones."),
      metric(
        "messages_total",
        bothWays(stats.messagesSent, stats.messagesReceived),
        "Messages on the TLS side.",
      ),
      metric("bytes_total", bothWays(stats.bytesSent, stats.bytesReceived), "Bytes of frames."),
      metric("handshakes_total", stats.handshakes, "Handshakes that admitted a peer."),
      metric("refusals_total", ["code", refusals], "Handshakes and sessions that failed."),
      metric("denials_total", stats.denied, "Messages and subscriptions that our rules stopped."),
      metric("lost_messages_total", stats.lost, "Messages that may not have arrived."),
      metric("dropped_messages_total", stats.drops, "Messages that the pattern dropped."),
      metric("reload_failures_total", failedReloads, "Times that a file could not be taken up."),
      ...expiries(wiringOf(socket).credentials.current),
    ]
  }
}

export function relayMetrics({ stats }: Relay): Metric[] {
  const { clients, servers, sessions, opened, refusals, fromClients, fromServers } = stats
  const bySide = (front: number, back: number): Metric["value"] => ["side", { front, back }]
  return [
    metric("peers", bySide(clients, servers), "Clients' connections with a session, and servers."),
    metric("sessions", sessions, "TLS sessions, also unfinished ones."),
    metric("frames_total", bySide(fromClients.frames, fromServers.frames), "Frames received."),
    metric("bytes_total", bySide(fromClients.bytes, fromServers.bytes), "Bytes of frames."),
    metric("handshakes_total", opened, "Handshakes that were passed to a server."),
    metric("refusals_total", ["code", refusals], "Connections, sessions and frames turned away."),
  ]
}
