import { assertMatchable } from "../access/idle-rules"
import type { AccessList } from "../access/list"
import { codedError, invalidOption, quote, warn, type Warning } from "../errors"
import type { RevocationList } from "../pki/crl"
import { type Identity, withKeyDer } from "../pki/identity"
import { normalizeServername } from "../pki/names"
import { type Context, native, refusedStep } from "../pki/native"
import { type Pins, readPins } from "../pki/pin"
import { type Psk, readPsk } from "../pki/psk"
import { badCredentials, type Source } from "../pki/source"
import { type Trust, trustIn, trustInNodeRoots } from "../pki/trust"
import { type Lapse, lapseIn } from "../pki/validity"
import { wallTime } from "../runtime/real-time"
import {
  type Credentials as SessionCredentials,
  LEAST_SECURITY_LEVEL,
  type OwnSide,
  type Policy,
  type Role,
} from "../session/credentials"
import { type Access, blamingFile, readAccess } from "./access-source"
import { type Ciphers, readCiphers } from "./ciphers"
import { readOwn, readSources } from "./files"
import { checkGroups } from "./groups"
import { nodeRoots } from "./node-roots"
import { checkTlsOptions, isGiven, OPTION_NAMES, type TlsOptions } from "./options"

const DEFAULT_CHUNK_SIZE = 1024

/** What the options that can be files hold. Each part can be replaced without the others. */
export interface Material {
  identity?: Identity
  ca: Source[]
  crl: Source[]
  access?: Access
}

function readMaterial(options: TlsOptions): Material {
  const identity = readOwn(options, (name) => readSources(options, name))
  const [ca, crl] = [readSources(options, "ca"), readSources(options, "crl")]
  return { identity, ca, crl, access: readAccess(options) }
}

function createContext(
  { ecdhCurve }: TlsOptions,
  { suites, securityLevel }: Ciphers,
  identity?: Identity,
  trust?: Trust,
): Context {
  const groups = ecdhCurve === "auto" ? undefined : ecdhCurve
  const settings = { ciphers: suites, securityLevel, groups, trust: trust?.store }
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
    const needs =
      securityLevel > LEAST_SECURITY_LEVEL
        ? `is too weak for @SECLEVEL=${securityLevel} in tls.ciphers, so lower that or get a stronger one`
        : "needs keys of 2048 bits or on a curve, and SHA-256 signatures or better"
    throw badCredentials(
      { label: "this side's certificate" },
      `cannot be used (${step === "signature" ? "weak signature" : reason}): its chain ${needs}`,
    )
  }
}

/** Its fields are private so that inspecting it shows no key. */
class Own implements OwnSide {
  readonly fingerprint?: string
  readonly #chain: Identity["chain"]
  readonly #psk?: Psk

  constructor(
    chain: Identity["chain"],
    readonly securityLevel: number,
    psk?: Psk,
  ) {
    this.fingerprint = chain.at(0)?.fingerprint256
    this.#chain = chain
    this.#psk = psk
  }

  get psk(): Psk | undefined {
    return this.#psk
  }

  lapse(): Lapse | undefined {
    return lapseIn(this.#chain, wallTime())
  }
}

/** One checked, immutable set of `tls` options, with its files read. */
export class Credentials implements SessionCredentials {
  readonly own: OwnSide
  readonly role?: Role
  readonly servername?: string
  readonly authorize?: TlsOptions["authorize"]
  readonly allow?: AccessList
  readonly enforceExpiry: boolean
  readonly chunkSize: number
  readonly requestCert?: boolean
  readonly partialChain: boolean
  readonly skipsVerification: boolean
  readonly context: Context
  readonly given: ReadonlySet<keyof TlsOptions>
  /** The options that were named with the value `undefined`. */
  readonly blank: readonly (keyof TlsOptions)[]
  /** About entries of `ciphers` and `ecdhCurve`. */
  readonly warnings: readonly Warning[]
  /** The authorities in `ca` or, with `crl` alone, Node's roots: whatever holds the lists. */
  readonly trust?: Trust
  readonly #madeAt = wallTime()
  readonly #material: Material
  readonly #psk?: Psk
  readonly #pins?: Pins
  readonly #policies: Partial<Record<Role, Policy>> = {}
  /** Held so that other credentials find the store still there. */
  #roots?: Trust

  /**
   * With `material`, nothing is read from the options that it stands for. `inUse` are the lists of
   * the credentials that these replace.
   */
  constructor(options: TlsOptions, material?: Material, inUse: readonly RevocationList[] = []) {
    checkTlsOptions(options)
    this.role = options.role
    this.servername = options.servername && normalizeServername(options.servername)
    this.authorize = options.authorize
    this.enforceExpiry = options.enforceExpiry ?? false
    this.chunkSize = options.chunkSize ?? DEFAULT_CHUNK_SIZE
    this.requestCert = options.requestCert
    this.partialChain = options.allowPartialTrustChain ?? false
    this.skipsVerification = options.dangerouslySkipVerification ?? false
    this.#psk = options.psk && readPsk(options.psk)
    this.#pins = options.pins && readPins(options.pins)
    this.given = new Set(
      OPTION_NAMES.filter((name) =>
        name === "ca" || name === "crl" || name === "allow"
          ? isGiven(options, name)
          : options[name] !== undefined,
      ),
    )
    this.blank = OPTION_NAMES.filter((name) => name in options && options[name] === undefined)

    const { identity, ca, crl, access } = (this.#material = material ?? readMaterial(options))
    this.allow = access?.list
    // Without `ca`, these two take the place of Node's roots, so no role would have an authority.
    if (!this.given.has("ca") && (this.#pins || this.#psk)) {
      this.#assertEnforceable(this.#pins ? "key" : "nothing", "set tls.ca")
    }
    const authorities = ca.length > 0 ? trustIn(ca, crl) : undefined
    const trust =
      authorities ?? (crl.length > 0 ? trustInNodeRoots(nodeRoots(), crl, true) : undefined)
    this.trust = trust?.replacing(inUse, this.#madeAt)
    const ciphers = readCiphers(options)
    this.own = new Own(identity?.chain ?? [], ciphers.securityLevel, this.#psk)
    this.context = createContext(options, ciphers, identity, authorities)
    this.warnings = [...ciphers.warnings, ...checkGroups(options.ecdhCurve, ciphers.securityLevel)]

    if (this.role) this.assertRole(this.role)
    if (this.skipsVerification) warnOfSkipping()
  }

  get material(): Material {
    return this.#material
  }

  assertRole(role: Role): void {
    const problem = role === "server" ? this.#serverProblem() : this.#clientProblem()
    if (problem) throw codedError("ERR_ZMTLS_MISSING_CREDENTIALS", problem)
    if (role === "client" || !(this.allow || this.enforceExpiry)) return
    const remedy = this.requestCert === false ? "remove tls.requestCert" : "set tls.ca"
    this.#assertEnforceable(this.policy(role).proves, remedy)
  }

  policy(role: Role): Policy {
    const known = this.#policies[role]
    if (known && (!known.roots || known.roots === nodeRoots())) return known
    return (this.#policies[role] = this.#createPolicy(role))
  }

  ownerOf(pin: string): string | undefined {
    return this.#pins?.owners.get(pin)
  }

  /** Throws if a setting needs more of a peer's certificate than that `proves`. */
  #assertEnforceable(proves: Policy["proves"], remedy: string): void {
    if (proves === "names") return
    const own = { hasPsk: !!this.#psk, asksForCertificates: this.requestCert !== false, remedy }
    const check = (): void => assertMatchable(this.allow, proves, own)
    if (this.#material.access?.bytes) blamingFile(check)
    else check()
    if (this.enforceExpiry) {
      throw invalidOption(
        `tls.enforceExpiry has no dates to go by, since no authority vouches for our peers: ${remedy}, or remove tls.enforceExpiry`,
      )
    }
  }

  #serverProblem(): string | undefined {
    if (!this.own.fingerprint && !this.#psk) {
      return 'a TLS server needs tls.cert and tls.key, tls.pfx or tls.psk: set one, or set tls.role to "client" if the other side is the server'
    }
    if (this.given.has("ca") || this.#pins || this.skipsVerification) {
      return this.own.fingerprint || this.requestCert === false
        ? undefined
        : "a server can only ask for client certificates if it has one itself: set tls.cert and tls.key, or remove tls.ca and tls.pins"
    }
    if (this.requestCert || this.given.has("crl")) {
      return `tls.${this.requestCert ? "requestCert" : "crl"} needs something to check clients against: set tls.ca`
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
    const judging = (proves: Policy["proves"], trust?: Trust): Policy => ({
      proves,
      verifier: new native.Verifier({
        trust: trust?.store,
        keyHashes: proves === "nothing" ? [] : (this.#pins?.keyHashes ?? []),
        acceptAny: this.skipsVerification,
        partialChain: this.partialChain,
        securityLevel: this.own.securityLevel,
      }),
    })
    if (role === "client" || this.requestCert !== false) {
      if (this.given.has("ca")) return judging("names", this.trust)
      if (this.#pins) return judging("key")
    }
    // A pre-shared key is then the only way in, so this verifier passes no certificate.
    if (this.#psk) return judging("nothing")
    if (role === "server") return this.requestCert ? judging("nothing") : { proves: "nothing" }
    if (this.skipsVerification) return judging("nothing")
    const roots = nodeRoots()
    this.#roots = trustInNodeRoots(roots, this.#material.crl, false)
    const trust = this.#roots.replacing(this.trust?.kept ?? [], this.#madeAt)
    return { ...judging("names", trust), roots }
  }
}

let warned = false

function warnOfSkipping(): void {
  if (warned) return
  warned = true
  warn({
    code: "ZMTLS_VERIFICATION_SKIPPED",
    message:
      "tls.dangerouslySkipVerification is set: anyone on the path can pose as the peer and read the messages",
  })
}
