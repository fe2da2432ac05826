import { isIP } from "node:net"
import { domainToASCII } from "node:url"
import { codedError, invalidOption, quote } from "../errors"
import { readIdentity, withKeyDer, type Identity } from "./identity"
import { native, refusedStep, type Context, type Trust, type Verifier } from "./native"
import { checkTlsOptions, type Role, type TlsOptions } from "./options"
import { readPins, type Pins } from "./pin"
import { readPsk, type Psk } from "./psk"
import { badCredentials, readSources, type Source } from "./source"
import { trustIn, trustInNodeRoots } from "./trust"

const DEFAULT_CHUNK_SIZE = 1024
const SUITES = ["TLS_AES_128_GCM_SHA256", "TLS_CHACHA20_POLY1305_SHA256", "TLS_AES_256_GCM_SHA384"]
const OPTIONAL_SUITES = ["TLS_AES_128_CCM_SHA256"]

/** How one role judges its peers' certificates. */
export interface Policy {
  /** What a certificate that passes has proved. "nothing" if none can pass, or any does. */
  proves: "names" | "key" | "nothing"
  /** Absent on a server that admits anonymous clients. */
  verifier?: Verifier
}

/** The name as certificates hold it: ASCII, without brackets, zone or final dot. */
export function normalizeServername(given: string): string {
  const address = given.replace(/^\[(.*)\]$/, "$1").replace(/%.*$/, "")
  if (isIP(address)) return address
  const ascii = /^[ -~]*$/.test(given) ? given.toLowerCase() : domainToASCII(given)
  const name = ascii.replace(/\.$/, "")
  if (name.length > 253 || !/^\w([\w. -]*[\w-])?$/.test(name)) {
    throw invalidOption(
      `tls.servername must be a host name or an IP address, without scheme or port, not ${quote(given)}`,
    )
  }
  return name
}

function chooseSuites({ ciphers, psk }: TlsOptions): string {
  // As in node:tls, the list may also hold entries for older versions, which cannot apply here.
  const named = ciphers?.split(":").map((name) => name.trim())
  const barred = named?.filter((name) => name.startsWith("!TLS_")) ?? []
  const listed = named?.filter((name) => name.startsWith("TLS_")) ?? SUITES
  const unknown = listed.find((name) => ![...SUITES, ...OPTIONAL_SUITES].includes(name))
  // A pre-shared key is bound to SHA-256.
  const usable = listed.filter(
    (name) => !barred.includes(`!${name}`) && (!psk || name.endsWith("SHA256")),
  )
  if (unknown !== undefined || usable.length === 0) {
    const problem = unknown ? `names ${quote(unknown)}` : "names no usable TLS 1.3 suite"
    const choices = SUITES.filter((name) => !psk || name.endsWith("SHA256"))
    throw codedError(
      "ERR_SSL_NO_CIPHER_MATCH",
      `tls.ciphers ${problem}: choose from ${choices.join(", ")}`,
    )
  }
  return usable.join(":")
}

function createContext(options: TlsOptions, identity?: Identity, trust?: Trust): Context {
  const groups = options.ecdhCurve === "auto" ? undefined : options.ecdhCurve
  const settings = { ciphers: chooseSuites(options), groups, trust }
  try {
    if (!identity) return new native.Context(settings)
    const chain = identity.chain.map(({ raw }) => raw)
    return withKeyDer(identity.key, (key) => new native.Context({ ...settings, chain, key }))
  } catch (error) {
    const { step, reason } = refusedStep(error)
    if (step === "groups") {
      throw invalidOption(
        `tls.ecdhCurve ${quote(groups ?? "")} is not a list of groups that OpenSSL ${process.versions.openssl} knows, such as "X25519:P-256"`,
      )
    }
    throw badCredentials(
      { label: "this side's certificate" },
      `cannot be used (${step === "signature" ? "weak signature" : reason}): its chain needs keys of 2048 bits or on a curve, and SHA-256 signatures or better`,
    )
  }
}

/** One checked, immutable set of `tls` options, with its files read. */
export class Credentials {
  readonly role?: Role
  readonly servername?: string
  readonly authorize?: TlsOptions["authorize"]
  readonly chunkSize: number
  readonly context: Context
  /** Tells whether two credentials show the same certificate. */
  readonly fingerprint?: string
  readonly #psk?: Psk
  readonly #pins?: Pins
  readonly #trust?: Trust
  readonly #crls: Source[] = []
  readonly #requestCert?: boolean
  readonly #skipsVerification: boolean
  readonly #policies: Partial<Record<Role, Policy>> = {}
  /** Held so that other credentials find the store still there. */
  #roots?: Trust

  constructor(options: TlsOptions) {
    checkTlsOptions(options)
    this.role = options.role
    this.servername = options.servername && normalizeServername(options.servername)
    this.authorize = options.authorize
    this.chunkSize = options.chunkSize ?? DEFAULT_CHUNK_SIZE
    this.#requestCert = options.requestCert
    this.#skipsVerification = options.dangerouslySkipVerification ?? false
    this.#psk = options.psk && readPsk(options.psk)
    this.#pins = options.pins && readPins(options.pins)

    const identity = readIdentity(options)
    const authorities = readSources(options, "ca")
    const crls = readSources(options, "crl")
    if (authorities.length > 0) {
      this.#trust = trustIn(authorities, crls)
    } else if (crls.length > 0) {
      this.#crls = crls
      this.#roots = trustInNodeRoots(crls)
    }
    this.context = createContext(options, identity, this.#trust)
    this.fingerprint = identity?.chain[0].fingerprint256

    if (this.role) this.assertRole(this.role)
    if (this.#skipsVerification) warnOfSkipping()
  }

  get psk(): Psk | undefined {
    return this.#psk
  }

  /** Throws, saying what to set, unless these credentials can act in `role`. */
  assertRole(role: Role): void {
    const problem = role === "server" ? this.#serverProblem() : this.#clientProblem()
    if (problem) throw codedError("ERR_ZMTLS_MISSING_CREDENTIALS", problem)
  }

  policy(role: Role): Policy {
    return (this.#policies[role] ??= this.#createPolicy(role))
  }

  ownerOf(pin: string): string | undefined {
    return this.#pins?.owners.get(pin)
  }

  #serverProblem(): string | undefined {
    if (!this.fingerprint && !this.#psk) {
      return 'a TLS server needs tls.cert and tls.key, tls.pfx or tls.psk: set one, or set tls.role to "client" if the other side is the server'
    }
    if (this.#trust || this.#pins || this.#skipsVerification) {
      return this.fingerprint || this.#requestCert === false
        ? undefined
        : "a server can only ask for client certificates if it has one itself: set tls.cert and tls.key, or remove tls.ca and tls.pins"
    }
    if (this.#requestCert || this.#crls.length > 0) {
      return `tls.${this.#requestCert ? "requestCert" : "crl"} needs something to check clients against: set tls.ca`
    }
    return undefined
  }

  #clientProblem(): string | undefined {
    if (this.#psk && !this.#psk.own) {
      return "a function in tls.psk serves only a server: give a client { identity, key }"
    }
    return undefined
  }

  #createPolicy(role: Role): Policy {
    const hashes = this.#pins?.keyHashes ?? []
    const judging = (proves: Policy["proves"], trust?: Trust): Policy => ({
      proves,
      verifier: new native.Verifier(
        trust,
        proves === "nothing" ? [] : hashes,
        this.#skipsVerification,
      ),
    })
    if (role === "client" || this.#requestCert !== false) {
      if (this.#trust) return judging("names", this.#trust)
      if (this.#pins) return judging("key")
    }
    // A pre-shared key is then the only way in, so this verifier passes no certificate.
    if (this.#psk) return judging("nothing")
    if (role === "server") return this.#requestCert ? judging("nothing") : { proves: "nothing" }
    if (this.#skipsVerification) return judging("nothing")
    return judging("names", (this.#roots ??= trustInNodeRoots([])))
  }
}

let warned = false

function warnOfSkipping(): void {
  if (warned) return
  warned = true
  process.emitWarning(
    "tls.dangerouslySkipVerification is set: anyone on the path can pose as the peer and read the messages",
    { code: "ZMTLS_VERIFICATION_SKIPPED" },
  )
}
