// A socket's current credentials, and their replacement by `setTls` or `updateTls`, by changed files,
// or by the time at which a renewed certificate or revocation list becomes valid.
//
// Our certificate, the authorities, the revocation lists and the rules are replaced each by itself.
// A bad file must hold up neither a revocation nor a renewal that comes in another.

import { codedError, ignoredOption, isCodedError, isError, warn, type Warning } from "../errors"
import type { Identity, TrustSources } from "../pki/identity"
import type { Source } from "../pki/source"
import { isStepDown, lapseIn } from "../pki/validity"
import { nextTurn, wallTime } from "../runtime/real-time"
import type { Role } from "../session/credentials"
import { readAccess } from "./access-source"
import {
  cautionsFor,
  lapseWarning,
  droppedSettings,
  forgottenRevocations,
  REPLACES_ALL,
  ruleWarnings,
  unusedByServer,
} from "./cautions"
import { Credentials, type Material } from "./credentials"
import { expiryWarnings, heldBack } from "./crl-warnings"
import { blameVariables, optionsFromEnvironment } from "./environment"
import { readOwn, readSources } from "./files"
import { checkTlsOptions, type TlsChanges, type TlsOptions } from "./options"
import { shareCredentials } from "./shared"
import { forKeeping, pathsIn, type Plan, planSet, planUpdate, type Settings } from "./update"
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

  /** `onChange` tells of every change but those that `set` and `update` make. */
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

  /** As `setTls`. Throws, and changes nothing, if the options are not usable. */
  set(given: TlsOptions): void {
    checkTlsOptions(given)
    const plan = planSet(this.settings, given)
    const before = this.credentials
    try {
      this.carryOut(plan, before ? undefined : given, (next) =>
        before ? droppedSettings(before, next, this.roles) : [],
      )
    } catch (error) {
      const isLacking = isCodedError(error) && error.code === "ERR_ZMTLS_MISSING_CREDENTIALS"
      if (isLacking && before && plan.reads.ca) error.message += `. In setTls, ${REPLACES_ALL}`
      throw error
    }
  }

  /** As `updateTls`, and throws as `set` does. */
  update(changes: TlsChanges): void {
    this.fallBackOnEnvironment()
    const identity = this.waiting ?? this.credentials?.material.identity
    const plan = planUpdate(this.settings ?? { own: {}, others: {} }, changes, identity)
    try {
      this.carryOut(plan)
    } finally {
      plan.lent?.fill(0)
    }
  }

  /**
   * The role of a new endpoint, unless `tls.role` says otherwise. Throws if we cannot play it.
   * `servername` is one that was given for that endpoint.
   */
  assume(usual: Role, servername?: string): Role {
    this.fallBackOnEnvironment()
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

  private fallBackOnEnvironment(): void {
    const options = this.credentials ? undefined : optionsFromEnvironment()
    try {
      if (options) this.set(options)
    } catch (error) {
      throw blameVariables(error)
    }
  }

  /** `whole` are the options that the plan comes of, if nothing else has gone into it. */
  private carryOut(
    { settings, reads }: Plan,
    whole?: TlsOptions,
    cautions?: (next: Credentials) => Iterable<Warning>,
  ): void {
    const paths = pathsIn(settings)
    const watcher = watchFiles(paths, {
      reload: (changed) => this.notifying(() => this.reload(changed)),
      tick: () => this.notifying(() => this.followDates()),
    })
    try {
      const load = (): Prepared => this.prepare(settings.others, this.read({ settings, reads }))
      const next: Prepared = whole
        ? { credentials: shareCredentials(whole, () => load().credentials) }
        : load()
      this.settings = forKeeping(settings)
      this.warned.clear()
      if (reads.own) this.offered = (next.setAside ?? next.credentials.material.identity)?.chain
      for (const warning of cautions?.(next.credentials) ?? []) warn(warning)
      this.adopt(next)
    } catch (error) {
      watcher.close()
      throw error
    }
    this.watcher?.close()
    this.watcher = watcher
    // The earlier watch may have been about to report a change to a file that we kept.
    if (Object.values(reads).includes(false)) this.reload(false)
    if (paths.length === 0 && !this.waiting && !this.current.given.has("crl")) this.close()
  }

  private read({ settings: { own, others }, reads }: Plan): Material {
    const kept: Material = this.credentials?.material ?? { ca: [], crl: [] }
    const trusted = trustSources(others, kept, reads)
    const identity = reads.own ? readOwn(own, trusted) : (this.waiting ?? kept.identity)
    const [ca, crl] = (["ca", "crl"] as const).map((name) =>
      reads[name] ? trusted(name) : kept[name],
    )
    return { identity, ca, crl, access: reads.allow ? readAccess(others) : kept.access }
  }

  /** Throws if any of it is unusable, also a certificate that has to wait. */
  private prepare(options: TlsOptions, material: Material): Prepared {
    const lists = this.credentials?.trust?.lists
    const credentials = new Credentials(options, material, lists)
    for (const role of this.roles) credentials.assertRole(role)
    const [next, inUse] = [material.identity, this.credentials?.material.identity]
    if (!next || !inUse || !isStepDown(next.chain, inUse.chain, wallTime())) return { credentials }
    return {
      credentials: new Credentials(options, { ...material, identity: inUse }, lists),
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
    if (before?.trust && next.trust) {
      for (const reason of heldBack(next.trust, before.trust, wallTime()))
        warn(reloadFailed(reason))
      for (const warning of forgottenRevocations(before, next, roles)) warn(warning)
    }
    this.warnOnce(expiryWarnings(next.trust, wallTime()))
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

  private followDates(): void {
    this.takeUpWaiting()
    const now = wallTime()
    try {
      if (now >= (this.current.trust?.reviewAt ?? Infinity)) this.apply({})
    } catch (error) {
      this.warnOnce([reloadFailed(`the old revocation list stays in use: ${String(error)}`)])
    }
    this.warnOnce(expiryWarnings(this.current.trust, now))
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
function trustSources(options: TlsOptions, kept: Material, reads?: Plan["reads"]): TrustSources {
  return (name) =>
    !reads?.[name] && options[`${name}File`] === undefined ? kept[name] : readSources(options, name)
}

function sameBytes([a]: Source[], [b]: Source[]): boolean {
  return a.bytes.equals(b.bytes)
}

function sameChain({ chain }: Identity, other: Identity["chain"] = []): boolean {
  const [a, b] = [chain, other].map((all) => all.map((one) => one.fingerprint256))
  return a.join() === b.join()
}
