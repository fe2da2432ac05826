// What a message means to whoever reads it after us. A rule holds only if we read it the same way.

import { EMPTY } from "../codec/message"

export interface TopicReader {
  /** The part of a peer's message that `send` grants judge, if not the first. None: it is exempt. */
  topicOf?(parts: Buffer[]): Buffer | undefined
}

/**
 * For messages that go on to a REQ or REP. That hides the envelope from its program, and the sender
 * can fill the envelope as it likes.
 */
export const BEHIND_ENVELOPE: TopicReader = {
  topicOf(parts) {
    const start = parts.findIndex((part) => part.length === 0) + 1
    return (start > 0 && parts.at(start)) || EMPTY
  },
}

/**
 * To us a subscription is a message of one part. libzmq's XSUB takes any part that begins with the
 * byte 0 or 1 for one, and counts it against those of all peers.
 */
export function misleadsXsub(parts: readonly Buffer[]): boolean {
  return parts.length > 1 && parts.some((part) => part.length > 0 && part[0] <= 1)
}
