// The tunnel's log of what happens with its peers.
import { X509Certificate } from "node:crypto"
import { quote } from "../errors"
import type { Peer, Socket } from "../index"
import { refusedBy } from "../session/refused"
import { factsOf } from "./certificate-facts"
import { type Fields, log, pacedLog } from "./log"

type Who = Pick<Peer, "certificate" | "pskIdentity" | "remoteAddress" | "remotePort">

export const FAILURES = (["auth", "protocol", "other"] as const).map(
  (kind) => `handshake:error:${kind}` as const,
)

/** A stranger chooses how much its certificate holds. */
const MOST_NAMES = 8
const LONGEST_NAME = 256

function nameOf({ certificate, pskIdentity }: Who): string {
  if (pskIdentity !== undefined) return `PSK identity ${quote(pskIdentity)}`
  if (!certificate) return "an anonymous client"
  const { subject, pin } = factsOf(certificate)
  return `${quote(subject)} ${pin}`
}

function fieldsOf({ certificate, pskIdentity, remoteAddress, remotePort }: Who): Fields {
  if (!certificate) return { peer: pskIdentity, remoteAddress, remotePort }
  const { subject, names, pin } = factsOf(certificate)
  const shown = names.slice(0, MOST_NAMES).map((name) => name.slice(0, LONGEST_NAME))
  const peer = subject.slice(0, LONGEST_NAME) || shown.at(0)
  return { peer, names: shown, pin, serial: certificate.serialNumber, remoteAddress, remotePort }
}

function refusedFields(error: Error & Who): Fields {
  const { certificate, pskIdentity, verified } = refusedBy(error) ?? {}
  const { remoteAddress, remotePort } = error
  const who = { pskIdentity, remoteAddress, remotePort }
  try {
    const parsed = certificate && new X509Certificate(certificate)
    return { ...fieldsOf({ ...who, certificate: parsed }), verified }
  } catch {
    // OpenSSL may be unable to show a certificate that it refused, such as one with a broken key.
    return fieldsOf(who)
  }
}

export function logPeers({ events }: Socket): void {
  events.on("handshake", ({ address, peer }) => {
    const fields = { ...fieldsOf(peer), endpoint: address }
    log("info", "handshake", `handshake with ${nameOf(peer)}`, fields)
  })
  events.on("lost", ({ address, peer, messages: { length: count }, reason }) => {
    const fields = { code: reason.code, count, ...fieldsOf(peer ?? {}), endpoint: address }
    log("error", "lost", `messages lost: ${count}: ${reason.message}`, fields)
  })
  const logDenial = pacedLog("denial")
  events.on("denied", ({ address, peer, error: { code, message }, count, local }) => {
    const describe = (): Fields => ({ code, count, local, ...fieldsOf(peer), endpoint: address })
    logDenial(`with ${nameOf(peer)}: ${message} [${code}]`, describe)
  })
  const logRefusal = pacedLog("refusal")
  for (const type of FAILURES) {
    events.on(type, ({ address, error }) => {
      const { code, message } = error
      const describe = (): Fields => ({ code, ...refusedFields(error), endpoint: address })
      logRefusal(`handshake failed: ${message} [${code}]`, describe)
    })
  }
}
