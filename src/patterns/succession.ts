// A place that only one peer can have, a Pair's or a routing id, may be claimed by that peer again
// after a restart, before we have noticed that it died.

import { codedError } from "../errors"
import type { Candidate } from "../link/host"
import type { PeerLink } from "../link/link"
import type { Port } from "./pattern"

/**
 * Forgets `holder` if it does not answer and the candidate for `link` has its identity. Anyone else
 * could make the holder's messages lost this way. Says whether it did.
 */
export function replace(port: Port, holder: PeerLink, link: PeerLink, by: Candidate): boolean {
  if (holder.state === "up" && !holder.doubtful) {
    // Only silence shows that it is dead. The candidate will try again.
    holder.ping()
    return false
  }
  if (!port.isSamePeer(holder, link, by)) return false
  holder.dismiss(codedError("ERR_ZMTLS_PEER_RESTARTED", "the peer was restarted"))
  return true
}
