// First, because in a bundle zeromq fails too, and without saying why.
import "./runtime/addon"
import "./runtime/self-import"

export { capability, Context, context, curveKeyPair, version } from "zeromq"
export type { Message, MessageLike } from "zeromq"

export { type CertificateOptions, createCertificate } from "./credentials/create"
export type { AllowRule } from "./access/rule"
export type { Peer } from "./session/credentials"
export type { TlsOptions } from "./credentials/options"
export type { LinkOptions } from "./link/settings"
export type { RelayOptions } from "./relay/options"
export { Relay } from "./relay/relay"
export {
  Dealer,
  Pair,
  Publisher,
  Pull,
  Push,
  Reply,
  Request,
  Router,
  Stream,
  Subscriber,
  XPublisher,
  XSubscriber,
} from "./socket/classes"
export type {
  Readable,
  RouterConnectOptions,
  SocketOptions,
  StreamConnectOptions,
  Writable,
} from "./socket/classes"
export { Observer } from "./socket/observer"
export type { Event, EventOfType, EventSubscriber, EventType } from "./socket/observer"
export { Proxy } from "./socket/proxy"
export { type ConnectOptions, Socket, type Stats } from "./socket/socket"
