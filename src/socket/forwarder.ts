// One direction of a `Proxy`: takes messages from one socket and gives them to the other.

import type * as zmq from "zeromq"
import { clock } from "../carrier/clock"
import { transportOf } from "../core/address"
import { describeLoss } from "../core/reports"
import type { SocketCore } from "../core/socket-core"
import { type CodedError, isCodedError, warn } from "../errors"
import { PublisherPattern } from "../patterns/publisher"
import { readSubscription } from "../patterns/subscription"
import { after } from "../runtime/real-time"
import { Socket } from "./socket"
import { wiringOf } from "./wiring"

export type AnySocket = Socket | zmq.Socket
type Duplex = AnySocket & Partial<zmq.Readable & zmq.Writable>

/** Why a socket may refuse one message, which must not stop the others. */
const REFUSALS = new Set(["EMSGSIZE", "EHOSTUNREACH"])
const LONGEST_RETRY = 16
/** ZeroMQ's number for the socket type. */
const XSUB = 10

export function coreOf(socket: AnySocket): SocketCore | undefined {
  return socket instanceof Socket ? wiringOf(socket).core : undefined
}

export class Forwarder {
  /** Counts the messages that it has done with. */
  passed = 0
  /**
   * When it last gave a stock socket an acknowledged message that closing might cost. libzmq does
   * not tell when one has left, and over ipc a reader that is behind drops what it has yet to read.
   */
  handedOverAt = -Infinity
  /** draining: it passes on only what `from` has acknowledged. A stock socket acknowledges nothing. */
  private state: "running" | "draining" | "ended" = "running"
  private inHand?: Buffer[]
  /** How many messages `target` had accepted when it was offered the one in hand. */
  private sentBefore = Infinity
  private readonly source?: SocketCore
  private readonly target?: SocketCore
  private readonly endsTls: boolean

  /** `gate` gives a promise while the proxy is paused. */
  constructor(
    private readonly from: Duplex,
    private readonly to: Duplex,
    private readonly gate: () => Promise<void> | undefined,
  ) {
    this.source = coreOf(from)
    this.target = coreOf(to)
    this.endsTls = this.source !== undefined && this.target === undefined
    const pattern = this.source?.pattern
    if (this.endsTls && Number(to.type) === XSUB && pattern instanceof PublisherPattern)
      pattern.feedXsub()
  }

  /** Only a socket that can receive, or send, has the timeout. */
  static connects(from: Duplex, to: Duplex): boolean {
    return from.receiveTimeout !== undefined && to.sendTimeout !== undefined
  }

  /** Whether it holds nothing, and `from` nothing that it has acknowledged. */
  get isDrained(): boolean {
    return !this.inHand && !(this.source && this.from.readable)
  }

  /** Resolves when it has drained, or a socket was closed. */
  async run(): Promise<void> {
    const { from, to, source } = this
    const overIpc = this.endsTls && transportOf(to.lastEndpoint ?? "") === "ipc"
    from.receiveTimeout = to.sendTimeout = -1
    while (this.state === "running" || (this.state === "draining" && !this.isDrained)) {
      try {
        if (source) await source.receives.receive(this.hold)
        else this.hold(await from.receive?.())
        const paused = this.gate()
        if (paused) await paused
        if (this.inHand) await this.pass(this.inHand)
        if (overIpc || (this.endsTls && this.state !== "running")) this.handedOverAt = clock.now()
      } catch (error) {
        if (from.closed || to.closed) return
        if (!isCodedError(error)) throw error
        if (REFUSALS.has(error.code)) this.reportRefusal(error)
        else if (error.code !== "EAGAIN") throw error
      }
      this.inHand = undefined
      this.passed++
    }
  }

  drain(): void {
    if (this.state === "running") this.state = "draining"
  }

  /** Reports all that it has not passed on as lost. */
  end(reason: CodedError): void {
    const { source, target } = this
    if (this.state === "ended") return
    this.state = "ended"
    // A send may resolve some time after its socket has taken the message, and answers for it.
    const isSent = target && target.counts.messagesSent > this.sentBefore && !target.sends.waiting
    let left = this.inHand && !isSent ? [this.inHand] : []
    this.inHand = undefined
    while (source && !source.closed && source.pattern.readable())
      left.push(source.pattern.receive())
    // Subscriptions end with the proxy in any case.
    if (source?.pattern instanceof PublisherPattern) left = left.filter((m) => !readSubscription(m))
    if (left.length === 0) return
    const reporting = source ?? target
    if (reporting) reporting.reportLost(left, reason)
    else warn({ code: reason.code, message: describeLoss(left.length, reason) })
  }

  /** Our sockets call it as they let go of a message, so that `end` can never miss one. */
  private readonly hold = (parts?: Buffer[]): void => {
    this.inHand = parts
    this.sentBefore = Infinity
  }

  private reportRefusal(reason: CodedError): void {
    if (!this.inHand) return
    const socket = [this.to, this.from].find((side) => side instanceof Socket)
    if (socket) {
      const { core, reporter } = wiringOf(socket)
      core.counts.lost++
      if (reporter.emit({ type: "lost", address: "", messages: [this.inHand], reason })) return
    }
    // Answers to peers that have left are too common for a warning.
    if (reason.code !== "EMSGSIZE") return
    warn({ code: reason.code, message: `a Proxy dropped a message: ${reason.message}` })
  }

  /** A send to a full peer fails at once with `noDrop` or `mandatory`, and nothing signals room. */
  private async pass(parts: Buffer[]): Promise<void> {
    for (let delay = 1; this.state !== "ended"; delay = Math.min(delay * 2, LONGEST_RETRY)) {
      try {
        this.sentBefore = this.target?.counts.messagesSent ?? Infinity
        return await this.to.send?.(parts)
      } catch (error) {
        this.sentBefore = Infinity
        if (!isCodedError(error) || error.code !== "EAGAIN") throw error
      }
      await new Promise<void>((resolve) => after(delay, resolve, true))
    }
  }
}
