// A socket's current credentials, and their replacement by `setTls`, by changed files, or by the
// day on which a renewed certificate becomes valid.
//
// Our certificate, the authorities, the revocation lists and the rules are replaced each by itself.
// A bad file must hold up neither a revocation nor a renewal that comes in another.

import { codedError, ignoredOption, isCodedError, isError, warn, type Warning } from "../errors"
import type { Identity, TrustSources } from "../pki/identity"
import type { Source } from "../pki/source"
import { isStepDown, lapseIn } from "../pki/validity"
import { nextTurn, wallTime } from "../real-time"
import type { Role } from "../session/credentials"
import { readAccess } from "./access-source"
import {
  cautionsFor,
  lapseWarning,
  removedRestrictions,
  REPLACES_ALL,
  ruleWarnings,
  unusedByServer,
} from "./cautions"
import { Credentials, type Material } from "./credentials"
import { blameVariables, optionsFromEnvironment } from "./environment"
import { readOwn, readSources } from "./files"
import { checkTlsOptions, isGiven, type TlsOptions } from "./options"
import { forKeeping, namesOwn, namesTrust, pathsIn, type Settings, update } from "./update"
import { watchFiles } from "./watch"

type Change = Partial<Material>

interface Prepared {
  credentials: Credentials
  /** A certificate whose dates would make it worse than the one in use. */
  setAside?: Identity
}

export class CredentialsHolder {
  private credentials?: Credentials
  private settings?: Settings
  /** The newest certificate that was set aside, unless that has expired and an earlier one has not. */
  private waiting?: Identity
  /** The chain that we were given last, whatever became of it. */
  private offered?: Identity["chain"]
  private watcher?: { close(): void }
  /** The roles that endpoints already have, and that new credentials must be fit for. */
  private readonly roles = new Set<Role>()
  private readonly warned = new Set<string>()
  private readonly reloadErrors = new Set<string>()

  /** `onChange` tells of every change but those that `set` makes. */
  constructor(
    private readonly onChange: () => void,
    private readonly socketType?: string,
  ) {}

  /** Throws if there are none. */
  get current(): Credentials {
    if (this.credentials) return this.credentials
    throw codedError(
      "ERR_ZMTLS_NO_TLS",
      "this socket has no TLS settings, and never sends plaintext: give it tls: { cert, key } " +
        "to be a server or tls: { ca } to be a client, or set ZEROMQ_TLS_CERT, ZEROMQ_TLS_KEY " +
        "and ZEROMQ_TLS_CA",
    )
  }

  /** Throws, and changes nothing, if the options are not usable. */
  set(given: TlsOptions): void {
    checkTlsOptions(given)
    const settings = update(this.settings, given)
    const paths = pathsIn(settings)
    const watcher = watchFiles(paths, {
      reload: (changed) => this.notifying(() => this.reload(changed)),
      tick: () => this.notifying(() => this.takeUpWaiting()),
    })
    const kept = namesTrust(given) ? undefined : this.credentials?.material
    try {
      const { own, others } = settings
      const trusted = trustSources(others, kept)
      const keepsOwn = kept && !namesOwn(given)
      const identity = keepsOwn ? (this.waiting ?? kept.identity) : readOwn(own, trusted)
      const { ca, crl } = kept ?? { ca: trusted("ca"), crl: trusted("crl") }
      const access = kept && !isGiven(given, "allow") ? kept.access : readAccess(others)
      const next = this.prepare(others, { identity, ca, crl, access })
      this.settings = forKeeping(settings)
      this.warned.clear()
      if (!keepsOwn) this.offered = identity?.chain
      this.adopt(next)
    } catch (error) {
      watcher.close()
      const isLacking = isCodedError(error) && error.code === "ERR_ZMTLS_MISSING_CREDENTIALS"
      if (isLacking && this.credentials && !kept) error.message += `. In setTls, ${REPLACES_ALL}`
      throw error
    }
    this.watcher?.close()
    this.watcher = watcher
    // The earlier watch may have been about to report a change to a file that we kept.
    if (kept) this.reload(false)
    if (paths.length === 0 && !this.waiting) this.close()
  }

  /**
   * The role of a new endpoint, unless `tls.role` says otherwise. Throws if we cannot play it.
   * `servername` is one that was given for that endpoint.
   */
  assume(usual: Role, servername?: string): Role {
    const options = this.credentials ? undefined : optionsFromEnvironment()
    try {
      if (options) this.set(options)
    } catch (error) {
      throw blameVariables(error)
    }
    const role = this.current.role ?? usual
    this.current.assertRole(role)
    this.roles.add(role)
    this.warnOnce(cautionsFor(this.current, role, servername))
    // A socket that binds may go on to connect, and then has a use for a client's options.
    if (role === "server") nextTurn(() => this.warnIfOnlyServer())
    return role
  }

  warnOnce(warnings: Iterable<Warning>): void {
    for (const warning of warnings) {
      if (!this.warned.has(warning.message)) warn(warning)
      this.warned.add(warning.message)
    }
  }

  close(): void {
    this.watcher?.close()
  }

  /** Throws if any of it is unusable, also a certificate that has to wait. */
  private prepare(options: TlsOptions, material: Material): Prepared {
    const credentials = new Credentials(options, material)
    for (const role of this.roles) credentials.assertRole(role)
    const [next, inUse] = [material.identity, this.credentials?.material.identity]
    if (!next || !inUse || !isStepDown(next.chain, inUse.chain, wallTime())) return { credentials }
    return {
      credentials: new Credentials(options, { ...material, identity: inUse }),
      setAside: next,
    }
  }

  private adopt({ credentials: next, setAside }: Prepared): void {
    const { credentials: before, roles } = this
    const lapse =
      setAside && setAside !== this.waiting ? lapseIn(setAside.chain, wallTime()) : undefined
    this.credentials = next
    const outlived =
      lapse && !lapse.early && this.waiting && lapseIn(this.waiting.chain, wallTime())?.early
    if (!outlived) this.waiting = setAside
    if (lapse) {
      const until = lapse.early ? " until then" : ""
      warn(reloadFailed(`the old certificate stays in use${until}, since ${lapse.text}`))
    }
    if (before) for (const warning of removedRestrictions(before, next, roles)) warn(warning)
    this.warnOnce(lapseWarning(next))
    this.warnOfIdleRules(next, before)
    this.warnIfOnlyServer()
    for (const role of roles) {
      this.warnOnce(cautionsFor(next, role))
      if (!next.role || next.role === role) continue
      const message = `tls.role applies to new endpoints only: the present ones stay a ${role}'s`
      this.warnOnce([ignoredOption(message)])
    }
  }

  /** Not again at a renewal or a reload that leaves them as they were. */
  private warnOfIdleRules(next: Credentials, before?: Credentials): void {
    const told = before ? ruleWarnings(before, this.socketType) : []
    for (const warning of ruleWarnings(next, this.socketType)) {
      if (!told.some(({ message }) => message === warning.message)) warn(warning)
    }
  }

  private warnIfOnlyServer(): void {
    if (this.roles.has("server") && this.roles.size === 1)
      this.warnOnce(unusedByServer(this.current))
  }

  private notifying<T>(step: () => T): T {
    const before = this.credentials
    const result = step()
    if (this.credentials !== before) this.onChange()
    return result
  }

  private takeUpWaiting(): void {
    const inUse = this.credentials?.material.identity
    if (!this.waiting || !inUse || isStepDown(this.waiting.chain, inUse.chain, wallTime())) return
    try {
      this.apply({})
    } catch (error) {
      this.waiting = undefined
      warn(reloadFailed(`the old certificate stays in use: ${String(error)}`))
    }
  }

  /** Takes over as much as can be used of what the files hold now. */
  private reload(changed: boolean): boolean {
    const errors: unknown[] = []
    const changes = this.readChanges(errors)
    const combinations = changes
      .reduce<Change[]>((all, one) => all.flatMap((some) => [{ ...some, ...one }, some]), [{}])
      .slice(0, -1)
    for (const [index, change] of combinations.entries()) {
      try {
        this.apply(change)
        break
      } catch (error) {
        if (index === 0) errors.push(error)
      }
    }

    if (changed) this.reloadErrors.clear()
    for (const error of errors) {
      const reason = isError(error) ? error.message : String(error)
      if (this.reloadErrors.has(reason)) continue
      this.reloadErrors.add(reason)
      warn(reloadFailed(`a TLS file changed, but what it held before stays in use: ${reason}`))
    }
    return errors.length === 0
  }

  /** The parts that differ from those in use, the most urgent first. */
  private readChanges(errors: unknown[]): Change[] {
    const { own = {}, others = {} } = this.settings ?? {}
    const { material } = this.current
    const readers = (["crl", "ca"] as const).map((name) => (): Change | undefined => {
      if (others[`${name}File`] === undefined) return undefined
      const sources = readSources(others, name)
      return sameBytes(sources, material[name]) ? undefined : { [name]: sources }
    })
    readers.unshift(() => {
      if (others.allowFile === undefined) return undefined
      const access = readAccess(others, material.access)
      return access === material.access ? undefined : { access }
    })
    readers.push(() => {
      const identity = readOwn(own, trustSources(others, material))
      const same = !identity || sameChain(identity, this.offered)
      return same ? undefined : { identity }
    })
    return readers.flatMap((read) => {
      try {
        return read() ?? []
      } catch (error) {
        errors.push(error)
        return []
      }
    })
  }

  private apply(change: Change): void {
    const { material } = this.current
    const newest = { ...material, identity: this.waiting ?? material.identity, ...change }
    const next = this.prepare(this.settings?.others ?? {}, newest)
    this.offered = change.identity?.chain ?? this.offered
    this.adopt(next)
  }
}

function reloadFailed(message: string): Warning {
  return { code: "ZMTLS_RELOAD_FAILED", message }
}

/** Files as they are now. What was given directly comes from `kept`, as the caller may have wiped it. */
function trustSources(options: TlsOptions, kept?: Material): TrustSources {
  return (name) =>
    kept && options[`${name}File`] === undefined ? kept[name] : readSources(options, name)
}

function sameBytes([a]: Source[], [b]: Source[]): boolean {
  return a.bytes.equals(b.bytes)
}

function sameChain({ chain }: Identity, other: Identity["chain"] = []): boolean {
  const [a, b] = [chain, other].map((all) => all.map((one) => one.fingerprint256))
  return a.join() === b.join()
}
