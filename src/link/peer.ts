import type { Peer } from "../session/credentials"
import type { VerifiedPeer } from "../session/session"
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
