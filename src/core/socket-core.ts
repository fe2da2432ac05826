// One socket as a state machine. Calls of the application come in here, frames through `Endpoints`,
// and time through an alarm. This file only owns the parts and passes events between them.
//
//   state     meaning                                                       next
//   open      sends and receives                                            draining, closed
//   draining  acknowledges nothing new; what it has can be read and sent    closed
//   closed    takes no calls; what was sent has `linger` to be acknowledged finished
//   finished  has no peer and no carrier                                    -

import { randomFillSync } from "node:crypto"
import { TOKEN_SIZE } from "../codec/control"
import { type CodedError, codedError, type Warning } from "../errors"
import { type Counts, zeroCounts } from "../link/counts"
import type { Denial } from "../link/denials"
import { Dispatcher } from "../link/dispatcher"
import type { Failure } from "../link/failure"
import type { Candidate, Host } from "../link/host"
import type { PeerLink } from "../link/link"
import type { Wire } from "../link/route"
import type { Settings } from "../link/settings"
import { type Behaviour, initialBehaviour } from "../patterns/behaviour"
import type { Pattern, Port } from "../patterns/pattern"
import type { Credentials, Peer } from "../session/credentials"
import { Batcher } from "./batcher"
import { DenialReports } from "./denial-reports"
import { Endpoints } from "./endpoints"
import { Enforcement } from "./enforcement"
import type { Attending, Environment } from "./environment"
import { ExpiryWatch } from "./expiry-watch"
import { FlushCalls } from "./flush-calls"
import { KeepAlive } from "./keep-alive"
import { Linger, type Wait } from "./linger"
import { makePort } from "./port"
import { ReceiveCalls } from "./receive-calls"
import { Reports } from "./reports"
import { SendCalls } from "./send-calls"
import { SendQueues } from "./send-queues"
import { Alarm, soon } from "./timing"
import { Undelivered } from "./undelivered"

export interface Stats extends Counts {
  /** How many peers and TLS sessions there are now. */
  peers: number
  sessions: number
}

/** From this many unread bytes on, one acknowledgement serves many frames. */
const BULK = 16 * 1024

export class SocketCore implements Host {
  /** In the last two states. */
  closed = false
  readonly counts = zeroCounts()
  readonly now: () => number
  readonly wakeAt: (time: number) => void
  readonly attention: Attending
  readonly behaviour: Behaviour
  readonly pattern: Pattern
  readonly sends: SendCalls
  readonly receives: ReceiveCalls
  /** Each is called while unread messages can still be taken. None may close a socket. */
  readonly beforeClose = new Set<() => void>()

  private state: "open" | "draining" | "closed" | "finished" = "open"
  private readonly dispatcher = new Dispatcher(this)
  private readonly endpoints: Endpoints
  private readonly reports: Reports
  readonly keepAlive: KeepAlive
  private readonly batcher: Batcher
  private readonly queues: SendQueues
  private readonly flushes: FlushCalls
  private readonly undelivered: Undelivered
  private readonly linger: Linger
  private readonly alarm: Alarm
  private readonly enforcement: Enforcement
  private readonly denials: DenialReports
  private readonly expiries: ExpiryWatch

  constructor(
    readonly settings: Settings,
    makePattern: (port: Port) => Pattern,
    private readonly environment: Environment,
  ) {
    const { clock, scheduler } = environment
    const attention = (this.attention = environment.attention)
    const { counts, dispatcher } = this
    const { links } = dispatcher
    settings.origin = randomFillSync(Buffer.alloc(TOKEN_SIZE))
    const { carrier } = (this.endpoints = new Endpoints(
      dispatcher,
      settings,
      environment,
      (wire, error) => this.reports.lookedUp(wire, error),
    ))
    const behaviour = (this.behaviour = initialBehaviour(carrier.initialLinger))
    const reports = (this.reports = new Reports(environment.reporter))
    const keepAlive = (this.keepAlive = new KeepAlive(carrier.keepAlive.bind(carrier)))
    const batcher = (this.batcher = new Batcher(clock, scheduler, attention))
    const queues = (this.queues = new SendQueues(behaviour, counts, batcher, this.refused))

    const abandon: Port["abandon"] = (link, reason) => this.undelivered.abandon(link, reason)
    const port = makePort({ behaviour, settings, counts }, environment, queues, abandon)
    const pattern = (this.pattern = makePattern(port))
    if (pattern.subscribes) {
      behaviour.lingerIsUnset = behaviour.linger !== 0
      behaviour.linger = 0
    }

    const hasOrphans = (): boolean => this.undelivered.waiting > 0
    this.flushes = new FlushCalls(queues, hasOrphans)
    this.undelivered = new Undelivered(pattern, queues, this.flushes, reports, settings, counts)
    const awaitsRoom = (): boolean => hasOrphans() && links.size > 0
    this.linger = new Linger({ busy: () => queues.busy(), awaitsRoom }, environment, keepAlive)
    this.alarm = new Alarm(clock, scheduler, () => dispatcher.handleTime())
    this.now = clock.now.bind(clock)
    this.wakeAt = this.alarm.set.bind(this.alarm)
    this.enforcement = new Enforcement(pattern, behaviour)
    this.denials = new DenialReports(reports, scheduler)
    this.expiries = new ExpiryWatch(environment)

    const context = {
      attention,
      behaviour,
      clock,
      scheduler,
      keepAlive,
      reports,
      counts,
      batcher,
      queues,
      links,
    }
    this.sends = new SendCalls(pattern, context, () => this.receives.wake())
    this.receives = new ReceiveCalls(
      pattern,
      context,
      () => this.sends.waiting && this.sends.wake(),
    )
  }

  // What the application asks and does

  /** A close, a disconnect or the end of the process waits for acknowledgements. */
  get lingers(): boolean {
    return this.linger.waiting
  }

  get hasEndpoint(): boolean {
    return this.endpoints.any
  }

  /** What a timeout would give as its cause. */
  get trouble(): CodedError | undefined {
    return this.reports.trouble
  }

  /** Nothing listens at an endpoint that we connect to. */
  get findsNobody(): boolean {
    return this.dispatcher.findsNobody
  }

  /** The links that have a peer, present or away. */
  get links(): ReadonlySet<PeerLink> {
    return this.dispatcher.links
  }

  get stats(): Stats {
    return { ...this.counts, peers: this.links.size, sessions: this.dispatcher.sessionCount }
  }

  /** 0 when all that was sent is acknowledged. Until then it changes whenever some of it moves. */
  get backlog(): number {
    let sum = this.undelivered.waiting
    for (const { outbox } of this.queues.busy()) sum += outbox.length + outbox.unwritten
    return sum
  }

  bind(address: string): void {
    this.endpoints.bind(address)
  }

  /** `alias` is the routing id by which a Router knows the peer there. */
  connect(address: string, servername?: string, alias?: Buffer): void {
    const link = this.endpoints.connect(address, servername, alias !== undefined)
    if (link === undefined) return
    this.pattern.add(link, alias)
    this.undelivered.handleChange(link)
    this.sends.wake()
  }

  /** Undoes a `connect` or a `bind`. */
  disconnect(address: string): void {
    this.batcher.flush()
    for (const disconnection of this.endpoints.drop(address)) {
      for (const link of disconnection.links) {
        this.pattern.remove(link)
        this.stopReceivingOn(link)
      }
      this.lingerThen(disconnection)
    }
    this.wakeCalls()
  }

  async ready(): Promise<Peer> {
    for (const { state, peer } of this.links) if (state === "up" && peer) return peer
    return this.keepAlive.during(this.reports.next())
  }

  async flush(): Promise<void> {
    if (this.sends.waiting) await this.sends.last.catch(() => {})
    this.pattern.release?.()
    this.batcher.flush()
    return this.keepAlive.during(this.flushes.wait())
  }

  /** Before the application is told what it could do now. */
  look(): void {
    this.attention.enter(this.environment.clock.precise(), 0)
  }

  /** Runs a step that sends without `send`, as subscribing does. */
  sending(step: () => void): void {
    const began = this.environment.clock.precise()
    step()
    this.batcher.sent(began)
  }

  /** The environment has new credentials. Resolves when the peers that fail by them are gone. */
  handleCredentials(): Promise<void> {
    this.endpoints.handleCredentials()
    const judged = this.asOwner(() => this.dispatcher.handleCredentials())
    const changed = [...this.links].filter((link) => {
      this.expiries.watch(link)
      return this.enforcement.handleGrants(link)
    })
    for (const link of changed) if (link.state !== "gone") this.linkChanged(link)
    return judged
  }

  /** Acknowledges no later message, so that all that it did acknowledge can be passed on. */
  drain(): void {
    if (this.state !== "open") return
    this.state = "draining"
    for (const link of this.links) this.stopReceivingOn(link)
  }

  /** Tells of messages that were taken from or meant for this socket, and got no further. */
  reportLost(messages: Buffer[][], reason: CodedError): void {
    this.counts.lost += messages.length
    this.reports.lost(messages, reason)
  }

  close(): void {
    if (this.closed) return
    this.receives.close()
    this.stopReading()
    this.state = "closed"
    this.closed = true
    this.dispatcher.refuseNewPeers()
    this.undelivered.close()
    this.sends.close()
    this.reports.close()
    this.lingerThen({ finish: () => this.finish() })
    for (const link of [...this.links]) this.linkChanged(link)
  }

  /** Nothing else keeps the process alive. What was sent gets `linger` all the same. */
  handleIdle(): void {
    if (this.closed || this.backlog === 0) return
    this.lingerThen({ finish: () => this.backlog > 0 && this.finish() })
  }

  /** The process ends now. Returns whether there was anyone to say goodbye to. */
  handleExit(): boolean {
    const spoke = this.dispatcher.sessionCount > 0
    this.reports.handleExit()
    this.stopReading()
    this.batcher.flush()
    this.reports.expectingLoss(this.lossIsAskedFor, () => this.finish())
    return spoke
  }

  // What the link layer asks and tells

  get credentials(): Credentials {
    return this.environment.credentials.current
  }

  random(): number {
    return this.environment.random()
  }

  asOwner<T>(step: () => T): T {
    return this.environment.asOwner(step)
  }

  chooseRoutingId(claimed: Buffer | undefined): Buffer | undefined {
    return this.pattern.chooseRoutingId?.(claimed) ?? claimed
  }

  admit(link: PeerLink, candidate: Candidate): Failure | undefined {
    if (!this.endpoints.isLeaving(link)) return this.pattern.admit?.(link, candidate)
    this.pattern.vetBacklog?.(link, candidate)
    return undefined
  }

  linkUp(link: PeerLink, first: boolean): void {
    const leaving = this.endpoints.isLeaving(link)
    if (leaving || this.state !== "open") link.stopReceiving()
    if (first && !leaving) {
      if (!link.standing) this.pattern.add(link)
      this.pattern.joined(link)
    }
    this.reports.verified(link, first)
    this.enforcement.handleSession(link)
    this.expiries.watch(link)
    if (first) soon(() => this.undelivered.handleJoin())
    // With `authorize`, no frame is being handled that would end in this call.
    soon(() => this.linkChanged(link))
  }

  linkChanged(link: PeerLink): void {
    const { pattern } = this
    if (link.inbox.length > 0 && !this.closed) {
      // Before the application can block or exit.
      if (pattern.receivesOnly && link.inbox.bytes < BULK) link.flush()
      pattern.arrived(link)
      // Newer messages may have been waiting for us, and are about to come.
      if (this.behaviour.conflate && link.hasPausedPeer()) this.attention.expect(link, true)
    }
    pattern.changed?.(link)
    this.undelivered.handleChange(link)
    this.linger.handleChange()
    if (this.closed) this.windDown(link)
    else this.wakeCalls()
  }

  linkDue(link: PeerLink): void {
    this.batcher.owe(link)
  }

  linkGone(link: PeerLink, reason: CodedError, successor?: PeerLink): void {
    const { pattern } = this
    // Its last messages may have come in the frame that held its goodbye.
    if (link.inbox.length > 0 && !this.closed) pattern.arrived(link)
    pattern.remove(link)
    pattern.gone?.(link, successor)
    if (successor && !this.endpoints.isLeaving(successor)) pattern.add(successor)
    this.undelivered.handleGone(link, reason, successor)
    this.expiries.forget(link)
    this.denials.release(link)
    this.reports.gone(link, reason)
    this.linger.handleChange()
    this.wakeCalls()
  }

  readonly refused = (link: PeerLink, packed: Buffer, reason: CodedError): void =>
    this.undelivered.handleRefused(link, packed, reason)

  denied(link: PeerLink, denial: Denial): void {
    if (denial.local) {
      this.counts.denied += denial.count
      this.linkDue(link)
    }
    this.denials.add(link, denial)
  }

  failed(error: Failure, wire?: Wire): void {
    this.counts.failures++
    this.reports.failed(error, wire)
    this.linger.handleChange()
  }

  warn(warning: Warning): void {
    this.reports.warn(warning)
  }

  private get lossIsAskedFor(): boolean {
    return this.behaviour.linger === 0 && !this.behaviour.lingerIsUnset
  }

  private wakeCalls(): void {
    this.receives.wake()
    this.sends.wake()
  }

  private stopReceivingOn(link: PeerLink): void {
    link.stopReceiving()
    this.linkDue(link)
  }

  private stopReading(): void {
    if (this.closed) return
    for (const step of this.beforeClose) step()
    for (const link of this.links) {
      link.stopReading()
      this.linkDue(link)
    }
  }

  private lingerThen(wait: Wait): void {
    const askedFor = this.lossIsAskedFor
    this.batcher.flush()
    const finish = (): void => this.reports.expectingLoss(askedFor, () => wait.finish())
    this.linger.start(this.behaviour.linger, { ...wait, finish })
  }

  /** A closed socket keeps a peer only for as long as it may have something to give it. */
  private windDown(link: PeerLink): void {
    if (this.state === "finished" || link.state !== "up" || this.queues.isBusy(link)) return
    if (this.settings.redeliver && !link.peerIsClosing) return
    link.stopDialling()
    link.dismiss(closedReason())
  }

  private finish(): void {
    if (this.state === "finished") return
    this.stopReading()
    this.state = "finished"
    this.closed = true
    this.linger.clear()
    this.undelivered.finish(closedReason())
    this.dispatcher.close(closedReason())
    this.alarm.stop()
    this.environment.credentials.close()
    this.endpoints.close()
  }
}

function closedReason(): CodedError {
  return codedError("ERR_ZMTLS_CLOSED", "the socket closed before they were acknowledged (linger)")
}
