// The rules of `tls.allow`, indexed. A peer is looked up by the few terms that it meets, so the
// time that takes does not grow with the number of rules.

import type { Warning } from "../errors"
import type { Name } from "../pki/native"
import { type Grants, sumOf } from "./grants"
import { liftsAmong } from "./lifts"
import { MATCHERS, readRules, type Rule } from "./rule"

/** What a peer has proved. */
export interface Proven {
  /** Only names that an authority vouched for. */
  names?: readonly Name[]
  pin?: string
  pskIdentity?: string
}

/** The rules that have the same terms. */
interface Group {
  readonly number: number
  readonly terms: readonly string[]
  readonly rules: Rule[]
}

/** The place of the first field of each kind, for an error if that kind cannot work. */
export type FirstUses = Partial<
  Record<"name" | "pin" | "psk" | "grant" | "subscribe" | "send" | "starredPrefix", string>
>

const MAX_REMEMBERED_SUMS = 4096
const MAX_LIFTS_TOLD = 20
/** With one of these, a URI that begins like those below a "/" can lead somewhere else. */
const DOT_SEGMENT = /(^|\/)(\.|%2e){1,2}([/?#]|$)/i

function denyingTheRest(rule: Rule): Rule {
  const { subscribe = [], send = [], routingIds = [] } = rule
  return { ...rule, subscribe, send, routingIds }
}

export class AccessList {
  readonly firstUses: FirstUses = {}
  readonly deniesByDefault: boolean
  /** Of rules that have the same terms. */
  readonly lifts: readonly Warning[]
  readonly #warn: (warning: Warning) => void
  readonly #lifters = new Set<Rule>()
  readonly #byTerm = new Map<string, Group[]>()
  readonly #sums = new Map<string, Grants>()
  #longestUri = 0

  /**
   * Throws for the first bad rule. `label` is what to call the list in an error. `warn` is told of
   * what shows only when a peer matches rules with different terms.
   */
  constructor(given: unknown, label: string, warn: (warning: Warning) => void) {
    const { rules, denies } = readRules(given, label)
    this.#warn = warn
    this.deniesByDefault = denies
    const groups = new Map<string, Group>()
    for (const rule of rules) {
      this.#noteUses(rule)
      const terms = Object.values(rule.terms)
      const key = JSON.stringify(terms)
      const group = groups.get(key) ?? { number: groups.size, terms, rules: [] }
      groups.set(key, group)
      group.rules.push(denies ? denyingTheRest(rule) : rule)
    }
    this.#index([...groups.values()])
    this.lifts = [...groups.values()].flatMap((group) => this.#newLifts(group.rules))
  }

  /** The sum of the rules that match, if any does. */
  grantsFor(peer: Proven): Grants | undefined {
    const met = new Set(this.#termsMetBy(peer))
    const groups = [...met]
      .flatMap((term) => this.#byTerm.get(term) ?? [])
      .filter(({ terms }) => terms.every((term) => met.has(term)))
    if (groups.length === 0) return undefined
    const key = groups.map(({ number }) => number).join()
    const grants = this.#sums.get(key) ?? this.#sum(groups.flatMap(({ rules }) => rules))
    if (this.#sums.size >= MAX_REMEMBERED_SUMS) this.#sums.clear()
    this.#sums.set(key, grants)
    return grants
  }

  #sum(rules: Rule[]): Grants {
    for (const warning of this.#newLifts(rules)) this.#warn(warning)
    return sumOf(rules)
  }

  /** One broad rule may lift the limits of thousands, so each is told of once. */
  #newLifts(rules: Rule[]): Warning[] {
    const warnings: Warning[] = []
    for (const { lifter, warning } of liftsAmong(rules)) {
      if (this.#lifters.size === MAX_LIFTS_TOLD) break
      if (!this.#lifters.has(lifter)) warnings.push(warning)
      this.#lifters.add(lifter)
    }
    return warnings
  }

  #noteUses({ place, terms, subscribe, send, routingIds }: Rule): void {
    const uses = this.firstUses
    for (const field of MATCHERS) {
      const kind = field === "pin" || field === "psk" ? field : "name"
      if (terms[field]) uses[kind] ??= `${place}.${field}`
    }
    for (const [field, list] of [
      ["subscribe", subscribe],
      ["send", send],
    ] as const) {
      if (!list) continue
      uses[field] ??= `${place}.${field}`
      uses.grant ??= uses[field]
      const starred = list.findIndex((prefix) => prefix.endsWith("*"))
      if (starred >= 0) uses.starredPrefix ??= `${place}.${field}[${starred}]`
    }
    if (routingIds) uses.grant ??= `${place}.routingId`
    this.#longestUri = Math.max(this.#longestUri, terms.uri?.length ?? 0)
  }

  /** A peer must meet all terms of a group, so it is enough to list it under its rarest. */
  #index(groups: Group[]): void {
    const counts = new Map<string, number>()
    const count = (term: string): number => counts.get(term) ?? 0
    for (const { terms } of groups) for (const term of terms) counts.set(term, count(term) + 1)
    for (const group of groups) {
      const rarest = group.terms.reduce((a, b) => (count(b) < count(a) ? b : a))
      const listed = this.#byTerm.get(rarest) ?? []
      listed.push(group)
      this.#byTerm.set(rarest, listed)
    }
  }

  *#termsMetBy({ names = [], pin, pskIdentity }: Proven): Generator<string> {
    if (pskIdentity !== undefined) yield `psk ${Buffer.from(pskIdentity).toString("latin1")}`
    if (pin !== undefined) yield `pin ${pin}`
    for (const [kind, value] of names) {
      if (kind === "CN") yield `cn ${value}`
      if (kind === "dns" || kind === "uri") yield `${kind} ${value}`
      if (kind === "dns" && value.indexOf(".") > 0) yield `dns *${value.slice(value.indexOf("."))}`
      if (kind === "uri" && !DOT_SEGMENT.test(value)) yield* this.#starsAbove(value)
    }
  }

  *#starsAbove(uri: string): Generator<string> {
    const end = Math.min(uri.length - 1, this.#longestUri)
    for (let at = 0; at < end; at++) if (uri[at] === "/") yield `uri ${uri.slice(0, at)}/*`
  }
}
