// Turns what OpenSSL reports into errors that say what to change. The codes are those of node:tls
// on Node 20. They are fixed here because OpenSSL renames its reasons between versions.

import { codedError, type CodedError, isError, quote } from "../errors"
import type { Fault } from "../pki/native"
import { describeFaults, type Judge, peerOf } from "./chain-faults"
import { type Credentials, LEAST_SECURITY_LEVEL, type OwnSide, type Role } from "./credentials"
import type { Failure } from "./native"
import { ALERTS, type Explanation, type Kind, NO_AGREEMENT, REASONS, SYNONYMS } from "./reasons"
import { noteRefused } from "./refused"

export type SessionError = CodedError & { kind: Kind }

/** What became of the pre-shared key that a client offered to us. */
export interface PskAttempt {
  identity: string
  outcome: "found" | "unknown" | "threw"
  cause?: unknown
}

export interface Circumstances extends Omit<Judge, "credentials"> {
  own: OwnSide
  /** Only a session that was still in its handshake has them. */
  credentials?: Credentials
  /** Whether the handshake had finished on this side. */
  verified: boolean
  offeredPsk: boolean
  pskAttempt?: PskAttempt
  maxHandshakeSize: number
}

const BAD_CERTIFICATE = 42
const CERTIFICATE_EXPIRED = 45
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

export function certificateRefusal(
  faults: readonly Fault[],
  presented: readonly Buffer[],
  judge: Judge,
): SessionError {
  const { code, message } = describeFaults(faults, presented, judge)
  const refused = { certificate: presented.at(0), verified: false }
  return noteRefused(sessionError("auth", code, message), refused)
}

export function noCertificate(credentials: Credentials): SessionError {
  if (credentials.policy("server").proves === "nothing" && credentials.own.psk) {
    const message = "client offered no pre-shared key: give it tls.psk"
    return sessionError("auth", "ERR_ZMTLS_PSK_REQUIRED", message)
  }
  const otherwise = credentials.own.psk
    ? "or tls.psk"
    : "or set tls.requestCert to false on the server"
  return sessionError(
    "auth",
    "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE",
    `client showed no certificate: give it tls.cert and tls.key, ${otherwise}`,
  )
}

export function pskRefusal({ identity, outcome, cause }: PskAttempt): SessionError {
  const problem = {
    found: "has another key here: give both sides the same tls.psk",
    unknown: "is not known: add it to tls.psk, or correct it on the peer",
    threw: `made tls.psk fail: ${isError(cause) ? quote(cause.message) : "see the cause"}`,
  }[outcome]
  const message = `PSK identity ${quote(identity)} ${problem}`
  const error = sessionError("auth", "ERR_ZMTLS_PSK_REFUSED", message, cause)
  return noteRefused(error, { pskIdentity: identity, verified: false })
}

/** An alert says nothing about which certificate it means, but we can look at our own. */
function dateProblem(alert: number, own: OwnSide): string | undefined {
  const ownLapse = own.lapse()
  if (ownLapse && alert === (ownLapse.early ? BAD_CERTIFICATE : CERTIFICATE_EXPIRED)) {
    return `refused our certificate, and ${ownLapse.text}: renew tls.cert, or check the clocks`
  }
  if (alert !== CERTIFICATE_EXPIRED) return undefined
  return "refused our certificate as expired, which by our clock it is not: renew the peer's tls.crl or the authority in its tls.ca, or check the clocks"
}

/** Settings of ours that leave less to agree on than `ciphers` and `ecdhCurve` seem to. */
function narrowing({ psk, securityLevel }: OwnSide): string {
  const byLevel = securityLevel > LEAST_SECURITY_LEVEL
  return (
    (psk ? ". With tls.psk we use only the SHA256 suites" : "") +
    (byLevel ? `. @SECLEVEL=${securityLevel} in our tls.ciphers rules out weaker choices` : "")
  )
}

function explained(role: Role, [kind, code, problem]: Explanation, own: OwnSide): SessionError {
  const note = NO_AGREEMENT.has(code) ? narrowing(own) : ""
  return sessionError(kind, code, `${peerOf(role)} ${problem}${note}`)
}

function alertError(alert: number, circumstances: Circumstances): SessionError {
  const { role, offeredPsk, verified, own } = circumstances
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
  return explained(role, [kind, code, dateProblem(alert, own) ?? problem], own)
}

export function explain(failure: Failure, circumstances: Circumstances): SessionError {
  const { reason, alert, faults, presented } = failure
  const { role, own, credentials, pskAttempt, verified, maxHandshakeSize } = circumstances
  if (credentials && faults && presented) {
    return certificateRefusal(faults, presented, { ...circumstances, credentials })
  }
  if (alert !== undefined) return alertError(alert, circumstances)

  const unproven = reason === "peer did not return a certificate"
  if (pskAttempt && (reason === "binder does not verify" || unproven)) return pskRefusal(pskAttempt)
  if (credentials && unproven) return noCertificate(credentials)
  if (!verified && (reason === "handshake too large" || reason === "excessive message size")) {
    return sessionError(
      "protocol",
      "ERR_ZMTLS_HANDSHAKE_TOO_LARGE",
      `${peerOf(role)} sent a handshake above maxHandshakeSize (${maxHandshakeSize} bytes): shorten its certificate chain or raise the limit`,
    )
  }
  const explanation = REASONS.get(SYNONYMS.get(reason) ?? reason) ?? [
    "protocol",
    `ERR_SSL_${reason.toUpperCase().replace(/\W+/g, "_")}`,
    `broke the TLS protocol (${reason}): check that it speaks zeromq-tls and that no hop alters frames`,
  ]
  return explained(role, explanation, own)
}
