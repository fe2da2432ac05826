// What one peer may do. A link gets a guard when its peer is admitted, and another when the rules
// change. The layers above ask it, and never see a rule or a grant.

import { noRuleFor, type Refusal, wrongClaim } from "./admission"
import { type Grants, NOTHING_GRANTED, UNRESTRICTED } from "./grants"
import type { AccessList, Proven } from "./list"
import { covers, overlaps } from "./prefixes"
import type { TopicReader } from "./topics"

export class Guard {
  /** Where there are no rules. */
  static readonly OPEN = new Guard(UNRESTRICTED)

  readonly #grants: Grants
  /** What the peer has proved, if no rule matches that. */
  readonly #unmatched?: Proven

  private constructor(grants: Grants, unmatched?: Proven) {
    this.#grants = grants
    this.#unmatched = unmatched
  }

  static of(rules: AccessList, peer: Proven): Guard {
    const grants = rules.grantsFor(peer)
    return grants ? new Guard(grants) : new Guard(NOTHING_GRANTED, peer)
  }

  get admits(): boolean {
    return this.#unmatched === undefined
  }

  /** Whether there are topics that the peer may not be sent. */
  get limitsTopics(): boolean {
    return this.#grants.subscribe !== undefined
  }

  /** Why the peer may not get in, or not under the routing id that it claims. */
  refusal(claim?: Buffer): Refusal | undefined {
    if (this.#unmatched) return noRuleFor(this.#unmatched)
    const { routingIds } = this.#grants
    if (!claim || !routingIds || routingIds.some((id) => id.equals(claim))) return undefined
    return wrongClaim(claim, routingIds)
  }

  /** The test for what the peer sends us, unless all passes. */
  screen(reader: TopicReader): ((parts: Buffer[]) => boolean) | undefined {
    const { send } = this.#grants
    if (send === undefined) return undefined
    return (parts) => {
      const topic = reader.topicOf ? reader.topicOf(parts) : parts[0]
      return topic === undefined || covers(send, topic)
    }
  }

  /** Whether a publisher may send the peer a message with this first part. */
  mayBeSent(topic: Uint8Array): boolean {
    return covers(this.#grants.subscribe, topic)
  }

  /** Whether it may be sent anything that begins with `prefix`, a latin1 string. */
  maySubscribe(prefix: string): boolean {
    return overlaps(this.#grants.subscribe, prefix)
  }

  /** If so, one answer of `mayBeSent` serves both. Peers under the same rules do. */
  sharesTopicsWith(other: Guard): boolean {
    return this.#grants.subscribe === other.#grants.subscribe
  }

  allowsSameAs(other: Guard): boolean {
    return this.#grants.key === other.#grants.key
  }
}
