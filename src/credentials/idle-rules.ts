// Parts of rules that can have no effect. They warn and do not throw, since sockets of several
// types and with different credentials may share one file.

import { ignoredOption, type Warning } from "../errors"
import type { Credentials } from "./credentials"

const PUBLISHERS = ["PUB", "XPUB"]
/** They take nothing from a peer but subscriptions, which `send` does not judge. */
const NON_RECEIVERS = ["PUB", "PUSH"]

/** `socketType` is as in a hello. A session without a socket has none. */
export function* idleRules({ allow, psk }: Credentials, socketType?: string): Generator<Warning> {
  const uses = allow?.firstUses ?? {}
  if (uses.psk && !psk) {
    yield ignoredOption(`${uses.psk} matches no peer without tls.psk: set that, or remove the rule`)
  }
  if (uses.starredPrefix) {
    yield ignoredOption(
      `the "*" in ${uses.starredPrefix} stands for itself: a prefix covers all that begins with it, so leave the "*" out`,
    )
  }
  if (socketType === undefined) return
  const receives = !NON_RECEIVERS.includes(socketType)
  const publishes = PUBLISHERS.includes(socketType)
  const idle = `has no effect on this ${socketType} socket`
  if (uses.subscribe && !publishes) {
    const remedy = receives ? "use send for what the peer may send us" : "remove it"
    yield ignoredOption(
      `${uses.subscribe} ${idle}, since it limits only what a Publisher or XPublisher sends: ${remedy}`,
    )
  }
  if (uses.send && !receives) {
    const remedy = publishes ? "use subscribe for what the peer may be sent" : "remove it"
    yield ignoredOption(`${uses.send} ${idle}, which receives no messages: ${remedy}`)
  }
}
