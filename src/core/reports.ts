// Makes sure that every failure and loss reaches the application: as an event, through `ready()`, as
// the cause of a timeout, or else as a warning.

import { constants } from "node:os"
import { type CodedError, isCodedError, isError, type Warning } from "../errors"
import type { Denial } from "../link/denials"
import type { Failure } from "../link/failure"
import type { PeerLink } from "../link/link"
import type { Remote, Wire } from "../link/route"
import { isClosed } from "../patterns/errors"
import type { Peer } from "../session/credentials"
import type { HandshakeError, Origin, Reporter } from "./environment"

/** An endpoint, and the other end of a TCP connection there if that is known. */
export type Where = { address: string } & Origin

export function whereIs(address: string, remote?: Remote): Where {
  return remote ? { address, remoteAddress: remote.address, remotePort: remote.port } : { address }
}

export function asHandshakeError(
  error: CodedError & { errno?: number },
  where: Where,
): HandshakeError {
  return Object.assign(error, {
    ...where,
    status: 400 as const,
    errno: error.errno ?? constants.errno.EPROTO,
  })
}

const addressOf = (link?: PeerLink): string => link?.via?.wire.address ?? ""

export class Reports {
  private readonly warned = new Set<string>()
  private waiters: { resolve(peer: Peer): void; reject(error: Error): void }[] = []
  /** The latest failure or loss since a peer last joined, and a refusal that `ready` still owes. */
  trouble?: CodedError
  private untold?: CodedError
  /** The connections whose host name has no address at present, and why. */
  private readonly unresolved = new WeakMap<Wire, CodedError>()
  private lossWasAskedFor = false
  private exiting = false

  constructor(private readonly reporter: Reporter) {}

  /** Waits for the next peer or refusal. */
  next(): Promise<Peer> {
    const { untold } = this
    this.untold = undefined
    if (untold) return Promise.reject(untold)
    return new Promise((resolve, reject) => this.waiters.push({ resolve, reject }))
  }

  verified(link: PeerLink, first: boolean): void {
    this.untold = undefined
    if (first) this.trouble = undefined
    const peer = this.reporter.isObserved || this.waiters.length > 0 ? link.peer : undefined
    if (peer === undefined) return
    this.reporter.emit({ type: "handshake", address: addressOf(link), peer })
    for (const waiter of this.waiters.splice(0)) waiter.resolve(peer)
  }

  gone(link: PeerLink, reason: CodedError): void {
    const peer = this.reporter.isObserved ? link.peer : undefined
    if (peer) this.reporter.emit({ type: "peer:gone", address: addressOf(link), peer, reason })
  }

  failed(failure: Failure, wire?: Wire): void {
    const address = wire?.address ?? ""
    const where = whereIs(address, wire?.remote)
    const error = asHandshakeError(failure, where)
    const waiters = this.waiters.splice(0)
    for (const waiter of waiters) waiter.reject(error)
    this.trouble = error
    this.untold = waiters.length > 0 ? undefined : error
    const heard = this.reporter.emit({ type: `handshake:error:${failure.kind}`, ...where, error })
    if (heard || waiters.length > 0) this.warned.add(error.code)
    else this.warnOnce(error.code, `a TLS session at ${address} failed: ${error.message}`)
  }

  /** A name may well appear later, as a server may, so `ready()` goes on waiting. */
  lookedUp(wire: Wire, failure?: CodedError): void {
    const known = this.unresolved.get(wire)
    if (failure === undefined) {
      if (this.trouble === known) this.trouble = undefined
      return void this.unresolved.delete(wire)
    }
    if (failure.code === known?.code) return void (this.trouble ??= known)
    const { address } = wire
    const error = asHandshakeError(failure, { address })
    this.unresolved.set(wire, (this.trouble = error))
    if (this.reporter.emit({ type: "handshake:error:other", address, error })) return
    this.warnOnce(error.code, `still trying to connect to ${address}, but ${error.message}`)
  }

  /** `told`: a `flush()` rejects for it. Without `link`, a `Proxy` had them, which is always told. */
  lost(messages: Buffer[][], reason: CodedError, link?: PeerLink, told = false): void {
    this.trouble = reason
    const address = addressOf(link)
    if (this.reporter.emit({ type: "lost", address, messages, reason, peer: link?.peer })) return
    if (this.lossWasAskedFor || (told && !this.exiting)) return
    const message = `${describeLoss(messages.length, reason)}. Listen for "lost" on socket.events`
    if (this.exiting || !link) this.reporter.warn({ code: reason.code, message })
    else this.warnOnce(reason.code, message, "lost")
  }

  denied(link: PeerLink, error: CodedError, { count, local }: Denial): void {
    const { peer } = link
    if (!local) this.trouble = error
    const address = addressOf(link)
    if (peer && this.reporter.emit({ type: "denied", address, peer, error, count, local })) return
    const message = `${error.message}. Listen for "denied" on socket.events`
    this.warnOnce(error.code, message, String(local))
  }

  warn({ code, message }: Warning): void {
    this.warnOnce(code, message)
  }

  /** Runs `step`, in which a loss that nobody listens for gives no warning if it was `askedFor`. */
  expectingLoss(askedFor: boolean, step: () => void): void {
    const before = this.lossWasAskedFor
    this.lossWasAskedFor = askedFor
    try {
      step()
    } finally {
      this.lossWasAskedFor = before
    }
  }

  /** The process is ending, so no promise will tell of a loss. */
  handleExit(): void {
    this.exiting = true
  }

  /** Gives a timeout its likely cause. */
  explain(error: unknown): Error {
    if (!isCodedError(error)) return isError(error) ? error : new Error(String(error))
    if (error.code === "EAGAIN" && this.trouble) error.cause = this.trouble
    return error
  }

  close(): void {
    const cause = this.trouble && { cause: this.trouble }
    for (const waiter of this.waiters.splice(0)) waiter.reject(Object.assign(isClosed(), cause))
  }

  private warnOnce(code: string, message: string, topic = ""): void {
    if (this.warned.has(code + topic)) return
    this.warned.add(code + topic)
    this.reporter.warn({ code, message })
  }
}

export function describeLoss(count: number, reason: CodedError): string {
  return `${count === 1 ? "1 message" : `${count} messages`} may be lost: ${reason.message}`
}
