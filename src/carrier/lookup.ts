// Looks up host names, so that a resolver that does not answer holds up only those who need it.
// All who want a name at one time share a query, and only so many queries run at once.

import { addon, addonFile } from "../runtime/addon"
import type { Cancel } from "../core/environment"
import { type CodedError, codedError, quote } from "../errors"
import { clock, scheduler } from "./clock"

const REASONS = {
  ENOTFOUND: "check the name",
  EAI_AGAIN: "the name server does not answer: check the network and the DNS settings",
  EAI_FAIL: "the system's resolver failed: check the DNS settings, and the limits of the process",
}

/** At least one address, or why there is none. */
type Answer = string[] | keyof typeof REASONS

interface Resolver {
  /** Gives a function that has the answer, once there is one. */
  start(name: string, ipv6: boolean, addonFile: string): () => Answer | undefined
  wait(name: string, ipv6: boolean): Answer
}

export const { resolver } = addon as { resolver: Resolver }

/** Each takes a thread. */
const MOST_AT_ONCE = 64
/** Names that have just failed start only below this, which leaves the rest to healthy ones. */
const MOST_FOR_RETRIES = 16
/** Milliseconds after which a lookup is reported as unanswered. It still goes on. */
const SLOW_AFTER = 2000
const LONGEST_POLL = 50

interface Query {
  readonly name: string
  readonly ipv6: boolean
  readonly askers: Set<(answer: Answer) => void>
  readonly isRetry: boolean
}

const queries = new Map<string, Query>()
const waiting = new Set<Query>()

const keyOf = (name: string, ipv6: boolean): string => `${ipv6} ${name}`

function startWaiting(): void {
  for (const query of waiting) {
    const running = queries.size - waiting.size
    if (running >= MOST_AT_ONCE) return
    if (query.isRetry && running >= MOST_FOR_RETRIES) continue
    waiting.delete(query)
    run(query)
  }
}

/** It keeps its place until it ends, even if nobody wants it any more. */
function run({ name, ipv6, askers }: Query): void {
  const take = resolver.start(name, ipv6, addonFile)
  const began = clock.precise()
  const poll = (): void => {
    const answer = take()
    const wait = Math.min(1 + (clock.precise() - began) / 4, LONGEST_POLL)
    if (!answer) return void scheduler.after(wait, poll)
    queries.delete(keyOf(name, ipv6))
    startWaiting()
    for (const asker of askers) asker(answer)
  }
  scheduler.after(0, poll)
}

function ask(name: string, ipv6: boolean, isRetry: boolean, asker: (a: Answer) => void): Cancel {
  const key = keyOf(name, ipv6)
  const known = queries.get(key)
  const query: Query = known ?? { name, ipv6, askers: new Set(), isRetry }
  query.askers.add(asker)
  if (!known) {
    queries.set(key, query)
    waiting.add(query)
    startWaiting()
  }
  return () => {
    query.askers.delete(asker)
    if (query.askers.size === 0 && waiting.delete(query)) queries.delete(key)
  }
}

function lookupError(code: keyof typeof REASONS, name: string, ipv6: boolean): CodedError {
  const hint = code === "ENOTFOUND" && !ipv6 ? ", or set ipv6 if it has only IPv6 addresses" : ""
  return codedError(code, `found no address for ${quote(name)}: ${REASONS[code]}${hint}`)
}

/** libzmq takes an IPv6 address if there is one. */
function inOrder(addresses: readonly string[]): string[] {
  const all = [...new Set(addresses)]
  return [...all.filter((one) => one.includes(":")), ...all.filter((one) => !one.includes(":"))]
}

export function isLookupFailure({ code }: CodedError): boolean {
  return Object.hasOwn(REASONS, code)
}

/** The address that a bind takes for a name. It blocks, as zeromq's `bindSync` does. */
export function lookUpNow(name: string, ipv6: boolean): string | CodedError {
  const answer = resolver.wait(name, ipv6)
  return typeof answer === "string" ? lookupError(answer, name, ipv6) : inOrder(answer)[0]
}

/** The name of one `connect`. Without `ipv6` it stands only for IPv4 addresses. */
export class HostName {
  private failed = false

  /** `report` hears of each failure, and without an error of the success that follows one. */
  constructor(
    private readonly name: string,
    private readonly ipv6: boolean,
    private readonly report: (error?: CodedError) => void,
  ) {}

  /** Gives the addresses in the order to try them, and none if the lookup failed. */
  lookUp(then: (addresses: string[]) => void): Cancel {
    // An answer that came while the event loop was blocked is taken first.
    let cancelTimer = scheduler.after(SLOW_AFTER, () => {
      cancelTimer = scheduler.nextTurn(() => this.fail("EAI_AGAIN"))
    })
    const cancel = ask(this.name, this.ipv6, this.failed, (answer) => {
      cancelTimer()
      if (typeof answer === "string") return (this.fail(answer), then([]))
      if (this.failed) this.report()
      this.failed = false
      then(inOrder(answer))
    })
    return () => (cancelTimer(), cancel())
  }

  private fail(code: keyof typeof REASONS): void {
    this.failed = true
    this.report(lookupError(code, this.name, this.ipv6))
  }
}
