import { createHash, X509Certificate } from "node:crypto"
import { normalizeServername, type Credentials } from "../credentials/credentials"
import type { Peer, Role } from "../credentials/options"
import { formatPin } from "../credentials/pin"
import { certificateRefusal, noCertificate, pskRefusal, type SessionError } from "./failure"
import type { Proof } from "./native"

/** Our side of a session. */
export interface Side {
  role: Role
  /** The name or address that the server must prove. Default: `tls.servername`, or localhost. */
  servername?: string
}

export function servernameOf(credentials: Credentials, { role, servername }: Side): string {
  if (role === "server") return ""
  return normalizeServername(servername ?? credentials.servername ?? "localhost")
}

export function digest(data: string | Buffer): string {
  return createHash("sha256").update(data).digest("base64")
}

function identityOf(proof: Proof, pin: string | undefined, own: Credentials, role: Role): string {
  if (proof.pskIdentity !== undefined) return `psk ${proof.pskIdentity}`
  const { proves } = own.policy(role)
  if (pin === undefined || proves === "nothing") return "anonymous"
  const owner = own.ownerOf(pin)
  if (owner !== undefined) return `owner ${owner}`
  // Each DER value carries its length, so joining them is unambiguous.
  if (proves === "names" && proof.names?.length) {
    return `names ${digest([...new Set(proof.names)].sort().join(""))}`
  }
  // Anyone can write any name into a certificate for a pinned key. To a client, each pin is a key
  // of the server it asked for. To a server, each is another client.
  return proves === "key" && role === "client" ? "pinned server" : `key ${pin}`
}

/** A peer that passed every check. It holds no native state, so it outlives its session. */
export class VerifiedPeer implements Omit<Peer, "routingId"> {
  /** Equal for two sessions exactly when they prove the same party, whose key may have changed. */
  readonly identity: string
  readonly pin?: string
  readonly pskIdentity?: string
  readonly cipher: string
  readonly resumed: boolean
  readonly #presented: readonly Buffer[]
  readonly #path: readonly Buffer[]
  readonly #pskDigest?: string
  #chain?: X509Certificate[]

  constructor(proof: Proof, credentials: Credentials, role: Role, pskDigest?: string) {
    this.pin = proof.keyHash && formatPin(proof.keyHash)
    this.pskIdentity = proof.pskIdentity
    this.cipher = proof.cipher
    this.resumed = proof.resumed
    this.identity = identityOf(proof, this.pin, credentials, role)
    this.#presented = proof.presented
    this.#path = proof.path.map((der) => proof.presented.find((same) => same.equals(der)) ?? der)
    this.#pskDigest = pskDigest
  }

  get certificate(): X509Certificate | undefined {
    return this.chain.at(0)
  }

  get chain(): X509Certificate[] {
    return (this.#chain ??= this.#path.map((der) => new X509Certificate(der)))
  }

  /** What it takes to judge the peer again. */
  static evidenceOf(peer: VerifiedPeer): { presented: readonly Buffer[]; pskDigest?: string } {
    return { presented: peer.#presented, pskDigest: peer.#pskDigest }
  }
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

  if (presented.length === 0) return noCertificate(credentials.policy(side.role))
  const servername = servernameOf(credentials, side)
  const verdict = verifier.judge(presented, side.role === "client", servername)
  if (verdict.code === 0) return undefined
  return certificateRefusal(verdict, presented, { role: side.role, servername })
}
