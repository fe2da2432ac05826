import type { Credentials } from "../credentials/credentials"
import type { Peer } from "../credentials/options"
import { codedError, quote } from "../errors"
import { grantsOf, type VerifiedPeer } from "../session/session"
import { type Failure, failure } from "./failure"
import type { Remote } from "./route"

/** The peer as the application sees it. Certificates are parsed only if it looks at them. */
export function describePeer(verified: VerifiedPeer, remote?: Remote, routingId?: Buffer): Peer {
  return {
    get certificate() {
      return verified.certificate
    },
    get chain() {
      return verified.chain
    },
    get pin() {
      return verified.pin
    },
    pskIdentity: verified.pskIdentity,
    routingId: routingId && Buffer.from(routingId),
    cipher: verified.cipher,
    resumed: verified.resumed,
    remoteAddress: remote?.address,
    remotePort: remote?.port,
  }
}

/** As `describePeer`, for a peer whose routing id may become known later. */
export function describeUnnamed(
  verified: VerifiedPeer,
  remote: Remote | undefined,
  routingId: () => Buffer | undefined,
): Peer {
  const get = (): Buffer | undefined => {
    const id = routingId()
    return id && Buffer.from(id)
  }
  return Object.defineProperty(describePeer(verified, remote), "routingId", { get })
}

/** Gives the reason if the rules do not let the peer claim this routing id. */
export function checkClaim(
  credentials: Credentials,
  peer: VerifiedPeer,
  claim: Buffer | undefined,
): Failure | undefined {
  const { routingIds } = grantsOf(peer, credentials)
  if (!claim || !routingIds || routingIds.some((id) => id.equals(claim))) return undefined
  const granted = routingIds.map((id) => quote(id)).join(" or ")
  const message = `the peer claims the routingId ${quote(claim)}, and tls.allow gives it ${granted}: change its routingId, or its rule`
  return failure("auth", codedError("ERR_ZMTLS_UNAUTHORIZED", message))
}

/** Asks `tls.authorize`, never before the caller has returned. Anything but `true` refuses. */
export async function authorize(
  credentials: Credentials,
  peer: Peer,
): Promise<Failure | undefined> {
  await Promise.resolve()
  let cause: unknown
  try {
    if (!credentials.authorize || (await credentials.authorize(peer)) === true) return undefined
  } catch (error) {
    cause = error
  }
  const outcome = cause === undefined ? "did not return true" : "threw"
  const message = `the peer was verified, but tls.authorize ${outcome} for it`
  return failure("auth", codedError("ERR_ZMTLS_UNAUTHORIZED", message, cause))
}
