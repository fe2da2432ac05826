// A TCP forwarder on loopback, which can be cut, led to another listener, and made slow.
import { EventEmitter, once } from "node:events"
import net from "node:net"
import { setTimeout as sleep } from "node:timers/promises"

const HOST = "127.0.0.1"
/** A slow wire passes its bytes on in this many slices. */
const SLICES_PER_SECOND = 20

type Direction = "toListener" | "toDialer"

export class Wire {
  readonly #server = net.createServer((near) => this.#accept(near))
  readonly #sockets = new Set<net.Socket>()
  readonly #progress = new EventEmitter()
  readonly #carried = { toListener: 0, toDialer: 0 }
  /** When each direction has passed on all it was given. Connections share the bandwidth. */
  readonly #freeAt = { toListener: 0, toDialer: 0 }
  readonly #bytesPerSecond?: number
  #port?: number

  constructor(bytesPerSecond?: number) {
    this.#bytesPerSecond = bytesPerSecond
  }

  get endpoint(): string {
    return `tcp://${HOST}:${(this.#server.address() as net.AddressInfo).port}`
  }

  async listen(): Promise<void> {
    await once(this.#server.listen(0, HOST), "listening")
  }

  /** Without an endpoint it drops new connections: a dead listener's port may be anyone's. */
  leadTo(endpoint: string | undefined): void {
    this.#port = endpoint === undefined ? undefined : Number(new URL(endpoint).port)
  }

  cut(): void {
    for (const socket of this.#sockets) socket.destroy()
  }

  close(): void {
    this.#server.close()
    this.cut()
  }

  /** Resolves when the next connection comes. */
  async dialled(): Promise<void> {
    await once(this.#server, "connection")
  }

  /** Resolves when one direction has carried `bytes` more than it has now. */
  async carries(bytes: number): Promise<void> {
    const before = { ...this.#carried }
    const since = (direction: Direction): number => this.#carried[direction] - before[direction]
    while (Math.max(since("toListener"), since("toDialer")) < bytes) {
      await once(this.#progress, "carried")
    }
  }

  #accept(near: net.Socket): void {
    if (this.#port === undefined) return void near.destroy()
    const far = net.connect(this.#port, HOST)
    void this.#forward(near, far, "toListener")
    void this.#forward(far, near, "toDialer")
  }

  async #forward(from: net.Socket, to: net.Socket, direction: Direction): Promise<void> {
    this.#sockets.add(from.setNoDelay().on("error", () => {}))
    try {
      for await (const data of from as AsyncIterable<Buffer>) await this.#pass(data, to, direction)
    } catch {
      // A reset ends the connection just as an end of stream does.
    }
    this.#sockets.delete(from)
    to.destroy()
  }

  async #pass(data: Buffer, to: net.Socket, direction: Direction): Promise<void> {
    const rate = this.#bytesPerSecond
    const step = rate ? Math.ceil(rate / SLICES_PER_SECOND) : data.length
    for (let at = 0; at < data.length && !to.destroyed; at += step) {
      const slice = data.subarray(at, at + step)
      if (rate) await this.#occupy(direction, (1000 * slice.length) / rate)
      await new Promise((resolve) => to.write(slice, resolve))
      this.#carried[direction] += slice.length
      this.#progress.emit("carried")
    }
  }

  /** A late timer is made up for, by at most one slice, so that the rate holds under load. */
  async #occupy(direction: Direction, time: number): Promise<void> {
    const now = performance.now()
    const start = Math.max(this.#freeAt[direction], now - 1000 / SLICES_PER_SECOND)
    this.#freeAt[direction] = start + time
    await sleep(Math.max(0, start + time - now))
  }
}
