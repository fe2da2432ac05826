import { X509Certificate } from "node:crypto"
import type { Credentials } from "../credentials/credentials"
import { normalizeServername } from "../credentials/names"
import type { Peer, Role } from "../credentials/options"
import { certificateRefusal, noCertificate, pskRefusal, type SessionError } from "./failure"
import { digest, type Evidence, evidenceIn, isSameIdentity, isSuccessor } from "./identity"
import type { Proof } from "./native"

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

/** A peer that passed every check. It holds no native state, so it outlives its session. */
export class VerifiedPeer implements Omit<Peer, "routingId"> {
  readonly pin?: string
  readonly pskIdentity?: string
  readonly cipher: string
  readonly resumed: boolean
  readonly #evidence: Evidence
  readonly #path: readonly Buffer[]
  #chain?: X509Certificate[]

  constructor(proof: Proof, credentials: Credentials, side: Required<Side>, pskDigest?: string) {
    this.#evidence = evidenceIn(proof, credentials, side, pskDigest)
    this.pin = this.#evidence.pin
    this.pskIdentity = proof.pskIdentity
    this.cipher = proof.cipher
    this.resumed = proof.resumed
    this.#path = proof.path.map((der) => proof.presented.find((same) => same.equals(der)) ?? der)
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

/** Judges a current peer against new credentials. Gives the reason if it no longer passes. */
export function recheck(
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
      key = credentials.psk?.find(peer.pskIdentity)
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
  const faults = verifier.judge(presented, side.role === "client", servername)
  if (faults.length === 0) return undefined
  return certificateRefusal(faults, presented, { role: side.role, servername, credentials })
}
