// Settings that work, but let in more than they seem to. Each gives a warning.

import { idleRules } from "../access/idle-rules"
import { ignoredOption, quote, type Warning } from "../errors"
import type { Role } from "../session/credentials"
import type { Credentials } from "./credentials"
import { strayVariables } from "./environment"
import type { TlsOptions } from "./options"

type Names = readonly (keyof TlsOptions)[]

const ABOUT_CLIENTS: Names = ["ca", "caFile", "crl", "crlFile", "pins", "psk", "requestCert"]
const CERTIFICATE_CHECKS: Names = ["ca", "crl", "pins"]
const RESTRICTIONS: Names = [
  ...CERTIFICATE_CHECKS,
  "psk",
  "allow",
  "authorize",
  "ciphers",
  "ecdhCurve",
]

export const REPLACES_ALL =
  "a call that names what to trust replaces all settings, so name again those that should stay, or use updateTls, which changes only what it names"
const SERVERNAME_ON_SERVER =
  "tls.servername has no effect on a server, which checks no client's name: remove it"

/** For credentials that lack what a variable stands for: why, if it is set. */
function unusedVariable(name = "ZEROMQ_TLS_CA"): string | undefined {
  const path = process.env[name]
  if (path === undefined) return undefined
  return `${name} ${path === "" ? "is empty" : "does not apply where the code gives tls options"}`
}

/** What suggests that a server was meant to know its clients. */
function signOfIntent({ blank, authorize, partialChain }: Credentials): string | undefined {
  const missing = blank.find((name) => ABOUT_CLIENTS.includes(name) || name === "authorize")
  if (missing) return `tls.${missing} is undefined`
  if (authorize) return "tls.authorize sees no certificate"
  if (partialChain) return "tls.allowPartialTrustChain has no tls.ca to apply to"
  const stray = strayVariables().find((name) => /_(ALLOW|CA|CRL|PIN|PSK)/.test(name))
  return unusedVariable() ?? (stray && `${quote(stray)} is not read`)
}

function* asServer(credentials: Credentials, servername?: string): Generator<Warning> {
  const { requestCert, skipsVerification } = credentials
  const open = !credentials.policy("server").verifier && requestCert !== false && !skipsVerification
  const sign = open ? signOfIntent(credentials) : undefined
  if (sign) {
    yield {
      code: "ZMTLS_ADMITS_ANYONE",
      message: `this server admits anonymous clients, and ${sign}: set tls.ca, tls.pins or tls.psk, or set tls.requestCert to false if that is meant`,
    }
  }
  if (servername !== undefined) yield ignoredOption(SERVERNAME_ON_SERVER)
  // Without `role`, the same options may serve a client too.
  if (credentials.role === "server") yield* unusedByServer(credentials)
}

/** Options that only a client would use, for credentials that serve none. */
export function* unusedByServer({
  servername,
  requestCert,
  given,
}: Credentials): Generator<Warning> {
  if (servername !== undefined) yield ignoredOption(SERVERNAME_ON_SERVER)
  if (requestCert !== false) return
  for (const name of ["crl", "pins"] as const) {
    if (!given.has(name)) continue
    yield ignoredOption(
      `tls.${name} keeps no client out, since tls.requestCert is false: remove one of the two`,
    )
  }
}

function* asClient(credentials: Credentials, servername?: string): Generator<Warning> {
  const { proves, roots } = credentials.policy("client")
  if (proves !== "names" && (servername ?? credentials.servername) !== undefined) {
    yield ignoredOption(
      "servername is not checked, since no authority vouches for names: set tls.ca, or remove it",
    )
  }
  const variable = roots && unusedVariable()
  if (variable) {
    yield ignoredOption(`this client trusts Node's roots, as ${variable}: set tls.ca or tls.caFile`)
  }
}

function* aboutRules({ allow, blank }: Credentials): Generator<Warning> {
  const missing = blank.find((name) => name === "allow" || name === "allowFile")
  const sign = missing ? `tls.${missing} is undefined` : unusedVariable("ZEROMQ_TLS_ALLOW")
  if (allow || !sign) return
  const remedy = missing
    ? "give it a value, or leave it out"
    : "set tls.allowFile, or unset the variable"
  yield {
    code: "ZMTLS_ADMITS_ANYONE",
    message: `${sign}, so no rule restricts any peer: ${remedy} if that is meant`,
  }
}

/** `servername` is one that was given for a single connection. */
export function* cautionsFor(
  credentials: Credentials,
  role: Role,
  servername?: string,
): Generator<Warning> {
  const { partialChain, given } = credentials
  yield* credentials.warnings
  yield* aboutRules(credentials)
  yield* (role === "server" ? asServer : asClient)(credentials, servername)
  if (partialChain && !given.has("ca") && (given.has("pins") || given.has("psk"))) {
    yield ignoredOption("tls.allowPartialTrustChain has no effect without tls.ca")
  }
}

/** `socketType` is as in a hello. A session without a socket has none. */
export function ruleWarnings({ allow, own }: Credentials, socketType?: string): Warning[] {
  return [...idleRules(allow, own.psk !== undefined, socketType)]
}

export function* lapseWarning({ own }: Credentials): Generator<Warning> {
  const ownLapse = own.lapse()
  if (ownLapse === undefined) return
  yield {
    code: "ZMTLS_CERTIFICATE_NOT_VALID",
    message: `peers that check dates will refuse us, since ${ownLapse.text}: renew tls.cert, or check the clock`,
  }
}

const REMOVED = "ZMTLS_RESTRICTION_REMOVED"

const isOnlyServer = (roles: ReadonlySet<Role>): boolean =>
  roles.has("server") && !roles.has("client")

/** What `setTls` has removed by not naming it: restrictions, and our certificate. */
export function* droppedSettings(
  current: Credentials,
  next: Credentials,
  roles: ReadonlySet<Role>,
): Generator<Warning> {
  const onlyServer = isOnlyServer(roles)
  const anonymityIsMeant = onlyServer && next.requestCert === false
  const dropped = [...RESTRICTIONS, ...(onlyServer ? [] : (["servername"] as const))]
    .filter((name) => current.given.has(name) && !next.given.has(name))
    .filter((name) => !anonymityIsMeant || !(CERTIFICATE_CHECKS.includes(name) || name === "psk"))
  if (current.enforceExpiry && !next.given.has("enforceExpiry")) dropped.push("enforceExpiry")
  if (current.own.fingerprint && !next.own.fingerprint) dropped.push("cert")
  if (dropped.length > 0) {
    const names = dropped.map((name) => `tls.${name}`).join(", ")
    yield { code: REMOVED, message: `setTls has removed ${names}: ${REPLACES_ALL}` }
  }
}

/** Revocations that no longer hold, though neither a newer list nor a setting has said so. */
export function* forgottenRevocations(
  current: Credentials,
  next: Credentials,
  roles: ReadonlySet<Role>,
): Generator<Warning> {
  if (next.trust === current.trust || (isOnlyServer(roles) && next.requestCert === false)) return
  if (current.given.has("crl") && !next.given.has("crl")) return
  const list = current.trust && next.trust?.forgotten(current.trust)
  if (list) {
    yield {
      code: REMOVED,
      message: `certificates that ${quote(list.issuer)} revoked in its list from ${list.from} are no longer refused: give that list again, or a newer one`,
    }
  }
}
