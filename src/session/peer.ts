import { X509Certificate } from "node:crypto"
import { Guard } from "../access/guard"
import type { AccessList } from "../access/list"
import { normalizeServername } from "../pki/names"
import { type Name, native } from "../pki/native"
import { provenBy } from "./admission"
import type { Credentials, Peer, Role } from "./credentials"
import { certificateRefusal, noCertificate, pskRefusal, type SessionError } from "./failure"
import { digest, type Evidence, evidenceIn, isSameIdentity, isSuccessor } from "./identity"
import type { Connection, Proof } from "./native"
import { noteRefused } from "./refused"

/** Our side of a session. */
export interface Side {
  role: Role
  /** The name, address or URI that the server must prove. Default: `tls.servername`, or localhost. */
  servername?: string
}

export function servernameOf(credentials: Credentials, { role, servername }: Side): string {
  if (role === "server") return ""
  return normalizeServername(servername ?? credentials.servername ?? "localhost")
}

/** While a session lasts, its connection can judge the peer again at a fraction of the cost. */
export const connections = new WeakMap<VerifiedPeer, Connection>()

/** A peer that passed every check. It holds no native state, so it outlives its session. */
export class VerifiedPeer implements Omit<Peer, "routingId"> {
  readonly pin?: string
  readonly pskIdentity?: string
  readonly cipher: string
  readonly resumed: boolean
  readonly #evidence: Evidence
  readonly #path: readonly Buffer[]
  #chain?: X509Certificate[]
  /** The rules that it was last looked up in, and what they gave. */
  #guarded?: { rules: AccessList; guard: Guard }

  constructor(proof: Proof, credentials: Credentials, side: Required<Side>, pskDigest?: string) {
    this.#evidence = evidenceIn(proof, credentials, side, pskDigest)
    this.pin = this.#evidence.pin
    this.pskIdentity = proof.pskIdentity
    this.cipher = proof.cipher
    this.resumed = proof.resumed
    this.#path = proof.path.map((der) => proof.presented.find((same) => same.equals(der)) ?? der)
    this.#guardBy(credentials, proof.names)
  }

  /** Who it was by the credentials of its handshake. `identity.ts` says who else it can be. */
  get identity(): string {
    return this.#evidence.identity
  }

  get certificate(): X509Certificate | undefined {
    return this.chain.at(0)
  }

  get chain(): X509Certificate[] {
    return (this.#chain ??= this.#path.map((der) => new X509Certificate(der)))
  }

  /** What it takes to judge the peer again. */
  static evidenceOf(peer: VerifiedPeer): Evidence {
    return peer.#evidence
  }

  static guardOf(peer: VerifiedPeer, credentials: Credentials): Guard {
    return peer.#guardBy(credentials)
  }

  #guardBy(credentials: Credentials, names?: Name[]): Guard {
    const rules = credentials.allow
    if (!rules) return Guard.OPEN
    // Under the same rules, other authorities may vouch for names that counted for nothing.
    if (this.#guarded?.rules === rules && this.#guarded.guard.admits) return this.#guarded.guard
    const guard = Guard.of(rules, provenBy(this.#evidence, credentials, names))
    this.#guarded = { rules, guard }
    return guard
  }
}

const evidenceOf = (peer: VerifiedPeer): Evidence => VerifiedPeer.evidenceOf(peer)

/** Whether `later` may have what was meant for `earlier`, on its proof alone. */
export function isSamePeer(earlier: VerifiedPeer, later: VerifiedPeer, own: Credentials): boolean {
  return isSameIdentity(evidenceOf(earlier), evidenceOf(later), own)
}

/** Whether `later` may go on with the link of `earlier`, for which it also needs the tokens. */
export function mayResume(earlier: VerifiedPeer, later: VerifiedPeer, own: Credentials): boolean {
  return isSuccessor(evidenceOf(earlier), evidenceOf(later), own)
}

/** The peer's guard under the rules of `own`. Its refusal comes before `authorize`. */
export function guardOf(peer: VerifiedPeer, own: Credentials): Guard {
  return VerifiedPeer.guardOf(peer, own)
}

/** Notes for a log that `error` ended a session with this peer. */
export function blame(error: SessionError, peer: VerifiedPeer): void {
  const { presented, pskIdentity } = evidenceOf(peer)
  noteRefused(error, { certificate: presented.at(0), pskIdentity, verified: true })
}

/**
 * The first moment, in milliseconds since 1970, at which the peer's chain no longer passes by `own`.
 * It is 0 if that is so already, and Infinity if no dates count. It costs one verification.
 */
export function expiryOf(peer: VerifiedPeer, own: Credentials): number {
  const { role, presented, servername } = evidenceOf(peer)
  const { proves, verifier } = own.policy(role)
  if (!verifier || proves !== "names" || presented.length === 0) return Infinity
  const connection = connections.get(peer)
  const last = connection
    ? connection.lastValidSecond(verifier, role === "client", servername)
    : native.lastValidSecond(verifier, presented, role === "client", servername)
  // Some versions of OpenSSL accept a certificate throughout the second that it names.
  return last === undefined ? 0 : (last + 1) * 1000
}

/** Judges a current peer against new credentials. Gives the reason if it no longer passes. */
export function recheck(
  credentials: Credentials,
  peer: VerifiedPeer,
  side: Side,
): SessionError | undefined {
  return verifyAgain(credentials, peer, side) ?? guardOf(peer, credentials).refusal()
}

function verifyAgain(
  credentials: Credentials,
  peer: VerifiedPeer,
  side: Side,
): SessionError | undefined {
  const { presented, pskDigest } = VerifiedPeer.evidenceOf(peer)
  const { verifier } = credentials.policy(side.role)
  if (!verifier) return undefined

  if (peer.pskIdentity !== undefined) {
    let key
    try {
      key = credentials.own.psk?.find(peer.pskIdentity)
    } catch (cause) {
      return pskRefusal({ identity: peer.pskIdentity, outcome: "threw", cause })
    }
    const same = key && digest(key) === pskDigest
    key?.fill(0)
    if (same) return undefined
    return pskRefusal({ identity: peer.pskIdentity, outcome: key ? "found" : "unknown" })
  }

  if (presented.length === 0) return noCertificate(credentials)
  const servername = servernameOf(credentials, side)
  const isServer = side.role === "client"
  const faults =
    connections.get(peer)?.judge(verifier, isServer, servername) ??
    verifier.judge(presented, isServer, servername)
  if (faults.length === 0) return undefined
  return certificateRefusal(faults, presented, { role: side.role, servername, credentials })
}
