import { addon } from "../runtime/addon"
import type { Context, Fault, Name, Verifier } from "../pki/native"

/** What a finished handshake showed. Certificates and names are DER. */
export interface Proof {
  cipher: string
  resumed: boolean
  /** All that the peer sent, its own certificate first. */
  presented: Buffer[]
  /** What the verifier vouches for. */
  path: Buffer[]
  pskIdentity?: string
  keyHash?: Buffer
  names?: Name[]
}

export interface Failure {
  /** OpenSSL's words, or one of the addon's own reasons. */
  reason: string
  /** The alert that the peer sent. */
  alert?: number
  /** Why `presented` was refused. */
  faults?: Fault[]
  presented?: Buffer[]
}

export interface Connection {
  decrypt(input: Uint8Array, start: number, out: Uint8Array, offset: number): number
  encrypt(plain: Uint8Array, start: number, end: number, out: Uint8Array, offset: number): number
  drain(out: Uint8Array, offset: number): number
  close(): void
  rest(): void
  destroy(): void
  peer(): Proof | undefined
  failure(): Failure
  ticket(): Buffer | undefined
  /** As the verifier's own and the addon's, for the certificates of this handshake. */
  judge(verifier: Verifier, peerIsServer: boolean, servername: string): Fault[]
  lastValidSecond(verifier: Verifier, peerIsServer: boolean, servername: string): number | undefined
  /** Set by us, and called from inside `decrypt`. */
  findPsk?: (identity: Buffer) => Buffer | undefined
}

interface SessionAddon {
  Connection: new (
    context: Context,
    verifier: Verifier | undefined,
    options: {
      server: boolean
      chunkSize: number
      maxHandshakeSize: number
      recordsPerKey: number
      acceptPsk: boolean
      servername: string
      sendName: boolean
      psk?: { identity: string; key: Buffer }
      ticket?: { session: Buffer; intermediates: readonly Buffer[] }
    },
  ) => Connection
  /** Describes the connection that was last made or moved, by the indices in `Status`. */
  status: Uint32Array
}

export const enum Status {
  State,
  Pending,
  Held,
  Chunks,
}

export const { Connection } = addon as SessionAddon
export const status: Uint32Array = (addon as SessionAddon).status
