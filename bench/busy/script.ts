// What a trial and its processes tell each other.
import type { LinkOptions } from "zeromq-tls"

export type Package = "zeromq-tls" | "zeromq"

export interface SocketPlan {
  type: "Push" | "Pull" | "Publisher" | "Subscriber" | "Dealer" | "Router"
  /** Without this the socket binds. */
  connect?: string
  /** It connects to the back end of a hop, and is the TLS server all the same. */
  behindHop?: boolean
  options?: {
    routingId?: string
    handover?: boolean
    conflate?: boolean
    heartbeatInterval?: number
    heartbeatTimeout?: number
  }
}

export interface Part {
  role: "source" | "sink" | "worker" | "client" | "broker" | "brokerWorker" | "proxy" | "relay"
  sockets: SocketPlan[]
  /** It has a job to do for each message. */
  busy?: boolean
}

export interface Script extends Part {
  package: Package
  keys: { cert: string; key: string }
  link?: LinkOptions
}

/** Has a source or a client send messages. Each is its name, padded with spaces to `size`. */
export interface Order {
  names: string[]
  size: number
}

export interface Report {
  event: "ready" | "got" | "job" | "handshake" | "disconnect" | "stats"
  /** A message's name, or with "ready" the bound endpoints. */
  detail: string
  /** `stats.resumes`, summed over the process's sockets. */
  resumes: number
}

/** Messages whose names start so only test the way. They make no job, and are not counted. */
export const BEACON = "beacon"
