// In a bare array, a rule that leaves a grant out allows everything, whatever other rules say of
// the same peer. That is seldom meant.

import { ignoredOption, type Warning } from "../errors"
import type { Rule } from "./rule"

const FIELDS = [
  ["subscribe", "subscribe"],
  ["send", "send"],
  ["routingIds", "routingId"],
] as const

/** The rules must all match one peer. */
export function* liftsAmong(rules: readonly Rule[]): Generator<{ lifter: Rule; warning: Warning }> {
  for (const [grant, field] of FIELDS) {
    const limiter = rules.find((rule) => rule[grant]?.includes("") === false)
    if (limiter === undefined) continue
    for (const lifter of rules) {
      if (lifter[grant] !== undefined) continue
      const warning = ignoredOption(
        `${limiter.place}.${field} does not restrict a peer that also matches ${lifter.place}, ` +
          `which leaves ${field} out and so allows all: give that rule a ${field} too, or write ` +
          '{ "default": "deny", "rules": [...] }',
      )
      yield { lifter, warning }
    }
  }
}
