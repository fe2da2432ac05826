// Makes sure that every failure reaches the application: as an event, through `ready()`, as the
// cause of a timeout, or else as a process warning.

import { constants } from "node:os"
import type { Peer } from "../credentials/options"
import { type CodedError, isCodedError } from "../errors"
import type { Failure } from "../link/host"
import { isClosed } from "./errors"
import type { Event, Observer } from "./observer"

/** Why a handshake failed. `status` and `errno` are for programs written against zeromq's events. */
export type HandshakeError = CodedError & { status: 300 | 400 | 500; errno: number }

export function asHandshakeError(error: CodedError & { errno?: number }): HandshakeError {
  return Object.assign(error, {
    status: 400 as const,
    errno: error.errno ?? constants.errno.EPROTO,
  })
}

export class Reports {
  readonly observers = new Set<Observer>()
  /** The application asked for what is lost now, with a `linger` of 0. */
  lossExpected = false
  private readonly warned = new Set<string>()
  private waiters: { resolve(peer: Peer): void; reject(error: Error): void }[] = []
  /** The latest refusal or loss since a peer last joined, and a refusal that `ready` still owes. */
  private trouble?: CodedError
  private untold?: CodedError

  /** Waits for the next peer or refusal. */
  next(): Promise<Peer> {
    const { untold } = this
    this.untold = undefined
    if (untold) return Promise.reject(untold)
    return new Promise((resolve, reject) => this.waiters.push({ resolve, reject }))
  }

  verified(address: string, peer: () => Peer | undefined, first: boolean): void {
    this.untold = undefined
    if (first) this.trouble = undefined
    const described = this.observers.size + this.waiters.length > 0 ? peer() : undefined
    if (described === undefined) return
    this.emit({ type: "handshake", address, peer: described })
    for (const waiter of this.waiters.splice(0)) waiter.resolve(described)
  }

  failed(failure: Failure, address: string): void {
    const error = Object.assign(asHandshakeError(failure), { address })
    const waiters = this.waiters.splice(0)
    for (const waiter of waiters) waiter.reject(error)
    this.trouble = error
    this.untold = waiters.length > 0 ? undefined : error
    const heard = this.emit({ type: `handshake:error:${failure.kind}`, address, error })
    if (heard || waiters.length > 0) this.warned.add(error.code)
    else this.warn(error.code, `a TLS session at ${address} failed: ${error.message}`)
  }

  lost(messages: Buffer[][], reason: CodedError, peer: Peer | undefined, told: boolean): void {
    this.trouble = reason
    if (this.emit({ type: "lost", messages, reason, peer }) || told || this.lossExpected) return
    const count = messages.length === 1 ? "1 message" : `${messages.length} messages`
    const text = `${count} may be lost: ${reason.message}. Listen for "lost" on socket.events`
    this.warn(reason.code, text, "lost")
  }

  /** Gives a timeout its likely cause. */
  explain(error: unknown): Error {
    if (!isCodedError(error)) return error instanceof Error ? error : new Error(String(error))
    if (error.code === "EAGAIN" && this.trouble) error.cause = this.trouble
    return error
  }

  close(): void {
    for (const waiter of this.waiters.splice(0)) waiter.reject(isClosed())
  }

  private emit(event: Event): boolean {
    let heard = false
    for (const observer of this.observers) heard = observer.push(event) || heard
    return heard
  }

  private warn(code: string, message: string, topic = ""): void {
    if (this.warned.has(code + topic)) return
    this.warned.add(code + topic)
    process.emitWarning(message, { type: "ZeromqTlsWarning", code })
  }
}
