// What sets the socket types apart, by ZeroMQ's number for each.

import { type ErrnoError, errnoError } from "../errors"
import { DealerPattern, PairPattern, PullPattern, PushPattern } from "../patterns/dealer"
import type { Pattern, Port } from "../patterns/pattern"
import { PublisherPattern } from "../patterns/publisher"
import { ReplyPattern } from "../patterns/reply"
import { RequestPattern } from "../patterns/request"
import { RouterPattern } from "../patterns/router"
import { SubscriberPattern } from "../patterns/subscriber"
import { invalidArgument } from "./arguments"

interface Kind {
  /** As in a hello. */
  name: string
  makePattern: (port: Port) => Pattern
}

const KINDS: Record<number, Kind | undefined> = {
  0: { name: "PAIR", makePattern: (port) => new PairPattern(port) },
  1: { name: "PUB", makePattern: (port) => new PublisherPattern(port, false) },
  2: { name: "SUB", makePattern: (port) => new SubscriberPattern(port, false) },
  3: { name: "REQ", makePattern: (port) => new RequestPattern(port) },
  4: { name: "REP", makePattern: (port) => new ReplyPattern(port) },
  5: { name: "DEALER", makePattern: (port) => new DealerPattern(port) },
  6: { name: "ROUTER", makePattern: (port) => new RouterPattern(port) },
  7: { name: "PULL", makePattern: (port) => new PullPattern(port) },
  8: { name: "PUSH", makePattern: (port) => new PushPattern(port) },
  9: { name: "XPUB", makePattern: (port) => new PublisherPattern(port, true) },
  10: { name: "XSUB", makePattern: (port) => new SubscriberPattern(port, true) },
}
const STREAM = 11

function refusal(type: number): ErrnoError {
  if (type !== STREAM) return invalidArgument(`a socket type is from 0 to 10, not ${type}`)
  return errnoError(
    "ENOTSUP",
    "a Stream socket talks raw TCP to peers that are not ZeroMQ, so they cannot speak zmtls/1: " +
      "use node:tls for those",
  )
}

export function kindOf(type: number): Kind {
  const kind = KINDS[type]
  if (kind === undefined) throw refusal(type)
  return kind
}
