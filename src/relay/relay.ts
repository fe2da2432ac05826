// A broker that holds no key. It reads frame headers alone, and keeps each session on one server.

import type { Context } from "zeromq"
import { clock } from "../carrier/clock"
import { type Connection, FrameSocket } from "../carrier/libzmq/frame-socket"
import {
  announcedTag,
  bareFrame,
  FrameKind,
  readHeader,
  ResetCause,
  sameEnvelope,
} from "../codec/frame"
import { errnoError, invalidOption, quote } from "../errors"
import { type Server, Servers } from "./servers"

export interface RelayOptions {
  context?: Context
  /** Past this many, an old session is reset for each new one. Default: 262,144. */
  maxSessions?: number
  /** How long a server is waited for before its clients go to another, in ms. Default: 2,000. */
  serverTimeout?: number
}

/** One side of a relay. */
export interface RelayEnd {
  bind(address: string): Promise<void>
  /** The last address that was bound, with its real port. */
  readonly lastEndpoint: string | null
}

interface Circuit {
  readonly client: Connection
  readonly envelope: readonly Buffer[]
  readonly server: Server
  /** The client has no link with that server, which has not answered yet. Any other would do. */
  movable: boolean
}

/**
 * Joins many clients to many servers without being able to read them. Clients connect to the front
 * end. Servers connect to the back end, with `tls.role` set to `"server"`.
 *
 * @example
 * const relay = new Relay()
 * await relay.frontEnd.bind("tcp://*:5556")
 * await relay.backEnd.bind("tcp://10.0.0.1:5557")
 * await relay.run()
 */
export class Relay {
  readonly frontEnd: RelayEnd
  readonly backEnd: RelayEnd
  readonly #front: FrameSocket
  readonly #back: FrameSocket
  readonly #maxSessions: number
  readonly #serverTimeout: number
  /** By session id, the one that has been quiet longest first. */
  readonly #circuits = new Map<string, Circuit>()
  readonly #byClient = new Map<Connection, Set<string>>()
  #servers?: Servers
  #running?: { promise: Promise<void>; finish(): void }

  constructor(options: RelayOptions = {}) {
    const { context, maxSessions = 262_144, serverTimeout = 2000, ...others } = options
    const [unknown] = Object.keys(others)
    if (unknown !== undefined) {
      const known = "context, maxSessions and serverTimeout"
      throw invalidOption(`unknown option ${quote(unknown)}: a Relay takes ${known}`)
    }
    for (const [name, value] of Object.entries({ maxSessions, serverTimeout })) {
      if (Number.isInteger(value) && value >= 1) continue
      throw invalidOption(`${name} must be a whole number from 1, got ${value}`)
    }
    this.#maxSessions = maxSessions
    this.#serverTimeout = serverTimeout
    const handleJunk = (): void => {}
    this.#front = new FrameSocket(
      {
        handleJunk,
        handleFrame: (client, envelope, frame) => this.#fromClient(client, envelope, frame),
        handleDown: (client) => this.#resetAll(this.#byClient.get(client)),
      },
      context,
    )
    this.#back = new FrameSocket(
      {
        handleJunk,
        handleFrame: (connection, envelope, frame) => this.#fromServer(connection, envelope, frame),
        handleDown: (connection) => this.#serverDown(connection),
      },
      context,
    )
    this.frontEnd = endOf(this.#front)
    this.backEnd = endOf(this.#back)
  }

  /** Keeps the process alive, and resolves after `terminate`. */
  run(): Promise<void> {
    if (this.#front.closed) throw errnoError("EBADF", "Relay is closed")
    if (this.frontEnd.lastEndpoint === null || this.backEnd.lastEndpoint === null) {
      throw errnoError("EINVAL", "bind a Relay's frontEnd and backEnd before it runs")
    }
    if (this.#running === undefined) {
      let finish!: () => void
      this.#running = { promise: new Promise((resolve) => (finish = resolve)), finish }
      this.#front.keepAlive(true)
    }
    return this.#running.promise
  }

  terminate(): void {
    this.#front.close()
    this.#back.close()
    this.#circuits.clear()
    this.#byClient.clear()
    this.#running?.finish()
  }

  /** The grace for missing servers runs from the first frame, when the relay is surely reachable. */
  get #known(): Servers {
    return (this.#servers ??= new Servers(clock.now(), this.#serverTimeout))
  }

  #fromClient(client: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    const header = readHeader(frame)
    if (header instanceof Error || header.kind === FrameKind.announce) return
    const { kind, session } = header
    let circuit = this.#circuits.get(session)
    if (circuit === undefined && kind === FrameKind.open) {
      const server = this.#known.choose(header.seen, clock.now())
      if (server === undefined) return client.send(envelope, reset(session, ResetCause.unavailable))
      server.owingSince ??= clock.now()
      const movable = header.seen !== server.tag
      circuit = this.#open(session, { client, envelope, server, movable })
    }
    if (circuit?.client !== client || !sameEnvelope(circuit.envelope, envelope)) {
      if (kind !== FrameKind.reset) client.send(envelope, reset(session, ResetCause.ended))
      return
    }
    if (kind === FrameKind.probe && this.#hasBetter(circuit)) return this.#resetAll([session])
    circuit.server.connection.send(hopsOf(circuit), frame)
    this.#circuits.delete(session)
    if (kind === FrameKind.reset) this.#forget(session, circuit)
    else this.#circuits.set(session, circuit)
  }

  #hasBetter({ movable, server }: Circuit): boolean {
    if (!movable || !this.#known.isMute(server, clock.now())) return false
    const other = this.#known.choose(0, clock.now())
    return other !== undefined && !this.#known.isMute(other, clock.now())
  }

  #fromServer(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    const header = readHeader(frame)
    if (header instanceof Error) return
    const { kind, session } = header
    const server = this.#known.at(connection)
    if (server) server.owingSince = undefined
    if (kind === FrameKind.announce) return this.#known.add(connection, announcedTag(header))
    const circuit = this.#circuits.get(session)
    if (circuit === undefined || circuit.server !== server) {
      if (kind !== FrameKind.reset) connection.send(envelope, reset(session, ResetCause.ended))
      return
    }
    circuit.movable = false
    circuit.client.send(circuit.envelope, frame)
    if (kind === FrameKind.reset) this.#forget(session, circuit)
  }

  #serverDown(connection: Connection): void {
    const server = this.#known.at(connection)
    if (server === undefined) return
    this.#known.remove(server, clock.now())
    this.#resetAll(server.sessions)
  }

  #open(session: string, circuit: Circuit): Circuit {
    if (this.#circuits.size >= this.#maxSessions) {
      // A flood of new sessions pushes out its own before those of other connections.
      const [quietest] = this.#byClient.get(circuit.client) ?? this.#circuits.keys()
      this.#resetAll([quietest])
    }
    const own = this.#byClient.get(circuit.client) ?? new Set()
    this.#byClient.set(circuit.client, own.add(session))
    circuit.server.sessions.add(session)
    return circuit
  }

  #resetAll(sessions: Iterable<string> = []): void {
    for (const session of sessions) {
      const circuit = this.#circuits.get(session)
      if (circuit === undefined) continue
      const frame = reset(session, ResetCause.ended)
      circuit.client.send(circuit.envelope, frame)
      circuit.server.connection.send(hopsOf(circuit), frame)
      this.#forget(session, circuit)
    }
  }

  #forget(session: string, { client, server }: Circuit): void {
    this.#circuits.delete(session)
    server.sessions.delete(session)
    const own = this.#byClient.get(client)
    if (own?.delete(session) && own.size === 0) this.#byClient.delete(client)
  }
}

function endOf(socket: FrameSocket): RelayEnd {
  return {
    bind: (address) => new Promise((resolve) => resolve(void socket.bind(address))),
    get lastEndpoint() {
      return socket.options.lastEndpoint
    },
  }
}

function reset(session: string, cause: number): Buffer {
  return bareFrame(FrameKind.reset, session, cause)
}

/** By this envelope a server knows that it is behind a hop, and tells its clients apart. */
function hopsOf({ client }: Circuit): readonly Buffer[] {
  return [client.id]
}
