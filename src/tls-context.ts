// `zeromq-tls/session`: the TLS engine alone, for transports other than ZeroMQ.

import { isUint8Array } from "node:util/types"
import { authorizeNow } from "./access/admission"
import { assertGrantsNothing } from "./access/idle-rules"
import type { AllowRule } from "./access/rule"
import { cautionsFor, lapseWarning, ruleWarnings } from "./credentials/cautions"
import { Credentials } from "./credentials/credentials"
import { expiryWarnings } from "./credentials/crl-warnings"
import type { TlsOptions } from "./credentials/options"
import { codedError, invalidOption, warn } from "./errors"
import { checkOptions, type OptionCheck } from "./errors/option-table"
import { wallTime } from "./runtime/real-time"
import type { Peer, Role } from "./session/credentials"
import type { SessionError } from "./session/failure"
import { guardOf, Session, type SessionOptions, type SessionState } from "./session/session"
import { Ticket } from "./session/ticket"

export type { AllowRule, Peer, SessionError, Ticket, TlsOptions }

export interface AcceptOptions {
  /** The most bytes that the peer may send in its handshake. Default: 128 KiB. */
  maxHandshakeSize?: number
}

export interface ConnectOptions extends AcceptOptions {
  /** The name, address or URI that the server must prove. Default: the context's, or localhost. */
  servername?: string
  /** From an earlier session with this server, to resume it. */
  ticket?: Ticket
}

/**
 * One TLS 1.3 connection, without I/O. The transport must carry its bytes completely and in order,
 * split in any way. Send what `drain()` gives at the start, and after each `decrypt()`, even one
 * that threw.
 */
export interface TlsSession {
  /** If the transport ends before the state is "closed", the stream was cut short. */
  readonly state: SessionState
  /** Set once the peer is verified and authorized. */
  readonly peer?: Peer
  /** On a client, the latest ticket. */
  readonly ticket?: Ticket
  /**
   * Takes bytes from the peer and gives their plaintext, which may be empty.
   * @throws {SessionError} if the session has failed
   */
  decrypt(ciphertext: Uint8Array): Buffer
  /** Gives the bytes to send for `plaintext`. Throws unless the state is "open". */
  encrypt(plaintext: Uint8Array | string): Buffer
  /** Gives the handshake messages and alerts that wait to be sent, which may be none. */
  drain(): Buffer
  /** Ends the session, frees its native memory, and gives the last bytes to send. */
  close(): Buffer
}

const ACCEPT_RULES: Record<keyof AcceptOptions, OptionCheck> = {
  maxHandshakeSize: ["an integer above 0", (value) => Number.isInteger(value) && Number(value) > 0],
}
const CONNECT_RULES: Record<keyof ConnectOptions, OptionCheck> = {
  ...ACCEPT_RULES,
  servername: ["a string", (value) => typeof value === "string"],
  ticket: ["the ticket of an earlier session", (value) => value instanceof Ticket],
}

/** Each record adds 22 bytes to 16 KiB, and a key update is one more record. */
const ciphertextBound = (size: number): number => size + 64 * (Math.ceil(size / 16384) + 1)

function assertBytes(value: unknown, name: string): asserts value is Uint8Array {
  if (isUint8Array(value)) return
  throw codedError("ERR_INVALID_ARG_TYPE", `${name} must be a Buffer, not ${typeof value}`)
}

function assertNeedsNoSocket({ allow, enforceExpiry }: Credentials): void {
  assertGrantsNothing(allow)
  if (enforceExpiry) {
    throw invalidOption(
      "tls.enforceExpiry cannot be enforced by a session, which has no timer: remove it, and close the session by the dates in peer.chain",
    )
  }
}

class BufferedSession implements TlsSession {
  peer?: Peer
  readonly #session: Session
  readonly #credentials: Credentials
  #refusal?: SessionError

  constructor(credentials: Credentials, options: SessionOptions) {
    this.#session = new Session(credentials, options)
    this.#credentials = credentials
  }

  get state(): SessionState {
    return this.#refusal ? "failed" : this.#session.state
  }

  get ticket(): Ticket | undefined {
    return this.#session.ticket
  }

  decrypt(ciphertext: Uint8Array): Buffer {
    assertBytes(ciphertext, "ciphertext")
    const session = this.#session
    const out = Buffer.alloc(session.plaintextBound(ciphertext.length))
    const size = session.decrypt(ciphertext, 0, out, 0)
    if (session.peer && !this.peer && !this.#refusal) {
      const own = this.#credentials
      this.#refusal =
        guardOf(session.peer, own).refusal() ?? authorizeNow(own.authorize, session.peer)
      if (this.#refusal) session.close()
      else this.peer = session.peer
    }
    this.#throwIfFailed()
    return out.subarray(0, size)
  }

  encrypt(plaintext: Uint8Array | string): Buffer {
    const plain = typeof plaintext === "string" ? Buffer.from(plaintext) : plaintext
    assertBytes(plain, "plaintext")
    this.#throwIfFailed()
    if (this.state !== "open" || !this.peer) {
      throw codedError("ERR_ZMTLS_NOT_OPEN", `cannot encrypt: the session is ${this.state}`)
    }
    const out = Buffer.alloc(this.#session.pending + ciphertextBound(plain.length))
    const size = this.#session.encrypt(plain, 0, plain.length, out, 0)
    this.#throwIfFailed()
    return out.subarray(0, size)
  }

  drain(): Buffer {
    const out = Buffer.alloc(this.#session.pending)
    this.#session.drain(out, 0)
    return out
  }

  close(): Buffer {
    this.#session.close()
    const last = this.drain()
    this.#session.destroy()
    return last
  }

  #throwIfFailed(): void {
    const error = this.#refusal ?? this.#session.error
    if (error) throw error
  }
}

/**
 * One set of `tls` options, checked and loaded once, from which any number of sessions start.
 * Files are not watched, and `authorize` must answer without a promise. `allow` says who gets in,
 * and can grant nothing.
 *
 * @example
 * const client = new TlsContext({ ca }).connect({ servername: "localhost" })
 * const server = new TlsContext({ cert, key }).accept()
 * while (server.state === "handshaking") {
 *   server.decrypt(client.drain())
 *   client.decrypt(server.drain())
 * }
 * server.decrypt(client.encrypt("hello world!")).toString()
 */
export class TlsContext {
  readonly #credentials: Credentials
  readonly #warned = new Set<string>()

  constructor(options: TlsOptions) {
    this.#credentials = new Credentials(options)
    assertNeedsNoSocket(this.#credentials)
    for (const warning of lapseWarning(this.#credentials)) warn(warning)
    for (const warning of expiryWarnings(this.#credentials.trust, wallTime())) warn(warning)
    for (const warning of ruleWarnings(this.#credentials)) warn(warning)
  }

  /** Starts a session as the client. Its first bytes wait in `drain()`. */
  connect(options: ConnectOptions = {}): TlsSession {
    checkOptions("connect", options, CONNECT_RULES)
    return this.#start("client", options)
  }

  /** Starts a session as the server. */
  accept(options: AcceptOptions = {}): TlsSession {
    checkOptions("accept", options, ACCEPT_RULES)
    return this.#start("server", options)
  }

  #start(role: Role, options: ConnectOptions): TlsSession {
    const fixed = this.#credentials.role ?? role
    if (fixed !== role) throw invalidOption(`tls.role is "${fixed}", so this cannot be a ${role}`)
    const session = new BufferedSession(this.#credentials, { ...options, role })
    for (const warning of cautionsFor(this.#credentials, role, options.servername)) {
      if (!this.#warned.has(warning.message)) warn(warning)
      this.#warned.add(warning.message)
    }
    return session
  }
}
