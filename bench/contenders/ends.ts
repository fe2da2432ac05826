// Each contender offers the same few ends: sink and source, echo and requester, publisher and
// subscriber.
import type { Checker, Next, Parts } from "../messages"

export const LABELS = {
  "zeromq-tls": "zeromq-tls",
  libzmq: "zeromq-tls, libzmq carrier",
  relay: "zeromq-tls, Relay",
  "no-rules": "zeromq-tls, no rules",
  plain: "plain zeromq",
  curve: "CURVE",
  "node-tls": "node:tls",
  "node-tls-bulk": "node:tls, bulk",
  msgpackr: "msgpackr",
}
export type ContenderId = keyof typeof LABELS

export interface Keys {
  cert: string
  key: string
  curve: Record<"server" | "client", { publicKey: string; secretKey: string }>
}

export interface Rules {
  /** How many there are. The last one lets the client in. */
  count: number
  /** Whether that one has a `subscribe` grant, whose 510 prefixes cover all that is sent. */
  grants?: boolean
}

/** What every process of a run is told. */
export interface Setup {
  contender: ContenderId
  keys: Keys
  rules?: Rules
  /** The key exchange group that the row asks for. Without one, zeromq-tls is left to its default. */
  ecdhCurve?: string
  /** That default, which node:tls is then held to. */
  defaultCurve: string
}

/** The addresses of a broker's ends. */
export interface Hop {
  front: string
  back: string
}

export type Send = (next: Next, count: number) => Promise<void>

export interface Requester {
  ask(parts: Parts): Promise<Parts>
  close(): void
}

export interface Publisher {
  address: string
  send: Send
  /** Resolves once that many subscriptions have arrived. */
  subscribed(count: number): Promise<void>
}

/** `sink` and `echo` give the address to connect to. */
export interface Ends {
  sink(checker: Checker, hop?: Hop): Promise<string>
  source(address: string): Send
  echo(hop?: Hop): Promise<string>
  requester(address: string): Requester
  publisher(): Promise<Publisher>
  subscriber(address: string, checker: Checker): void
}
