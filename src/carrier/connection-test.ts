// Tells a useless connection from a busy peer.
//
// A connection can stay up and carry nothing: a firewall has forgotten it, or a damaged length makes
// the reader wait for bytes that never come. From here that looks just like a peer whose event loop is
// blocked, which must be left alone. So the same question goes over that connection and over a new
// one. A busy peer answers neither, and later both.

import { randomBytes } from "node:crypto"
import { bareFrame, FrameKind, HEADER_SIZE, readHeader, SESSION_ID_SIZE } from "../codec/frame"
import type { Connection } from "../core/carrier"
import { Alarm } from "../core/timing"
import { clock, scheduler } from "./clock"
import type { DialledEndpoint, Examiner } from "./endpoint"

/** The least time that the old connection gets to catch up with the new one. */
const LEAST_GRACE = 500
/** Without any answer in this many ping intervals it gives up, and the next doubt starts afresh. */
const INTERVALS_KEPT = 3
/** Each takes a descriptor or a libzmq socket, of which there are only so many for the application. */
const MOST_AT_ONCE = 32

let running = 0

export class ConnectionTest implements Examiner {
  static get available(): boolean {
    return running < MOST_AT_ONCE
  }

  /** Of no session, so that whoever holds the sessions answers with a reset. */
  private readonly id = randomBytes(SESSION_ID_SIZE).toString("latin1")
  private readonly first: Connection
  private readonly second: DialledEndpoint
  private readonly alarm = new Alarm(clock, scheduler, () => this.ring())
  private answered = false
  private dueAt = Infinity

  /** `conclude` is called once, unless `close` comes first. */
  constructor(
    private readonly endpoint: DialledEndpoint,
    interval: number,
    private readonly conclude: (useless: boolean) => void,
  ) {
    const first = (this.first = endpoint.connection)
    const ignore = (): void => {}
    const handleFrame = (_: unknown, __: unknown, frame: Buffer): void => {
      if (this.answered || !this.isAnswer(frame)) return
      this.answered = true
      // A hop may have dropped the earlier questions.
      first.send([], this.question())
      this.setDue(Math.max(LEAST_GRACE, interval))
    }
    this.second = endpoint.twin({
      handleFrame,
      handleJunk: ignore,
      handleDown: ignore,
      handleRefusal: ignore,
      handleRoom: ignore,
      useOf: () => "none",
    })
    running++
    endpoint.examiner = this
    this.setDue(Math.max(LEAST_GRACE, INTERVALS_KEPT * interval))
  }

  ask(): void {
    if (this.answered) return
    this.first.send([], this.question())
    this.second.connection.send([], this.question())
  }

  examine(frame: Buffer): void {
    if (this.isAnswer(frame)) this.conclude(false)
  }

  handleDown(): void {
    this.conclude(false)
  }

  close(): void {
    running--
    this.endpoint.examiner = undefined
    this.alarm.stop()
    void this.second.close()
  }

  private question(): Buffer {
    return bareFrame(FrameKind.probe, this.id)
  }

  private isAnswer(frame: Buffer): boolean {
    const header = frame.length === HEADER_SIZE ? readHeader(frame) : undefined
    return header !== undefined && !(header instanceof Error) && header.session === this.id
  }

  private setDue(delay: number): void {
    this.alarm.set((this.dueAt = clock.now() + delay))
  }

  private ring(): number {
    if (clock.now() < this.dueAt) return this.dueAt
    this.conclude(this.answered)
    return Infinity
  }
}
