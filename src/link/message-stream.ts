// The messages of one link in both directions: their numbers, acknowledgements and credit. All of
// that outlasts a session, apart from credit. `Link` adds who the peer is and whether it is there.

import { type Control, packAckInto, packControl, protocolError } from "../codec/control"
import { EMPTY, MessageRun, viewOf } from "../codec/message"
import type { FramedSession } from "../session/framed"
import { CreditGiven } from "./credit"
import { type Denial, type DenialKind, DenialTotals } from "./denials"
import { Inbox } from "./inbox"
import { Outbox } from "./outbox"
import type { Settings } from "./settings"

/** Short messages gain nothing from larger frames, which fit the caches less well. */
const FRAME_CONTENT = 512 * 1024

/** Messages. Each may have a frame of its own. */
const HALF_A_FLIGHT = 128

const PING = Buffer.from(packControl({ type: "ping" }))

/** Control items and short messages are joined here, so that they share one TLS record. */
const joined = {
  buffer: Buffer.allocUnsafeSlow(2048),
  length: 0,
  write(plain: Buffer, start: number, end: number): void {
    this.buffer.set(viewOf(plain, start, end), this.length)
    this.length += end - start
  },
}

export abstract class MessageStream {
  readonly outbox = new Outbox()
  readonly inbox = new Inbox()
  /** Messages that have arrived since the link began. */
  received = 0
  /** The peer has said that it takes no more messages. It may still send some. */
  peerIsClosing = false
  /** The peer keeps only the newest message, so older ones need not wait for it. */
  peerConflates = false
  /** How often credit rose while messages waited for it. A small rise may let none of them start. */
  creditRises = 0

  private framed?: FramedSession
  private screen?: (parts: Buffer[]) => boolean
  private denials?: DenialTotals
  /** How many of the messages that came after `told` were denied. */
  private deniedUntold = 0
  /** The highest `received` that the peer has been told. */
  private told = 0
  private receiving = true
  private ackDue = false
  private pingDue = false
  /** The answer to a ping has all the credit that we owe, so a peer can ask whether we read. */
  private pinged = false
  private given: CreditGiven
  private creditBytes = 0
  private creditMessages = 0
  private pausesAt = HALF_A_FLIGHT

  constructor(private readonly settings: Settings) {
    this.given = new CreditGiven(settings, this.inbox)
  }

  /** Whether a ping is still held up behind a long message. */
  get pingWaits(): boolean {
    return this.pingDue
  }

  /** How many of the waiting messages the peer has no room for. The others only wait for frames. */
  get beyondCredit(): number {
    const { outbox, creditBytes, creditMessages } = this
    return this.framed ? outbox.beyond(creditBytes, creditMessages) : outbox.waiting
  }

  /** Whether the peer has room for the bytes of all that waits, however many messages it is. */
  get isWithinWindow(): boolean {
    return this.framed !== undefined && this.outbox.beyond(this.creditBytes, Infinity) === 0
  }

  /** Whether, since this was last asked, so much has come that the peer may have had to wait for us. */
  hasPausedPeer(): boolean {
    if (this.received < this.pausesAt) return false
    this.pausesAt = this.received + HALF_A_FLIGHT
    return true
  }

  /** Whether the outbox can be emptied without cutting a message short in the stream. */
  get isBetweenMessages(): boolean {
    return this.framed === undefined || this.outbox.unwritten === 0
  }

  handleMessages(buffer: Buffer, start: number, end: number, count: number, last: number): void {
    // Sent before the peer heard that we are closing. Unacknowledged, they remain its own.
    if (!this.receiving) return
    if (this.given.allows(last - start)) return this.queue(buffer, start, end, count)
    // Those before the offender arrive, as they would if the stream had been cut between them.
    const run = new MessageRun(buffer, start, end)
    let allowed = 0
    for (; this.given.allows(run.start - start); allowed++) run.shift()
    if (allowed > 0) this.queue(buffer, start, run.start, allowed)
    throw protocolError("it sent a message without credit")
  }

  handleControl(item: Control): void {
    if (typeof item === "number") {
      this.outbox.acknowledge(item)
    } else if (item.type === "credit") {
      const rose = this.creditBytes > 0 && item.bytes > this.creditBytes
      if (rose && !this.outbox.isWithin(this.creditBytes, Infinity)) this.creditRises++
      this.peerIsClosing ||= item.closing === true
      this.creditBytes = this.peerIsClosing ? 0 : item.bytes
      this.creditMessages = item.messages ?? Infinity
      this.peerConflates = item.conflate === true
    } else if (item.type === "ping") {
      this.ackDue = this.pinged = true
    } else if (item.type === "denied") {
      this.denials ??= new DenialTotals()
      for (const denial of this.denials.hear(item)) this.handleDenial(denial)
    } else {
      throw protocolError("it sent a second hello")
    }
  }

  /** Takes the next message for the application. The inbox must not be empty. */
  take(): Buffer[] {
    const parts = this.inbox.shift()
    if (this.inbox.length === 0) this.handleDrained()
    if (this.given.isDue(this.received)) this.flush()
    return parts
  }

  /** From now on a message that fails `passes` is acknowledged, dropped and denied. */
  screenBy(passes: ((parts: Buffer[]) => boolean) | undefined): void {
    this.screen = passes
  }

  /** Our rules have stopped something. The next `flush` tells the peer. */
  deny(kind: DenialKind, count: number): void {
    this.denials ??= new DenialTotals()
    this.denials.add(kind, count)
    this.handleDenial({ kind, count, local: true })
  }

  /** Acknowledges no later message, for good. The next `flush` tells the peer. */
  stopReceiving(): void {
    this.receiving = false
    this.given.close()
  }

  /** As `stopReceiving`. Nobody will read the inbox, so what is unacknowledged there stays so. */
  stopReading(): void {
    this.stopReceiving()
    // Denied messages may lie between the unread ones.
    this.received = Math.max(this.told, this.received - this.inbox.length - this.deniedUntold)
  }

  ping(): void {
    this.pingDue = true
    this.flush()
  }

  /** Sends all that credit and the frames in flight allow. */
  flush(): void {
    const { outbox, framed } = this
    if (framed === undefined) return
    while (framed.hasRoom && framed.tls.state === "open") {
      joined.length = 0
      const isBetweenMessages = outbox.unwritten === 0
      if (isBetweenMessages) {
        this.joinControls()
        outbox.start(
          this.creditBytes,
          this.creditMessages,
          Math.min(framed.capacity - joined.length, FRAME_CONTENT),
        )
      }
      if (joined.length + outbox.unwritten + framed.tls.pending === 0) return
      this.sendFrame(framed)
      // Control items that fell due while a message was half written have not gone yet.
      if (isBetweenMessages && outbox.waiting + outbox.unwritten + framed.tls.pending === 0) return
    }
  }

  /** What a goodbye must follow, or `undefined` inside a message, where nothing can be said. */
  lastWords(): Buffer | undefined {
    if (this.outbox.unwritten > 0) return undefined
    const ack = Buffer.alloc(9)
    const length = packAckInto(this.tell(), ack, 0)
    return Buffer.concat([this.denials?.tell() ?? EMPTY, ack.subarray(0, length)])
  }

  /** The count to put in an acknowledgement or a hello. */
  protected tell(): number {
    this.deniedUntold = 0
    return (this.told = this.received)
  }

  /** Goes on in a new session, whose peer has `peerHas` messages. Returns how many go again. */
  protected resumeIn(framed: FramedSession, peerHas: number): number {
    this.outbox.acknowledge(peerHas)
    this.framed = framed
    this.given = new CreditGiven(this.settings, this.inbox)
    if (!this.receiving) this.given.close()
    this.creditBytes = this.creditMessages = 0
    this.ackDue = this.pingDue = this.pinged = false
    this.denials?.handleNewSession()
    return this.outbox.rewind()
  }

  protected suspend(): void {
    this.framed = undefined
  }

  protected abstract handleArrival(count: number): void
  /** Bytes of a message have left. */
  protected abstract handleWritten(): void
  protected abstract handleDrained(): void
  protected abstract handleDenial(denial: Denial): void

  private queue(buffer: Buffer, start: number, end: number, count: number): void {
    let denied = 0
    if (this.screen === undefined) this.inbox.push(buffer, start, end, count)
    else denied = this.inbox.pushPassing(buffer, start, end, this.screen)
    this.given.arrived += end - start
    this.received += count
    this.ackDue = true
    this.handleArrival(count - denied)
    if (denied === 0) return
    this.deniedUntold += denied
    this.deny("messages", denied)
  }

  private joinControls(): void {
    // First, so that a sender has heard of a denial when it sees the acknowledgement.
    const denied = this.denials?.tell()
    if (denied) joined.write(denied, 0, denied.length)
    if (this.ackDue) joined.length = packAckInto(this.tell(), joined.buffer, joined.length)
    if (this.given.isDue(this.received) || (this.pinged && this.given.isOwed())) {
      const credit = packControl(this.given.give(this.received))
      joined.write(credit, 0, credit.length)
      if (this.given.arrived > 0) this.pausesAt = 0
    }
    if (this.pingDue) joined.write(PING, 0, PING.length)
    this.ackDue = this.pingDue = this.pinged = false
  }

  private sendFrame(framed: FramedSession): void {
    const length = Math.min(this.outbox.unwritten, Math.max(0, framed.capacity - joined.length))
    const short = joined.length + length <= joined.buffer.length
    framed.begin(joined.length + length)
    if (short) this.outbox.write(length, joined)
    if (joined.length > 0) framed.write(joined.buffer, 0, joined.length)
    if (!short) this.outbox.write(length, framed)
    framed.finish()
    if (length > 0) this.handleWritten()
  }
}
