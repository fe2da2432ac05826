// The name that a server must prove when the user gives none: the host of the endpoint.

import { invalidOption, quote, type Warning } from "../errors"
import { normalizeHost } from "../pki/names"
import type { Credentials } from "../session/credentials"
import { hostOf } from "./address"

const LOCAL = "localhost"
/** To connect to one of these is to connect to this machine. */
const WILDCARDS = ["*", "0.0.0.0", "::"]
/** RFC 6761 keeps this domain free, so no server passes by it. */
const UNKNOWN = "servername.invalid"

function nameIn(address: string): string | undefined {
  const host = hostOf(address)
  return host === "" ? LOCAL : host && normalizeHost(host)
}

const goesByEndpoint = (credentials: Credentials): boolean =>
  credentials.servername === undefined && credentials.policy("client").proves === "names"

export function servernameFor(credentials: Credentials, address: string): string {
  const name = nameIn(address) ?? UNKNOWN
  return credentials.servername ?? (WILDCARDS.includes(name) ? LOCAL : name)
}

/** Throws if a client would have no name to check at this endpoint. */
export function checkNamed(credentials: Credentials, address: string): void {
  if (nameIn(address) !== undefined || !goesByEndpoint(credentials)) return
  throw invalidOption(
    `${quote(address)} names no host that the server could prove: set tls.servername`,
  )
}

/** A client that binds has only its own addresses to go by, which say little about who comes. */
export function* unnamedListeners(credentials: Credentials, bound: string[]): Generator<Warning> {
  const names = bound.map((address) => nameIn(address) ?? "*")
  const vague = new Set(names).size > 1 || names.some((name) => WILDCARDS.includes(name))
  if (!vague || !goesByEndpoint(credentials)) return
  const name = servernameFor(credentials, bound[bound.length - 1])
  yield {
    code: "ZMTLS_NO_SERVERNAME",
    message: `this client binds, and accepts any server with a certificate for ${quote(name)}: set tls.servername to the name that its servers must prove`,
  }
}
