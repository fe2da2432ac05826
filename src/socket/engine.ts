// The inside of a socket. It owns the parts, and passes what the link layer reports to them.

import type { Context } from "zeromq"
import { Carrier } from "../carrier/carrier"
import { Alarm, now } from "../carrier/clock"
import type { Credentials } from "../credentials/credentials"
import { CredentialsHolder } from "../credentials/holder"
import { type CodedError, codedError } from "../errors"
import { type Failure, type Host, zeroCounts } from "../link/host"
import type { Link } from "../link/link"
import type { Settings } from "../link/settings"
import { Switchboard } from "../link/switchboard"
import { type Behaviour, initialBehaviour } from "./behaviour"
import { Departures } from "./departures"
import { Endpoints } from "./endpoints"
import { unwatchExit, watchExit } from "./exit"
import { Outgoing } from "./outgoing"
import type { Pattern, Port } from "./patterns/pattern"
import { Receiver } from "./receiver"
import { Reports } from "./reports"
import { Sender } from "./sender"

const BULK = 16 * 1024

const engines = new WeakMap<object, Engine>()

/** Keeps the engine out of a socket's public surface. */
export function engineOf(socket: object): Engine {
  const engine = engines.get(socket)
  if (engine === undefined) throw new TypeError("Socket must be a zeromq-tls socket")
  return engine
}

export class Engine implements Host {
  readonly counts = zeroCounts()
  readonly reports = new Reports()
  readonly identity = new CredentialsHolder(() => void this.endpoints.handleCredentials())
  readonly board = new Switchboard(this)
  readonly endpoints = new Endpoints(this)
  readonly departures = new Departures(this)
  readonly sender = new Sender(this)
  readonly receiver = new Receiver(this)
  readonly carrier: Carrier
  readonly behaviour: Behaviour
  readonly outgoing: Outgoing
  readonly pattern: Pattern
  /** `close` was called, and `finished` once lingering is over too. */
  closed = false
  finished = false

  private readonly alarm = new Alarm(() => this.board.handleTime())
  private holds = 0

  constructor(
    socket: object,
    readonly settings: Settings,
    makePattern: (port: Port) => Pattern,
    context?: Context,
  ) {
    this.carrier = new Carrier(this.endpoints, context)
    this.behaviour = initialBehaviour(this.carrier.initialLinger)
    this.outgoing = new Outgoing(this, this.behaviour, settings)
    this.pattern = makePattern(this.outgoing)
    engines.set(socket, this)
    watchExit(this)
  }

  get credentials(): Credentials {
    return this.identity.current
  }

  /** Counts the things that the application waits for. Any one keeps the process alive. */
  hold(change: 1 | -1): void {
    this.holds += change
    this.carrier.keepAlive(this.holds > 0)
  }

  async holdWhile<T>(promise: Promise<T>): Promise<T> {
    this.hold(1)
    try {
      return await promise
    } finally {
      this.hold(-1)
    }
  }

  close(): void {
    if (this.closed) return
    this.closed = true
    this.board.tables.closing = true
    this.receiver.settle()
    this.sender.close()
    this.reports.close()
    this.departures.start(undefined, () => this.finish())
    for (const link of [...this.board.tables.links]) this.linkChanged(link)
  }

  handleIdle(): void {
    if (this.closed || this.outgoing.idle) return
    this.departures.start(undefined, (delivered) => {
      if (!delivered) this.finish()
    })
  }

  handleExit(): boolean {
    const spoke = this.board.tables.sessions.size > 0
    this.outgoing.batcher.flush()
    this.finish()
    return spoke
  }

  now(): number {
    return now()
  }

  wakeAt(time: number): void {
    this.alarm.set(time)
  }

  random(): number {
    return Math.random()
  }

  admit(link: Link): Failure | undefined {
    return this.endpoints.isLeaving(link) ? undefined : this.pattern.admit?.(link)
  }

  linkUp(link: Link, first: boolean): void {
    if (first && !this.endpoints.isLeaving(link)) {
      if (!link.standing) this.pattern.add(link)
      this.pattern.joined?.(link)
    }
    this.reports.verified(link.route?.wire.address ?? "", () => link.peer, first)
    // With `authorize`, no frame is being handled that would end in this call.
    queueMicrotask(() => this.linkChanged(link))
  }

  linkChanged(link: Link): void {
    const { pattern } = this
    this.outgoing.handleChange(link)
    this.departures.handleChange()
    if (this.closed) return this.windDown(link)
    if (link.inbox.length > 0) {
      // Before the application can block or exit. Under load, one acknowledgement serves many frames.
      if (pattern.receivesOnly && link.inbox.bytes < BULK) link.flush()
      pattern.arrived(link)
      this.receiver.wake()
    }
    this.sender.wake()
  }

  linkDue(link: Link): void {
    this.outgoing.batcher.add(link, 0)
  }

  linkGone(link: Link, reason: CodedError, successor?: Link): void {
    const { pattern } = this
    // Its last messages may have come in the frame that held its goodbye.
    if (link.inbox.length > 0 && !this.closed) pattern.arrived(link)
    pattern.remove(link)
    if (successor) {
      successor.alias = successor.routingId = link.alias
      if (!this.endpoints.isLeaving(successor)) pattern.add(successor)
    }
    this.outgoing.handleGone(link, reason, successor)
    this.departures.handleChange()
    this.receiver.wake()
    this.sender.wake()
  }

  lost(link: Link, messages: Buffer[], reason: CodedError): void {
    this.outgoing.lose(link, messages, reason)
  }

  failed(error: Failure, address: string): void {
    this.counts.failures++
    this.reports.failed(error, address)
    this.departures.handleChange()
  }

  /** A closed socket keeps a peer only for as long as it has something to give it. */
  private windDown(link: Link): void {
    if (this.finished || link.state !== "up") return
    if (this.outgoing.isBusy(link) || this.settings.redeliver) {
      // Two closed sockets that each wait for the other's credit would wait for ever.
      while (link.inbox.length > 0) link.take()
    } else {
      link.owner.stop?.()
      this.board.tables.dismiss(link, closedReason())
    }
  }

  private finish(): void {
    if (this.finished) return
    this.closed = this.finished = true
    this.departures.clear()
    this.board.close(closedReason())
    this.outgoing.abandonOrphans(closedReason())
    this.alarm.stop()
    this.identity.close()
    this.endpoints.close()
    this.carrier.close()
    unwatchExit(this)
  }
}

function closedReason(): CodedError {
  return codedError("ERR_ZMTLS_CLOSED", "the socket closed before they were acknowledged (linger)")
}
