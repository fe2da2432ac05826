// Checks one rule of `tls.allow`, and turns it into the terms that a peer must meet.
//
// A term is a field and a value, such as "cn alice" or "dns *.workers.internal", with bytes written
// as latin1. `list.ts` lists the terms that a peer meets in the same form.

import { isUint8Array } from "node:util/types"
import { invalidOption, quote } from "../errors"
import { checkOptions, isRecord, type OptionCheck } from "../errors/option-table"
import { ipVersion, normalizeHost } from "../pki/names"
import { formatPin, parsePin, PIN_FORM } from "../pki/pin"
import { isPskIdentity } from "../pki/psk"
import type { Granted } from "./grants"

/**
 * Lets in the peers that have all of its `cn`, `dns`, `uri`, `pin` and `psk`. The grants of all
 * rules that match a peer add up.
 *
 * @example
 * { uri: "spiffe://example.org/billing/*", send: ["invoices."], subscribe: [] }
 */
export interface AllowRule {
  /** A common name in the certificate's subject. */
  cn?: string
  /** A DNS name of the certificate. The first label may be `*`. */
  dns?: string
  /** A URI name of the certificate. A `*` after the last `/` stands for all below it. */
  uri?: string
  /** The certificate's public key, in the form that `pins` takes. */
  pin?: string
  /** The identity of a pre-shared key. */
  psk?: string
  /** The prefixes that the peer may be sent by a publisher. */
  subscribe?: readonly (string | Uint8Array)[]
  /** The prefixes that the first part of the peer's messages may have. */
  send?: readonly (string | Uint8Array)[]
  /** The one routing id that the peer may claim. */
  routingId?: string | Uint8Array
}

/**
 * With `default: "deny"`, a grant that a rule leaves out allows nothing. In a bare array it
 * restricts nothing.
 *
 * @example
 * { default: "deny", rules: [{ cn: "alice", subscribe: ["orders."] }] }
 */
export type Allow = { default: "deny"; rules: readonly AllowRule[] } | readonly AllowRule[]

export const MATCHERS = ["cn", "dns", "uri", "pin", "psk"] as const
export type Matcher = (typeof MATCHERS)[number]

export interface Rule extends Granted {
  terms: Partial<Record<Matcher, string>>
  /** What to call it in a message. */
  place: string
}

const MAX_ROUTING_ID_SIZE = 255
const HOST_NAME = /^[a-z\d_-]+(\.[a-z\d_-]+)*$/
const URI = /^[a-z][a-z\d+.-]*:[!-~]+$/i

/** Half a surrogate pair has no bytes of its own, so it would stand for another text. */
const isWhole = (value: unknown): value is string =>
  typeof value === "string" && !/\p{Surrogate}/u.test(value)
const isBytes = (value: unknown): value is string | Uint8Array =>
  isWhole(value) || isUint8Array(value)
const latin1 = (value: string | Uint8Array): string => Buffer.from(value).toString("latin1")

const text: OptionCheck = ["a string that is not empty", (value) => isWhole(value) && value !== ""]
const prefixes: OptionCheck = ['an array of prefixes, such as ["orders."]', Array.isArray]

const FIELDS: Record<keyof AllowRule, OptionCheck> = {
  cn: text,
  dns: text,
  uri: text,
  pin: text,
  psk: ["the identity of a pre-shared key", isPskIdentity],
  subscribe: prefixes,
  send: prefixes,
  routingId: [
    `a string or a Buffer of 1 to ${MAX_ROUTING_ID_SIZE} bytes`,
    (value) =>
      isBytes(value) && value.length > 0 && Buffer.byteLength(value) <= MAX_ROUTING_ID_SIZE,
  ],
}

const ADVICE = new Map([
  ["publish", "use send for what the peer may send us, and subscribe for what it may be sent"],
  ["commonName", "use cn"],
  ["deny", "rules only grant, and a peer that none matches is refused"],
])

function exactly(value: string, place: string): string {
  if (!value.includes("*")) return latin1(value)
  throw invalidOption(`${place} cannot hold a "*", which only dns and uri take: give it in full`)
}

function dnsTerm(value: string, place: string): string {
  const star = value.startsWith("*.") ? "*." : ""
  const rest = value.slice(star.length)
  if (rest.includes("*")) {
    throw invalidOption(
      `${place} is ${quote(value)}, but "*" can only be the whole first label, as in "*.example.org"`,
    )
  }
  const name = normalizeHost(rest)
  if (name !== undefined && !ipVersion(name) && HOST_NAME.test(name)) return star + name
  throw invalidOption(`${place} must be a host name, such as "db.internal", not ${quote(value)}`)
}

function uriTerm(value: string, place: string): string {
  if (!URI.test(value)) {
    throw invalidOption(
      `${place} must be a URI in ASCII, such as "spiffe://example.org/billing", not ${quote(value)}`,
    )
  }
  if (!value.replace(/\/\*$/, "").includes("*")) return value
  throw invalidOption(
    `${place} is ${quote(value)}, but "*" can only stand at the end, after a "/", as in "spiffe://example.org/*"`,
  )
}

function pinTerm(value: string, place: string): string {
  const keyHash = parsePin(value)
  if (keyHash) return formatPin(keyHash)
  throw invalidOption(`${place} must be ${PIN_FORM}`)
}

const TERMS = { cn: exactly, dns: dnsTerm, uri: uriTerm, pin: pinTerm, psk: exactly }

function readPrefixes(list: readonly unknown[] | undefined, place: string): string[] | undefined {
  if (list === undefined) return undefined
  return Array.from(list, (prefix, index) => {
    if (isBytes(prefix)) return latin1(prefix)
    throw invalidOption(`${place}[${index}] must be a prefix: a string or a Buffer`)
  })
}

function checkFields(given: unknown, place: string): asserts given is AllowRule {
  if (!isRecord(given)) throw invalidOption(`${place} must be a rule, such as { "cn": "alice" }`)
  checkOptions(place, given, FIELDS, ADVICE, "field")
  // It is most likely a value that was looked up under a wrong name.
  const blank = Object.keys(FIELDS).find((field) => field in given && given[field] === undefined)
  if (blank === undefined) return
  throw invalidOption(
    `${place}.${blank} is undefined, which would restrict nothing: give it a value, or leave it out`,
  )
}

/** `place` is what to call the rule in an error. */
function readRule(given: unknown, place: string): Rule {
  checkFields(given, place)
  const terms: Rule["terms"] = {}
  for (const field of MATCHERS) {
    const value = given[field]
    if (value !== undefined) terms[field] = `${field} ${TERMS[field](value, `${place}.${field}`)}`
  }
  const [first, second] = Object.keys(terms)
  if (first === undefined) {
    throw invalidOption(`${place} does not say whom it is for: give it cn, dns, uri, pin or psk`)
  }
  if (terms.psk && second !== undefined) {
    throw invalidOption(
      `${place} has both psk and ${first}, but a peer with a pre-shared key shows no certificate: make two rules`,
    )
  }
  return {
    place,
    terms,
    subscribe: readPrefixes(given.subscribe, `${place}.subscribe`),
    send: readPrefixes(given.send, `${place}.send`),
    routingIds: given.routingId === undefined ? undefined : [latin1(given.routingId)],
  }
}

const FORM: Record<string, OptionCheck> = {
  default: ['"deny"', (value) => value === "deny"],
  rules: ['an array of rules, such as [{ "cn": "alice" }]', Array.isArray],
}

/** Throws for the first bad rule. `label` is what to call the whole in an error. */
export function readRules(given: unknown, label: string): { rules: Rule[]; denies: boolean } {
  const readAll = (items: unknown[], place: string): Rule[] =>
    Array.from(items, (item, index) => readRule(item, `${place}[${index}]`))
  if (Array.isArray(given)) return { rules: readAll(given, label), denies: false }
  if (!isRecord(given) || !("rules" in given || "default" in given)) {
    throw invalidOption(
      `${label} must be an array of rules, or { "default": "deny", "rules": [{ "cn": "alice" }] }`,
    )
  }
  checkOptions(label, given, FORM, undefined, "field")
  if (given.default === undefined) {
    throw invalidOption(`${label}.default is missing: set it to "deny"`)
  }
  if (!Array.isArray(given.rules)) {
    throw invalidOption(`${label}.rules is missing: list the rules there, or [] to admit nobody`)
  }
  return { rules: readAll(given.rules, `${label}.rules`), denies: true }
}
