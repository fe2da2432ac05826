// Both ends of a row on rules show a certificate. Only "no-rules" goes without `tls.allow`.
import type { TlsOptions } from "zeromq-tls"
import type { Rules, Setup } from "./ends"
import { HOST } from "./loopback"

const STAR = 0x2a

export function withRules(
  { contender, keys, ecdhCurve }: Setup,
  { count, grants }: Rules,
): Record<"server" | "client", TlsOptions> {
  const client = { cert: keys.cert, key: keys.key, ca: keys.cert, ecdhCurve }
  if (contender === "no-rules") return { server: client, client }
  const others = Array.from({ length: count - 1 }, (_, i) =>
    i % 2 ? { cn: `client-${i}` } : { uri: `spiffe://example.org/team-${i}/*` },
  )
  // A prefix that ends in "*" draws a warning, so that first byte gets longer ones.
  const bytes = Array.from({ length: 256 }, (_, byte) => byte).filter((byte) => byte !== STAR)
  const subscribe = bytes.flatMap((byte) => [Buffer.of(byte), Buffer.of(STAR, byte)])
  const allow = [...others, grants ? { cn: HOST, subscribe } : { cn: HOST }]
  return { server: { ...client, allow }, client }
}
