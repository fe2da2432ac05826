// The carrier that runs on the `zeromq` package. libzmq says little about its connections, so this
// adds to a `FrameSocket` the ways of finding out what became of one.

import type * as zmq from "zeromq"
import type { Carrier, CarrierListener, Finding } from "../../core/carrier"
import { isCodedError } from "../../errors"
import { scheduler } from "../clock"
import { ConnectionTest } from "./connection-test"
import { type Connection, FrameSocket } from "./frame-socket"
import { inspect } from "./inspect"

/** Milliseconds in which libzmq closes the connections of an address that was unbound. */
const UNBIND_SETTLES = 50

export class LibzmqCarrier implements Carrier {
  readonly socket: FrameSocket
  private readonly tests = new Map<Connection, ConnectionTest>()
  private bound = 0

  /** `onClose` is called when the core has done with the carrier. */
  constructor(
    private readonly listener: CarrierListener,
    private readonly onClose: () => void,
    context?: zmq.Context,
  ) {
    this.socket = new FrameSocket(
      {
        handleFrame: (connection, envelope, frame) => {
          if (this.tests.size > 0) this.tests.get(connection)?.handleFrame(frame)
          listener.handleFrame(connection, envelope, frame)
        },
        handleJunk: (connection) => listener.handleJunk(connection),
        handleDown: (connection, dead) => this.handleDown(connection, dead),
      },
      context,
    )
  }

  get initialLinger(): number {
    return this.socket.initialLinger
  }

  bind(address: string): string {
    const endpoint = this.socket.bind(address)
    this.bound++
    return endpoint
  }

  unbind(address: string): void {
    this.socket.unbind(address)
    this.bound--
    if (address.startsWith("inproc://")) return
    // Its connections close without notice, and zeromq does not say which they are.
    const { accepted } = this.socket
    const ask = (): void => accepted.forEach((connection) => this.listener.handleUnsure(connection))
    if (this.bound > 0) scheduler.after(UNBIND_SETTLES, ask)
    else for (const connection of accepted) this.handleDown(connection, true)
  }

  connect(address: string): Connection {
    return this.socket.connect(address)
  }

  disconnect(connection: Connection): void {
    this.endTest(connection)
    this.socket.disconnect(connection)
  }

  inspect(connection: Connection, report: (finding: Finding) => void): void {
    if (this.socket.options.socksProxy) return
    void inspect(connection.address).then((finding) => {
      if (!connection.heard) report(finding)
    })
  }

  test(connection: Connection, interval: number): void {
    if (!this.tests.has(connection) && !ConnectionTest.available) return
    const conclude = (useless: boolean): void =>
      useless ? this.handleDown(connection, true) : this.endTest(connection)
    try {
      const test =
        this.tests.get(connection) ??
        new ConnectionTest(this.socket, connection, interval, conclude)
      this.tests.set(connection, test)
      test.ask()
    } catch (error) {
      // Out of sockets or descriptors. The next ping raises the doubt again.
      if (!isCodedError(error)) throw error
    }
  }

  keepAlive(on: boolean): void {
    this.socket.keepAlive(on)
  }

  close(): void {
    for (const connection of this.tests.keys()) this.endTest(connection)
    this.socket.close()
    this.onClose()
  }

  private handleDown(connection: Connection, dead: boolean): void {
    this.endTest(connection)
    this.listener.handleDown(connection, dead)
  }

  private endTest(connection: Connection): void {
    this.tests.get(connection)?.close()
    this.tests.delete(connection)
  }
}
