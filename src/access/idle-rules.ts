// Parts of rules that can have no effect. Those that would let a peer do more than they say throw.
// The others only warn, since sockets of several types and credentials may share one file.

import { ignoredOption, invalidOption, type Warning } from "../errors"
import type { AccessList } from "./list"

const PUBLISHERS = ["PUB", "XPUB"]
/** They take nothing from a peer but subscriptions, which `send` does not judge. */
const NON_RECEIVERS = ["PUB", "PUSH"]

/** `socketType` is as in a hello. A session without a socket has none. */
export function* idleRules(
  allow: AccessList | undefined,
  hasPsk: boolean,
  socketType?: string,
): Generator<Warning> {
  const uses = allow?.firstUses ?? {}
  yield* allow?.lifts ?? []
  if (uses.psk && !hasPsk) {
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

/**
 * Throws if a rule matches by something that no peer can prove. `proves` is what a certificate that
 * passes has proved, and `remedy` how to get an authority to vouch for peers.
 */
export function assertMatchable(
  allow: AccessList | undefined,
  proves: "key" | "nothing",
  {
    hasPsk,
    asksForCertificates,
    remedy,
  }: { hasPsk: boolean; asksForCertificates: boolean; remedy: string },
): void {
  const { name, pin } = allow?.firstUses ?? {}
  if (name) {
    const otherwise = proves === "key" ? ", or match by pin" : hasPsk ? ", or match by psk" : ""
    throw invalidOption(
      `${name} matches by name, and no authority vouches for our peers' names: ${remedy}${otherwise}`,
    )
  }
  if (pin && proves === "nothing") {
    throw invalidOption(
      `${pin} matches a certificate's key, and we accept none: ${remedy}${asksForCertificates ? " or tls.pins" : ""}`,
    )
  }
}

/** For a session without a socket. Throws if the rules say more than who gets in. */
export function assertGrantsNothing(allow: AccessList | undefined): void {
  const problem = "cannot be enforced by a session, which knows no messages"
  if (allow?.deniesByDefault) {
    throw invalidOption(`the default "deny" of tls.allow ${problem}: give a bare array of rules`)
  }
  if (allow?.firstUses.grant) throw invalidOption(`${allow.firstUses.grant} ${problem}: remove it`)
}
