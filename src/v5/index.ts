// `zeromq-tls/v5-compat`: the API that zeromq had up to version 5, over our sockets.
//
// zeromq's own layer is not used. It could be pointed at our sockets only by evaluating one of its
// private files, its monitor would swallow our reports of lost messages, and it lacks parts of
// version 5 that packages rely on.

import { context, curveKeyPair } from "../index"
import { errnoError } from "../errors"
import * as c from "./constants"
import { Socket, type SocketType, type TlsSettings } from "./socket"

export { version } from "../index"
export * from "./constants"
export { events } from "./monitor"
export { options } from "./options"
export { Socket, type SocketType }

/** libzmq's number for each type of socket. */
export const types: Record<SocketType, number> = {
  dealer: c.ZMQ_DEALER,
  pair: c.ZMQ_PAIR,
  pub: c.ZMQ_PUB,
  pull: c.ZMQ_PULL,
  push: c.ZMQ_PUSH,
  rep: c.ZMQ_REP,
  req: c.ZMQ_REQ,
  router: c.ZMQ_ROUTER,
  stream: c.ZMQ_STREAM,
  sub: c.ZMQ_SUB,
  xpub: c.ZMQ_XPUB,
  xrep: c.ZMQ_XREP,
  xreq: c.ZMQ_XREQ,
  xsub: c.ZMQ_XSUB,
}

/**
 * Makes a socket. All settings but `tls` and `link` become its properties.
 *
 * @example
 * const client = socket("req", { identity: "alice", tls: { caFile: "ca.pem" } })
 */
export function createSocket(
  type: SocketType,
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- `unknown` would refuse an interface
  settings?: (TlsSettings & Record<string, any>) | null,
): Socket {
  const { tls, link, ...properties } = settings ?? {}
  const socket = new Socket(type, { tls, link })
  try {
    return Object.assign(socket, properties)
  } catch (error) {
    // Or it would keep the process alive, with nobody to close it.
    socket.close()
    throw error
  }
}

export { createSocket as socket }

/** The settings of the one context that all sockets share. */
export class Context {
  constructor() {
    throw errnoError(
      "ENOTSUP",
      "version 5's sockets share one context: use Context's static methods",
    )
  }

  static getMaxSockets(): number {
    return context.maxSockets
  }

  static setMaxSockets(count: number): void {
    context.maxSockets = count
  }

  static getMaxThreads(): number {
    return context.ioThreads
  }

  static setMaxThreads(count: number): void {
    context.ioThreads = count
  }
}

export function curveKeypair(): { public: string; secret: string } {
  const pair = curveKeyPair()
  return { public: pair.publicKey, secret: pair.secretKey }
}

/** For each pair that can be joined, how many parts at the front of a message only route it. */
const ENVELOPES = new Map([
  ["pull/push", 0],
  ["push/pull", 0],
  ["xpub/xsub", 0],
  ["router/dealer", 2],
  ["xrep/xreq", 2],
])

/** Passes messages both ways. `capture` gets a copy of those from the backend, without envelope. */
export function proxy(frontend: Socket, backend: Socket, capture?: Socket): void {
  const pair = `${frontend.type}/${backend.type}`
  const envelope = ENVELOPES.get(pair)
  if (envelope === undefined) {
    const known = [...ENVELOPES.keys()].join(", ")
    throw errnoError("EINVAL", `wrong socket order to proxy: ${pair} is none of ${known}`)
  }
  frontend.on("message", (...parts: Buffer[]) => backend.send(parts))
  backend.on("message", (...parts: Buffer[]) => {
    frontend.send(parts)
    capture?.send(parts.slice(envelope))
  })
}
