// Gives a pattern the few things that it may ask of its socket.

import type { CodedError } from "../errors"
import type { Counts } from "../link/counts"
import type { PeerLink } from "../link/link"
import type { Settings } from "../link/settings"
import type { Behaviour } from "../patterns/behaviour"
import type { Port } from "../patterns/pattern"
import { isSamePeer, mayResume } from "../session/session"
import type { Environment } from "./environment"
import type { SendQueues } from "./send-queues"

export function makePort(
  { behaviour, settings, counts }: { behaviour: Behaviour; settings: Settings; counts: Counts },
  { attention, clock, credentials }: Pick<Environment, "attention" | "clock" | "credentials">,
  queues: SendQueues,
  abandon: (link: PeerLink, reason: CodedError) => void,
): Port {
  return {
    behaviour,
    settings,
    abandon,
    now: () => clock.now(),
    hasRoom: (link) => queues.hasRoom(link),
    // Credit for messages comes only between jobs, so its lack says nothing about the reader.
    canKeep: (link) => queues.hasRoom(link) || (attention.isBusy && link.isWithinWindow),
    put: (link, parts) => queues.put(link, parts),
    putAll: (links, parts) => queues.putAll(links, parts),
    putState: (links, parts) => queues.putAll(links, parts, true),
    dropped: () => void counts.drops++,
    isSamePeer({ verified, via }, link, { peer }) {
      // At one endpoint that we connect to, the server is whoever proves the name that we ask for.
      const isSame = link.standing && via === link.via ? mayResume : isSamePeer
      return verified !== undefined && isSame(verified, peer, credentials.current)
    },
  }
}
