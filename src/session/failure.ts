// Turns what OpenSSL reports into errors that say what to change. The codes are those of node:tls
// on Node 20. They are fixed here because OpenSSL renames its reasons between versions.

import { X509Certificate } from "node:crypto"
import { SocketAddress } from "node:net"
import type { Policy } from "../credentials/credentials"
import type { Verdict } from "../credentials/native"
import type { Role } from "../credentials/options"
import { pinOf } from "../credentials/pin"
import { codedError, quote, type CodedError } from "../errors"
import type { Failure } from "./native"
import { ALERTS, REASONS, SYNONYMS, VERDICTS, type Kind } from "./reasons"

export type SessionError = CodedError & { kind: Kind }

/** What became of the pre-shared key that a client offered to us. */
export interface PskAttempt {
  identity: string
  outcome: "found" | "unknown" | "threw"
  cause?: unknown
}

export interface Circumstances {
  role: Role
  servername: string
  policy: Policy
  /** Whether the handshake had finished on this side. */
  verified: boolean
  offeredPsk: boolean
  pskAttempt?: PskAttempt
  maxHandshakeSize: number
}

const HOSTNAME_MISMATCH = 62
const NOT_PINNED = 28
const NO_CERTIFICATE_ACCEPTED = 50
const ILLEGAL_PARAMETER = 47
const DECRYPT_ERROR = 51

export function sessionError(
  kind: Kind,
  code: string,
  message: string,
  cause?: unknown,
): SessionError {
  return Object.assign(codedError(code, message, cause), { kind })
}

const peerOf = (role: Role): Role => (role === "client" ? "server" : "client")

function namesIn(certificate: X509Certificate): string {
  const shorten = (address: string): string =>
    new SocketAddress({ address, family: "ipv6" }).address
  const names = certificate.subjectAltName
    ?.replace(/(^|, )(DNS|IP Address):/g, "$1")
    .replace(/\b([0-9A-F]{1,4}:){7}[0-9A-F]{1,4}\b/g, shorten)
  return quote(names ?? /^CN=(.*)$/m.exec(certificate.subject ?? "")?.[1] ?? "")
}

function parse(der: Buffer): X509Certificate | undefined {
  try {
    return new X509Certificate(der)
  } catch {
    return undefined
  }
}

export function certificateRefusal(
  verdict: Verdict,
  presented: readonly Buffer[],
  { role, servername }: Pick<Circumstances, "role" | "servername">,
): SessionError {
  const peer = peerOf(role)
  const own = parse(presented[0])
  if (verdict.code === NO_CERTIFICATE_ACCEPTED) {
    return sessionError(
      "auth",
      "ERR_ZMTLS_PSK_REQUIRED",
      `${peer} showed a certificate in place of the pre-shared key: give both sides the same tls.psk, or set tls.ca to accept certificates`,
    )
  }
  if (own && verdict.code === HOSTNAME_MISMATCH) {
    return sessionError(
      "auth",
      "ERR_TLS_CERT_ALTNAME_INVALID",
      `server certificate is for ${namesIn(own)}, not ${quote(servername)}: connect by that name or set tls.servername`,
    )
  }
  if (own && verdict.code === NOT_PINNED) {
    return sessionError(
      "auth",
      "ERR_ZMTLS_PIN_MISMATCH",
      `${peer} key ${pinOf(own)} is not pinned: add it to tls.pins if it is the right one`,
    )
  }
  const [code, remedy] = VERDICTS.get(verdict.code) ?? ["UNSPECIFIED", "issue it again"]
  const details = own
    ? ` ${quote(own.subject ?? "")}, issued by ${quote(own.issuer ?? "")} for ${own.validFrom} to ${own.validTo},`
    : ""
  const message = `${peer} certificate${details} was refused (${verdict.reason}): ${remedy}`
  return sessionError("auth", code, message)
}

export function noCertificate({ proves }: Policy): SessionError {
  return proves === "nothing"
    ? sessionError(
        "auth",
        "ERR_ZMTLS_PSK_REQUIRED",
        "client offered no pre-shared key: give it tls.psk",
      )
    : sessionError(
        "auth",
        "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE",
        "client showed no certificate: give it tls.cert and tls.key, or set tls.requestCert to false on the server",
      )
}

export function pskRefusal({ identity, outcome, cause }: PskAttempt): SessionError {
  const problem = {
    found: "has another key here: give both sides the same tls.psk",
    unknown: "is not known: add it to tls.psk, or correct it on the peer",
    threw: `made tls.psk fail: ${cause instanceof Error ? quote(cause.message) : "see the cause"}`,
  }[outcome]
  const message = `PSK identity ${quote(identity)} ${problem}`
  return sessionError("auth", "ERR_ZMTLS_PSK_REFUSED", message, cause)
}

function alertError(alert: number, { role, offeredPsk, verified }: Circumstances): SessionError {
  // For a wrong key OpenSSL 3.0 sends the first of these alerts, and later versions the second.
  if (offeredPsk && !verified && (alert === ILLEGAL_PARAMETER || alert === DECRYPT_ERROR)) {
    return sessionError(
      "auth",
      "ERR_ZMTLS_PSK_REFUSED",
      "server refused the pre-shared key: give both sides the same identity and key in tls.psk",
    )
  }
  const [kind, code, problem] = ALERTS.get(alert) ?? [
    "protocol",
    "ERR_ZMTLS_ALERT",
    `ended the session with TLS alert ${alert}: see its log`,
  ]
  return sessionError(kind, code, `${peerOf(role)} ${problem}`)
}

export function explain(failure: Failure, circumstances: Circumstances): SessionError {
  const { reason, alert, code, presented } = failure
  const { role, policy, pskAttempt, verified, maxHandshakeSize } = circumstances
  if (code !== undefined && presented) {
    return certificateRefusal({ code, reason }, presented, circumstances)
  }
  if (alert !== undefined) return alertError(alert, circumstances)

  const unproven = reason === "peer did not return a certificate"
  if (pskAttempt && (reason === "binder does not verify" || unproven)) return pskRefusal(pskAttempt)
  if (unproven) return noCertificate(policy)
  if (!verified && (reason === "handshake too large" || reason === "excessive message size")) {
    return sessionError(
      "protocol",
      "ERR_ZMTLS_HANDSHAKE_TOO_LARGE",
      `${peerOf(role)} sent a handshake above maxHandshakeSize (${maxHandshakeSize} bytes): shorten its certificate chain or raise the limit`,
    )
  }
  const [kind, name, problem] = REASONS.get(SYNONYMS.get(reason) ?? reason) ?? [
    "protocol",
    `ERR_SSL_${reason.toUpperCase().replace(/\W+/g, "_")}`,
    `broke the TLS protocol (${reason}): check that it speaks zeromq-tls and that no hop alters frames`,
  ]
  return sessionError(kind, name, `${peerOf(role)} ${problem}`)
}
