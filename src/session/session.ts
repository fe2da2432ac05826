// One TLS connection as a filter: no I/O, no timers, and no exception for anything a peer sends.
//
//   handshaking -> open -> closed     by close(), or the peer's close_notify
//        |          |
//        +----------+----> failed     `error` says why, and an alert may be pending
//
// One call can pass through several states. `peer` is set if "open" was among them.

import { debuglog } from "node:util"
import { codedError } from "../errors"
import { isHostName } from "../pki/names"
import type { Credentials, OwnSide, Role } from "./credentials"
import { explain, type SessionError } from "./failure"
import { digest } from "./identity"
import { Connection, Status, status } from "./native"
import { connections, servernameOf, VerifiedPeer, type Side } from "./peer"
import { PskSearch } from "./psk"
import { Ticket } from "./ticket"

export { blame, expiryOf, guardOf, isSamePeer, mayResume, recheck } from "./peer"
export type { SessionError, Ticket, VerifiedPeer }

const STATES = ["handshaking", "open", "closed", "failed"] as const
export type SessionState = (typeof STATES)[number]

export interface SessionOptions extends Side {
  ticket?: Ticket
  /** The most bytes that the peer may send in its handshake. Default: 128 KiB. */
  maxHandshakeSize?: number
  /** How many records one key encrypts. */
  recordsPerKey?: number
}

const MAX_HANDSHAKE_SIZE = 128 * 1024
/** A fifth of the 2^24.5 records that RFC 8446, section 5.5, allows AES-GCM. */
const RECORDS_PER_KEY = 2 ** 22
/** No more is encrypted while this much ciphertext waits, which bounds the write BIO. */
const MAX_PENDING = 16 * 2 ** 20

const debug = debuglog("zeromq-tls")
const tracing = debug.enabled
let sessionCount = 0

export class Session {
  state: SessionState = "handshaking"
  error?: SessionError
  peer?: VerifiedPeer
  /** Ciphertext bytes that wait for `drain` or the next `encrypt`. */
  pending = 0

  #connection?: Connection
  /** Let go when the handshake ends. */
  #credentials?: Credentials
  readonly #own: OwnSide
  readonly #role: Role
  readonly #servername: string
  readonly #maxHandshakeSize: number
  readonly #number = ++sessionCount
  #held = 0
  #pskSearch?: PskSearch
  #lastTicket?: Ticket
  /** The user's `psk` function runs inside OpenSSL, and may end this session from there. */
  #deferred?: (() => void)[]

  constructor(credentials: Credentials, options: SessionOptions) {
    const { role, ticket, maxHandshakeSize = MAX_HANDSHAKE_SIZE } = options
    credentials.assertRole(role)
    const { psk } = (this.#own = credentials.own)
    const { verifier, proves } = credentials.policy(role)
    const servername = servernameOf(credentials, options)
    this.#credentials = credentials
    this.#role = role
    this.#servername = servername
    this.#maxHandshakeSize = maxHandshakeSize
    this.#connection = new Connection(credentials.context, verifier, {
      server: role === "server",
      chunkSize: credentials.chunkSize,
      maxHandshakeSize: Math.min(maxHandshakeSize, 2 ** 30),
      recordsPerKey: options.recordsPerKey ?? RECORDS_PER_KEY,
      acceptPsk: psk !== undefined,
      servername,
      sendName: isHostName(servername),
      psk: psk?.own,
      ticket: ticket?.redeem(this.#own, servername),
    })
    if (psk && role === "server") {
      const search = (this.#pskSearch = new PskSearch(psk, proves === "nothing"))
      this.#connection.findPsk = (identity) => search.find(identity)
    }
    this.#update(this.#connection)
  }

  /** On a client, the latest ticket. It stays readable after a failure and after `destroy`. */
  get ticket(): Ticket | undefined {
    if (this.#role === "server" || this.#own.psk || !this.peer) return undefined
    const session = this.#connection?.ticket()
    if (session) {
      const intermediates = VerifiedPeer.evidenceOf(this.peer).presented.slice(1)
      this.#lastTicket = new Ticket({ session, intermediates }, this.#own, this.#servername)
    }
    return this.#lastTicket
  }

  /** The room that `decrypt` needs for this much more ciphertext. */
  plaintextBound(cipherLength: number): number {
    return cipherLength + this.#held
  }

  /** Takes all of `input` from `start`, and gives how many bytes of plaintext it wrote. */
  decrypt(input: Uint8Array, start: number, out: Uint8Array, offset: number): number {
    const connection = this.#connection
    if (!connection) return 0
    if (this.#pskSearch) this.#deferred = []
    let written
    try {
      written = connection.decrypt(input, start, out, offset)
      if (tracing) this.#trace(`${input.length - start} bytes into the BIO, ${written} out of SSL`)
      this.#update(connection)
    } finally {
      if (this.#deferred) this.#afterPskSearch(this.#deferred)
    }
    return written
  }

  /**
   * Takes all of `plain[start, end)`, and gives how many bytes of ciphertext it wrote. What does
   * not fit `out` stays pending. A session that has ended takes nothing.
   */
  encrypt(plain: Uint8Array, start: number, end: number, out: Uint8Array, offset: number): number {
    const connection = this.#connection
    if (!connection) return 0
    if (this.state === "handshaking") {
      throw codedError("ERR_ZMTLS_NOT_OPEN", "cannot encrypt before the handshake has ended")
    }
    if (this.pending > MAX_PENDING) {
      throw codedError("ENOBUFS", `${this.pending} bytes of ciphertext wait: drain them first`)
    }
    const written = connection.encrypt(plain, start, end, out, offset)
    if (tracing) this.#trace(`${end - start} bytes into SSL, ${written} out of the BIO`)
    this.#update(connection)
    return written
  }

  /** Moves pending ciphertext into `out`, and gives how many bytes that was. */
  drain(out: Uint8Array, offset: number): number {
    const connection = this.#connection
    if (!connection || this.pending === 0) return 0
    const written = connection.drain(out, offset)
    if (tracing) this.#trace(`${written} bytes out of the BIO`)
    this.#update(connection)
    return written
  }

  /** Queues close_notify, if the handshake had ended. */
  close(): void {
    if (this.#deferred) return void this.#deferred.push(() => this.close())
    if (!this.#connection) return
    this.#connection.close()
    this.#update(this.#connection)
  }

  /** A busy session keeps OpenSSL's buffers. After this it frees them with its next records. */
  rest(): void {
    this.#connection?.rest()
  }

  /** Frees the native state, with whatever is pending. Later calls do nothing. */
  destroy(): void {
    if (this.#deferred) return void this.#deferred.push(() => this.destroy())
    this.#lastTicket = this.ticket
    if (this.peer) connections.delete(this.peer)
    this.#connection?.destroy()
    this.#connection = this.#credentials = undefined
    this.pending = 0
    this.#held = 0
    if (this.state !== "failed") this.state = "closed"
  }

  get #side(): Required<Side> {
    return { role: this.#role, servername: this.#servername }
  }

  #afterPskSearch(deferred: (() => void)[]): void {
    this.#deferred = undefined
    this.#pskSearch?.wipe()
    if (this.state !== "handshaking") this.#pskSearch = undefined
    for (const call of deferred) call()
  }

  #update(connection: Connection): void {
    this.pending = status[Status.Pending]
    this.#held = status[Status.Held]
    const state = STATES[status[Status.State]]
    if (state !== this.state) this.#enter(state, connection)
  }

  #enter(state: SessionState, connection: Connection): void {
    const credentials = this.#credentials
    this.#credentials = undefined
    const offered = this.#role === "client" ? this.#own.psk?.own : undefined
    const proof = this.peer ? undefined : connection.peer()
    if (proof && credentials) {
      const pskDigest =
        proof.pskIdentity &&
        (offered ? digest(offered.key) : this.#pskSearch?.digestOf(proof.pskIdentity))
      this.peer = new VerifiedPeer(proof, credentials, this.#side, pskDigest)
      connections.set(this.peer, connection)
    }
    if (state === "failed") {
      this.error = explain(connection.failure(), {
        ...this.#side,
        credentials,
        own: this.#own,
        verified: this.peer !== undefined,
        offeredPsk: offered !== undefined,
        pskAttempt: this.#pskSearch?.attempt,
        maxHandshakeSize: this.#maxHandshakeSize,
      })
    }
    this.state = state
    if (tracing) debug("%s session %d: %s", this.#role, this.#number, this.error?.code ?? state)
  }

  #trace(counts: string): void {
    const rest = `${status[Status.Chunks]} chunks, ${status[Status.Pending]} bytes pending`
    debug("%s session %d: %s (%s)", this.#role, this.#number, counts, rest)
  }
}
