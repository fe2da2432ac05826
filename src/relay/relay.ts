// A broker that holds no key. It reads frame headers alone, and keeps each session on one server.

import { NetworkCarrier } from "../carrier/carrier"
import { clock } from "../carrier/clock"
import {
  announcedTag,
  bareFrame,
  FrameKind,
  type Header,
  parseHeader,
  ResetCause,
  sameEnvelope,
} from "../codec/frame"
import type { Connection } from "../core/carrier"
import { type CodedError, errnoError } from "../errors"
import { FairSet } from "../link/fair-set"
import { Backpressure } from "./backpressure"
import { RelayCounts, type RelayStats, type Traffic } from "./counts"
import { checkOptions, type RelayOptions } from "./options"
import { endOf, isClosed, type RelayEnd } from "./end"
import { type Server, Servers } from "./servers"

/** A server answers a stranger with its first flight, and perhaps an alert. */
const PAST_HANDSHAKE = 2

const NOT_A_FRAME = "NOT_A_FRAME"

interface Circuit {
  readonly client: Connection
  readonly envelope: readonly Buffer[]
  readonly server: Server
  /** By this envelope the server knows that it is behind a hop, and tells its clients apart. */
  readonly hops: readonly Buffer[]
  /** The client has no link with that server, which has not answered yet. Any other would do. */
  movable: boolean
  /** The server has gone on after the handshake, so it has admitted the client. */
  established: boolean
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
  readonly #front: NetworkCarrier
  readonly #back: NetworkCarrier
  readonly #maxSessions: number
  readonly #serverTimeout: number
  readonly #backpressure: Backpressure
  readonly #circuits = new Map<string, Circuit>()
  /** The session ids. Behind each hop, the one that has been quiet longest comes first. */
  readonly #byClient = new FairSet<string>()
  /** The envelope by which servers know a client's connection. */
  readonly #names = new WeakMap<Connection, readonly Buffer[]>()
  /** The connections of clients with which a server has gone on after its handshake. */
  readonly #proven = new WeakSet<Connection>()
  readonly #counts = new RelayCounts()
  #named = 0
  #servers?: Servers
  #running?: { promise: Promise<void>; finish(): void }

  constructor(options: RelayOptions = {}) {
    const { maxSessions, serverTimeout, ...setup } = checkOptions(options)
    this.#maxSessions = maxSessions
    this.#serverTimeout = serverTimeout
    this.#backpressure = new Backpressure(serverTimeout)
    const counting = {
      handleJunk: () => this.#counts.refused(NOT_A_FRAME),
      handleRefusal: (_: Connection, __: unknown, { code }: CodedError) =>
        this.#counts.refused(code),
    }
    this.#front = new NetworkCarrier(
      {
        ...counting,
        handleRoom() {},
        handleFrame: (client, envelope, frame) => this.#fromClient(client, envelope, frame),
        handleDown: (client) => this.#resetAll(this.#byClient.on(client)),
        useOf: (client) => {
          if (!this.#byClient.has(client)) return "none"
          return this.#proven.has(client) ? "peer" : "handshake"
        },
      },
      setup,
    )
    this.#back = new NetworkCarrier(
      {
        ...counting,
        handleFrame: (connection, envelope, frame) => this.#fromServer(connection, envelope, frame),
        handleRoom: (connection) => this.#backpressure.release(connection),
        handleDown: (connection) => this.#serverDown(connection),
        useOf: (connection) => (this.#servers?.at(connection) ? "peer" : "none"),
      },
      setup,
    )
    this.frontEnd = endOf(this.#front)
    this.backEnd = endOf(this.#back)
  }

  /** @internal */
  get stats(): RelayStats {
    const servers = this.#servers?.size ?? 0
    return { ...this.#counts, servers, sessions: this.#circuits.size }
  }

  /** Keeps the process alive, and resolves after `terminate`. */
  run(): Promise<void> {
    if (this.#front.closed) throw isClosed()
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
    this.#running?.finish()
  }

  /** The grace for missing servers runs from the first frame, when the relay is surely reachable. */
  get #known(): Servers {
    return (this.#servers ??= new Servers(clock.now(), this.#serverTimeout))
  }

  #read(frame: Buffer, traffic: Traffic): Header | undefined {
    traffic.frames++
    traffic.bytes += frame.length
    const header = parseHeader(frame)
    if (typeof header !== "function") return header
    this.#counts.refused(NOT_A_FRAME)
    return undefined
  }

  #fromClient(client: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    const header = this.#read(frame, this.#counts.fromClients)
    if (header === undefined || header.kind === FrameKind.announce) return
    const { kind, session } = header
    let circuit = this.#circuits.get(session)
    if (circuit === undefined && kind === FrameKind.open) {
      const server = this.#known.choose(header.seen, clock.now())
      if (server === undefined) {
        this.#counts.refused("NO_SERVER")
        return client.send(envelope, reset(session, ResetCause.unavailable))
      }
      server.owingSince ??= clock.now()
      const movable = header.seen !== server.tag
      circuit = this.#open(session, {
        client,
        envelope,
        server,
        hops: this.#nameOf(client),
        movable,
        established: false,
      })
    }
    if (circuit?.client !== client || !sameEnvelope(circuit.envelope, envelope)) {
      if (kind !== FrameKind.reset) client.send(envelope, reset(session, ResetCause.ended))
      return
    }
    if (kind === FrameKind.probe && this.#hasBetter(circuit)) return this.#resetAll([session])
    const { connection } = circuit.server
    connection.send(circuit.hops, toKeep(frame, client, connection), circuit.established)
    if (connection.isFull) this.#backpressure.hold(client, connection)
    if (kind === FrameKind.reset) this.#forget(session, circuit)
    else this.#byClient.refresh(session)
  }

  #hasBetter({ movable, server }: Circuit): boolean {
    if (!movable || !this.#known.isMute(server, clock.now())) return false
    const other = this.#known.choose(0, clock.now())
    return other !== undefined && !this.#known.isMute(other, clock.now())
  }

  #fromServer(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    const header = this.#read(frame, this.#counts.fromServers)
    if (header === undefined) return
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
    const { client } = circuit
    if (kind === FrameKind.data && header.counter === PAST_HANDSHAKE) {
      circuit.established = true
      this.#proven.add(client)
    }
    client.send(circuit.envelope, toKeep(frame, connection, client), circuit.established)
    if (kind === FrameKind.reset) this.#forget(session, circuit)
  }

  #serverDown(connection: Connection): void {
    this.#backpressure.release(connection)
    const server = this.#known.at(connection)
    if (server === undefined) return
    this.#known.remove(server, clock.now())
    this.#resetAll(server.sessions)
  }

  #open(session: string, circuit: Circuit): Circuit {
    this.#circuits.set(session, circuit)
    if (!this.#byClient.has(circuit.client)) this.#counts.clients++
    this.#byClient.add(session, circuit.client, circuit.envelope)
    circuit.server.sessions.add(session)
    this.#counts.opened++
    // Counting the newcomer, so that a flood of sessions pushes out its own before any other.
    const victim = this.#circuits.size > this.#maxSessions ? this.#byClient.victim : undefined
    if (victim !== undefined) {
      this.#counts.refused("TOO_MANY_SESSIONS")
      this.#resetAll([victim])
    }
    return circuit
  }

  #nameOf(client: Connection): readonly Buffer[] {
    let name = this.#names.get(client)
    if (name === undefined) this.#names.set(client, (name = [Buffer.from(`${this.#named++}`)]))
    return name
  }

  #resetAll(sessions: Iterable<string>): void {
    for (const session of sessions) {
      const circuit = this.#circuits.get(session)
      if (circuit === undefined) continue
      const frame = reset(session, ResetCause.ended)
      circuit.client.send(circuit.envelope, frame)
      circuit.server.connection.send(circuit.hops, frame)
      this.#forget(session, circuit)
    }
  }

  #forget(session: string, { client, server }: Circuit): void {
    this.#circuits.delete(session)
    server.sessions.delete(session)
    this.#byClient.delete(session)
    if (!this.#byClient.has(client)) this.#counts.clients--
  }
}

/** One carrier lends a frame for the call alone, and the other keeps what it is given. */
function toKeep(frame: Buffer, from: Connection, to: Connection): Buffer {
  return from.copiesFrames && !to.copiesFrames ? Buffer.from(frame) : frame
}

function reset(session: string, cause: number): Buffer {
  return bareFrame(FrameKind.reset, session, cause)
}
