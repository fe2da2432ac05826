// ZMTP's heartbeats on one connection, both ways. As in libzmq, any bytes answer a PING.

import { Alarm } from "../../core/timing"
import { clock, scheduler } from "../clock"
import { command } from "../greeting"
import type { OptionValues } from "../options"

const MAX_PING_CONTEXT = 16
const TIME_TO_LIVE_UNIT = 100
/** Our PINGs have a context, so that their answers differ from the sign of life. */
const CONTEXT = 0x3f

/** Says "I am here, and your bytes arrive" where no frame can: a PONG that no PING asked for. */
export const SIGN_OF_LIFE = command("PONG", Buffer.alloc(0))

export function pongFor(ping: Buffer): Buffer {
  return command("PONG", ping.subarray(2, 2 + MAX_PING_CONTEXT))
}

export interface Beating {
  /** It is not being read, so its silence is ours. */
  readonly isPaused: boolean
  say(command: Buffer): void
  expire(cause: string): void
}

export class Heartbeats {
  private readonly alarm = new Alarm(clock, scheduler, () => this.ring())
  private pingAt = Infinity
  private answerBy = Infinity
  private livesUntil = Infinity

  constructor(
    private readonly connection: Beating,
    private readonly values: OptionValues,
  ) {
    const { heartbeatInterval } = values
    if (heartbeatInterval > 0) this.alarm.set((this.pingAt = clock.now() + heartbeatInterval))
  }

  /** Bytes came, or the other end took some that had waited. */
  handleLife(): void {
    this.answerBy = this.livesUntil = Infinity
  }

  /** A PING may ask that we hang up if nothing more comes for some time. 0 is never. */
  handlePing(ping: Buffer): void {
    const time = ping.length >= 2 ? ping.readUInt16BE(0) * TIME_TO_LIVE_UNIT : 0
    this.alarm.set((this.livesUntil = time > 0 ? clock.now() + time : Infinity))
  }

  stop(): void {
    this.alarm.stop()
  }

  private ring(): number {
    const { connection, values } = this
    const now = clock.now()
    if (connection.isPaused) this.handleLife()
    if (now >= this.answerBy) {
      connection.expire("a heartbeat got no answer (heartbeatTimeout)")
    } else if (now >= this.livesUntil) {
      connection.expire("the peer was silent for longer than its own heartbeatTimeToLive")
    } else if (now >= this.pingAt) {
      const ping = Buffer.of(0, 0, CONTEXT)
      ping.writeUInt16BE(Math.floor(values.heartbeatTimeToLive / TIME_TO_LIVE_UNIT))
      connection.say(command("PING", ping))
      this.pingAt = now + values.heartbeatInterval
      // Unset, it is the interval, and 0 is never.
      const timeout =
        values.heartbeatTimeout < 0 ? values.heartbeatInterval : values.heartbeatTimeout
      if (timeout > 0) this.answerBy = Math.min(this.answerBy, now + timeout)
    }
    return Math.min(this.pingAt, this.answerBy, this.livesUntil)
  }
}
