import type { Credit } from "../codec/control"
import type { Inbox } from "./inbox"
import type { Settings } from "./settings"

/** The credit that we give the peer in one session. It returns as the application reads. */
export class CreditGiven {
  /** Bytes of the messages that this session has delivered. */
  arrived = 0
  private bytes = -Infinity
  private messages = Infinity
  private conflates = false
  private closing?: "untold" | "told"

  constructor(
    private readonly settings: Settings,
    private readonly inbox: Inbox,
  ) {}

  /** Whether we allowed a message that began `offset` bytes into the next ones to arrive. */
  allows(offset: number): boolean {
    return this.arrived + offset < this.bytes
  }

  /** The next credit is the last, and allows no more messages. */
  close(): void {
    this.closing ??= "untold"
  }

  /** Credit goes in large steps. A peer that has used all of it always gets more once we read. */
  isDue(received: number): boolean {
    if (this.closing !== undefined) return this.closing === "untold"
    const { window, conflates } = this.settings
    const { messageWindow } = this
    if (conflates !== this.conflates) return true
    if (4 * (this.byteLimit() - this.bytes) >= window) return true
    if (messageWindow === 0) return this.messages !== Infinity
    return 2 * Math.abs(this.messageLimit(received) - this.messages) >= messageWindow
  }

  /** Whether the application has read anything that the last credit does not tell of. */
  isOwed(): boolean {
    return this.closing === undefined && this.byteLimit() > Math.max(0, this.bytes)
  }

  give(received: number): Credit {
    if (this.closing !== undefined) {
      this.closing = "told"
      // A peer that does not know `closing` is stopped by `messages`.
      return { type: "credit", bytes: Math.max(0, this.bytes), messages: received, closing: true }
    }
    this.bytes = this.byteLimit()
    this.messages = this.messageWindow === 0 ? Infinity : this.messageLimit(received)
    this.conflates = this.settings.conflates
    return {
      type: "credit",
      bytes: Math.max(0, this.bytes),
      messages: this.messages === Infinity ? undefined : this.messages,
      conflate: this.conflates || undefined,
    }
  }

  /** As in libzmq, `conflate` overrides the high-water mark. */
  private get messageWindow(): number {
    return this.settings.conflates ? 0 : this.settings.messageWindow
  }

  private byteLimit(): number {
    return this.arrived - this.inbox.bytes + this.settings.window
  }

  private messageLimit(received: number): number {
    return received - this.inbox.length + this.messageWindow
  }
}
