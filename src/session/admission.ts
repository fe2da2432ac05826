// What a verified peer has to show to the rules of `tls.allow`.

import type { Proven } from "../credentials/access-list"
import type { Credentials } from "../credentials/credentials"
import { type Name, native } from "../credentials/native"
import { quote } from "../errors"
import { sessionError, type SessionError } from "./failure"
import type { Evidence } from "./identity"

const MOST_NAMES_TOLD = 6
const FIELDS = new Map([
  ["CN", "cn"],
  ["dns", "dns"],
  ["uri", "uri"],
])

/** Anyone can write any name into a certificate that was accepted for its key, or not checked. */
function isVouchedFor(evidence: Evidence, own: Credentials): boolean {
  const { role, presented, servername, vouchedFor } = evidence
  const { proves, verifier } = own.policy(role)
  if (presented.length === 0 || proves !== "names") return false
  return vouchedFor || verifier?.judge(presented, role === "client", servername).length === 0
}

/** `names` saves parsing the certificate again. */
export function provenBy(evidence: Evidence, own: Credentials, names?: Name[]): Proven {
  const { pin, pskIdentity, presented } = evidence
  if (!isVouchedFor(evidence, own)) return { pin, pskIdentity }
  return { pin, names: names ?? native.namesOf(presented[0]) }
}

/** Shows the peer in the words that a rule for it would use. */
export function noRuleFor({ names = [], pin, pskIdentity }: Proven): SessionError {
  const shown = names
    .filter(([kind]) => FIELDS.has(kind))
    .slice(0, MOST_NAMES_TOLD)
    .map(([kind, value]) => `${FIELDS.get(kind)} ${quote(Buffer.from(value, "latin1").toString())}`)
  if (pin !== undefined) shown.push(`pin ${quote(pin)}`)
  if (pskIdentity !== undefined) shown.push(`psk ${quote(pskIdentity)}`)
  const who = shown.join(", ") || "no certificate or pre-shared key"
  const message = `no rule of tls.allow matches the peer, which has ${who}: add a rule for it if it should get in`
  return sessionError("auth", "ERR_ZMTLS_UNAUTHORIZED", message)
}
