// What a verified peer has to show to the rules of `tls.allow`.

import type { Proven } from "../access/list"
import { type Name, native } from "../pki/native"
import type { Credentials } from "./credentials"
import type { Evidence } from "./identity"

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
