// The ways in which a verified peer can still be refused: by `tls.allow`, and by `tls.authorize`.

import { isPromise } from "node:util/types"
import { type CodedError, codedError, quote } from "../errors"
import type { Proven } from "./list"

export type Refusal = CodedError & { kind: "auth" }
export type Authorize<Peer> = (peer: Peer) => boolean | Promise<boolean>

const MOST_NAMES_TOLD = 6
const FIELDS = new Map([
  ["CN", "cn"],
  ["dns", "dns"],
  ["uri", "uri"],
])

function refusal(message: string, cause?: unknown): Refusal {
  return Object.assign(codedError("ERR_ZMTLS_UNAUTHORIZED", message, cause), {
    kind: "auth",
  } as const)
}

/** Shows the peer in the words that a rule for it would use. */
export function noRuleFor({ names = [], pin, pskIdentity }: Proven): Refusal {
  const shown = names
    .filter(([kind]) => FIELDS.has(kind))
    .slice(0, MOST_NAMES_TOLD)
    .map(([kind, value]) => `${FIELDS.get(kind)} ${quote(Buffer.from(value, "latin1").toString())}`)
  if (pin !== undefined) shown.push(`pin ${quote(pin)}`)
  if (pskIdentity !== undefined) shown.push(`psk ${quote(pskIdentity)}`)
  const who = shown.join(", ") || "no certificate or pre-shared key"
  const message = `no rule of tls.allow matches the peer, which has ${who}: add a rule for it if it should get in`
  return refusal(message)
}

export function wrongClaim(claim: Buffer, granted: readonly Buffer[]): Refusal {
  const ids = granted.map((id) => quote(id)).join(" or ") || "none"
  return refusal(
    `the peer claims the routingId ${quote(claim)}, and tls.allow gives it ${ids}: change its routingId, or its rule`,
  )
}

/** Asks `tls.authorize`, never before the caller has returned. Anything but `true` refuses. */
export async function authorize<Peer>(
  options: { readonly authorize?: Authorize<Peer> },
  peer: Peer,
): Promise<Refusal | undefined> {
  await Promise.resolve()
  let cause: unknown
  try {
    if (!options.authorize || (await options.authorize(peer)) === true) return undefined
  } catch (error) {
    cause = error
  }
  const outcome = cause === undefined ? "did not return true" : "threw"
  return refusal(`the peer was verified, but tls.authorize ${outcome} for it`, cause)
}

/** As `authorize`, for a caller that cannot wait. */
export function authorizeNow<Peer>(
  ask: Authorize<Peer> | undefined,
  peer: Peer,
): Refusal | undefined {
  try {
    const answer = ask ? ask(peer) : true
    if (answer === true) return undefined
    if (!isPromise(answer)) return refusal("tls.authorize refused the peer")
    answer.catch(() => {})
    return refusal(
      "tls.authorize returned a promise, for which a session cannot wait: await a check of its peer",
    )
  } catch (cause) {
    return refusal("tls.authorize threw, which refuses the peer", cause)
  }
}
