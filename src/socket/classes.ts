/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/no-empty-object-type --
   options.ts puts the options on the prototypes, and the interfaces give them their types. */

import type * as zmq from "zeromq"
import { toParts } from "../codec/message"
import { linkOf } from "../link/link"
import { isClosed } from "../patterns/errors"
import type { Peer } from "../session/credentials"
import { PARTS_IN_ARRAY, tooManyArguments } from "./arguments"
import { changeSubscription, defineOptions, READABLE, special, WRITABLE } from "./options"
import { type ConnectOptions, type CreationOptions, type Received, Socket } from "./socket"
import { wiringOf } from "./wiring"

export interface Writable<
  M extends zmq.MessageLike | zmq.MessageLike[] = zmq.MessageLike | zmq.MessageLike[],
  O extends [...object[]] = [],
> extends zmq.Writable<M, O> {}

export interface Readable<M extends object[] = zmq.Message[]> extends zmq.Readable<M> {
  /**
   * As `receive`, with the verified peer that sent the message.
   *
   * @example
   * const { parts, peer } = await socket.receiveFrom()
   */
  receiveFrom(): Promise<Received>
}

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false

/** The properties that can be set. */
type OptionName<S> = {
  [K in keyof S]-?: S[K] extends (...args: never[]) => unknown
    ? never
    : Same<Pick<S, K>, Readonly<Pick<S, K>>> extends true
      ? never
      : K
}[keyof S]

export type SocketOptions<S extends Socket> = Partial<Pick<S, OptionName<S>>> & CreationOptions

export interface RouterConnectOptions extends ConnectOptions {
  /** The id by which this Router knows the peer at the endpoint. */
  routingId?: string
}

export interface StreamConnectOptions {
  routingId?: string
}

function changeSubscriptions(socket: Socket, on: boolean, prefixes: (Buffer | string)[]): void {
  for (const prefix of prefixes.length > 0 ? prefixes : [""]) changeSubscription(socket, on, prefix)
}

export interface Pair extends Writable, Readable {}
/** Talks both ways with exactly one other `Pair`. */
export class Pair extends Socket {
  constructor(options?: SocketOptions<Pair>) {
    super(0, options)
  }
}
defineOptions(Pair, WRITABLE, READABLE)

export interface Publisher
  extends Writable, Pick<zmq.Publisher, "noDrop" | "conflate" | "invertMatching"> {}
/** Sends each message to the peers that subscribed to a prefix of its first part. */
export class Publisher extends Socket {
  constructor(options?: SocketOptions<Publisher>) {
    super(1, options)
  }
}
defineOptions(Publisher, WRITABLE, special("noDrop", "conflate", "invertMatching"))

export interface Subscriber extends Readable, Pick<zmq.Subscriber, "conflate" | "invertMatching"> {}
/** Receives the messages whose first part begins with one of its subscriptions. */
export class Subscriber extends Socket {
  constructor(options?: SocketOptions<Subscriber>) {
    super(2, options)
  }

  /** Without a prefix, subscribes to everything. */
  subscribe(...prefixes: (Buffer | string)[]): void {
    changeSubscriptions(this, true, prefixes)
  }

  /** Undoes one `subscribe` of each prefix. */
  unsubscribe(...prefixes: (Buffer | string)[]): void {
    changeSubscriptions(this, false, prefixes)
  }
}
defineOptions(Subscriber, READABLE, special("conflate", "invertMatching"))

export interface Request
  extends
    Writable,
    Readable,
    Pick<zmq.Request, "routingId" | "probeRouter" | "correlate" | "relaxed"> {}
/** Sends a request to the next peer in turn, then receives its answer. */
export class Request extends Socket {
  constructor(options?: SocketOptions<Request>) {
    super(3, options)
  }
}
defineOptions(
  Request,
  WRITABLE,
  READABLE,
  special("routingId", "probeRouter", "correlate", "relaxed"),
)

export interface Reply extends Writable, Readable, Pick<zmq.Reply, "routingId"> {}
/** Receives a request, then sends the answer to where it came from. */
export class Reply extends Socket {
  constructor(options?: SocketOptions<Reply>) {
    super(4, options)
  }
}
defineOptions(Reply, WRITABLE, READABLE, special("routingId"))

export interface Dealer
  extends Writable, Readable, Pick<zmq.Dealer, "routingId" | "probeRouter" | "conflate"> {}
/** Sends to its peers in turn and receives from all, in any order. */
export class Dealer extends Socket {
  constructor(options?: SocketOptions<Dealer>) {
    super(5, options)
  }
}
defineOptions(Dealer, WRITABLE, READABLE, special("routingId", "probeRouter", "conflate"))

export interface Router
  extends
    Writable,
    Readable,
    Pick<zmq.Router, "routingId" | "mandatory" | "probeRouter" | "handover"> {
  connect(address: string, options?: RouterConnectOptions): void
}
/** Addresses its peers: the first part of each message, both ways, is the peer's routing id. */
export class Router extends Socket {
  constructor(options?: SocketOptions<Router>) {
    super(6, options)
  }

  /**
   * Sends to the very peer that `receiveFrom` gave, whatever has become of its routing id, which is
   * not among the parts. Rejects with `EHOSTUNREACH` if that peer is gone.
   *
   * @example
   * const { parts, peer } = await router.receiveFrom()
   * await router.sendTo(peer, parts.slice(1))
   */
  sendTo(peer: Peer, message: zmq.MessageLike | zmq.MessageLike[]): Promise<void> {
    const { core } = wiringOf(this)
    if (message === undefined) throw new TypeError("Message must be present")
    if (arguments.length > 2) throw tooManyArguments(2, arguments.length, PARTS_IN_ARRAY)
    const link = typeof peer === "object" ? linkOf(peer) : undefined
    if (link === undefined) {
      throw new TypeError("Peer must be an object that receiveFrom, ready, peers or an event gave")
    }
    if (core.closed) throw isClosed()
    return core.sends.send(toParts(message), link)
  }
}
defineOptions(
  Router,
  WRITABLE,
  READABLE,
  special("routingId", "mandatory", "probeRouter", "handover"),
)

export interface Pull extends Readable, Pick<zmq.Pull, "conflate"> {}
/** Receives from all its `Push` peers. */
export class Pull extends Socket {
  constructor(options?: SocketOptions<Pull>) {
    super(7, options)
  }
}
defineOptions(Pull, READABLE, special("conflate"))

export interface Push extends Writable, Pick<zmq.Push, "conflate"> {}
/** Sends to its `Pull` peers in turn. */
export class Push extends Socket {
  constructor(options?: SocketOptions<Push>) {
    super(8, options)
  }
}
defineOptions(Push, WRITABLE, special("conflate"))

export interface XPublisher
  extends
    Writable,
    Readable,
    Pick<zmq.XPublisher, "noDrop" | "manual" | "welcomeMessage" | "invertMatching" | "verbosity"> {}
/** A `Publisher` that receives subscriptions as messages: the byte 1, or 0 to cancel, and a prefix. */
export class XPublisher extends Socket {
  constructor(options?: SocketOptions<XPublisher>) {
    super(9, options)
  }

  /** With `manual`: subscribes the peer whose message was received last. */
  subscribe(...prefixes: (Buffer | string)[]): void {
    changeSubscriptions(this, true, prefixes)
  }

  /** With `manual`: unsubscribes the peer whose message was received last. */
  unsubscribe(...prefixes: (Buffer | string)[]): void {
    changeSubscriptions(this, false, prefixes)
  }
}
defineOptions(
  XPublisher,
  WRITABLE,
  READABLE,
  special("noDrop", "manual", "welcomeMessage", "invertMatching", "verbosity"),
)

export interface XSubscriber extends Writable, Readable {}
/** A `Subscriber` that sends its subscriptions as messages. */
export class XSubscriber extends Socket {
  constructor(options?: SocketOptions<XSubscriber>) {
    super(10, options)
  }
}
defineOptions(XSubscriber, WRITABLE, READABLE)

export interface Stream
  extends
    Writable<[zmq.MessageLike, zmq.MessageLike]>,
    Readable<[zmq.Message, zmq.Message]>,
    Pick<zmq.Stream, "notify"> {
  connect(address: string, options?: StreamConnectOptions & ConnectOptions): void
}
/** Refused: its peers speak raw TCP. */
export class Stream extends Socket {
  constructor(options?: SocketOptions<Stream>) {
    super(11, options)
  }
}
