// Reads the events of one libzmq socket.
//
// libzmq's threads block when some 2,000 events are unread, so they are read even if nobody wants
// them. But a pending read keeps the process alive, and only an event ends it. So while nobody
// waits, we read a few times a second, and cause an event of our own to end the last read.

import * as zmq from "zeromq"
import { clock, loop, scheduler } from "../clock"
import type { ConnectionEvent } from "../endpoint"
import { endedEarly, greetedWrongly } from "../failures"
import { otherMechanism } from "../greeting"

const READ_EVERY = 200
/** Milliseconds in which the queue cannot go from empty to full. */
const STAYS_ROOMY = 10
/** It has no port, so binding it fails before any system call. */
const MARKER = "zeromq-tls-marker"

export interface MonitorOwner {
  isAwaited(): boolean
  handleEvent(event: ConnectionEvent): void
  /** We made a call on the socket. */
  handleCall(): void
}

export class Monitor {
  /** Resolves after the socket's last event. */
  readonly ended: Promise<void>
  private readonly observer: zmq.Observer
  private end!: () => void
  private reading = false
  private marked = false

  constructor(
    private readonly socket: zmq.Router,
    private readonly owner: MonitorOwner,
  ) {
    this.ended = new Promise((resolve) => (this.end = resolve))
    this.observer = new zmq.Observer(socket)
    scheduler.after(READ_EVERY, this.tick)
  }

  read(): void {
    if (this.reading || this.observer.closed) return
    this.reading = true
    this.observer.receive().then(this.handle, () => this.handle())
  }

  private get isWanted(): boolean {
    return this.socket.closed || this.owner.isAwaited()
  }

  private readonly tick = (): void => {
    if (this.observer.closed) return
    this.read()
    // A read that is still pending then has emptied the queue, so our own event cannot block,
    // unless the application has held up the event loop since.
    const deadline = clock.precise() + STAYS_ROOMY
    if (!this.isWanted) loop.nextTurn(() => clock.precise() < deadline && this.mark())
    scheduler.after(READ_EVERY, this.tick)
  }

  private mark(): void {
    if (!this.reading || this.marked || this.isWanted) return
    this.marked = true
    try {
      this.socket.bindSync(`tcp://${MARKER}`)
    } catch {
      // The event of this failure is what we are after.
    }
    this.owner.handleCall()
  }

  private readonly handle = (event?: zmq.Event): void => {
    this.reading = false
    if (this.observer.closed) return this.end()
    const isMarker = event?.type === "bind:error" && event.address === MARKER
    if (isMarker) this.marked = false
    const translated = event && !isMarker ? translate(event) : undefined
    if (translated) this.owner.handleEvent(translated)
    if (!isMarker || this.isWanted) this.read()
  }
}

function translate(event: zmq.Event): ConnectionEvent | undefined {
  switch (event.type) {
    // The carrier's own handshake proves nothing about the peer.
    case "handshake":
    case "handshake:error:auth":
      return undefined
    case "handshake:error:protocol": {
      const mismatch = event.error.code === "ERR_ZMTP_MECHANISM_MISMATCH"
      return greetedWrongly(
        { address: event.address },
        mismatch ? otherMechanism("CURVE or PLAIN") : event.error,
      )
    }
    // libzmq gives whatever errno it last had, mostly EAGAIN, which would read as our timeout.
    case "handshake:error:other":
      return endedEarly({ address: event.address }, event.error)
    default:
      return event
  }
}
