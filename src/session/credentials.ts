// What sessions and the layers above them know of a socket's `tls` options. `src/credentials/` reads
// the options and their files, and supplies it.

import type { X509Certificate } from "node:crypto"
import type { Authorize } from "../access/admission"
import type { AccessList } from "../access/list"
import type { Context, Verifier } from "../pki/native"
import type { Psk } from "../pki/psk"
import type { NodeRoots } from "../pki/trust"
import type { Lapse } from "../pki/validity"

export type Role = "client" | "server"

/** What a handshake proved about the other side. */
export interface Peer {
  /** Absent for a peer that used a pre-shared key, and for a client that was asked for none. */
  readonly certificate?: X509Certificate
  /** The verified path from `certificate` to its authority. With pins alone, only `certificate`. */
  readonly chain: X509Certificate[]
  /** The certificate's public key, in the form that `pins` takes. */
  readonly pin?: string
  readonly pskIdentity?: string
  readonly routingId?: Buffer
  /** The cipher suite, such as `TLS_AES_128_GCM_SHA256`. */
  readonly cipher: string
  /** Whether the TLS session was resumed from a ticket. */
  readonly resumed: boolean
  /** The other end of the TCP connection, where that is known. Behind a hop it is the hop. */
  readonly remoteAddress?: string
  readonly remotePort?: number
}

/** OpenSSL's level 2: no RSA below 2,048 bits, and no SHA-1. */
export const LEAST_SECURITY_LEVEL = 2

/** How one role judges its peers' certificates. */
export interface Policy {
  /** What a certificate that passes has proved. "nothing" if none can pass, or any does. */
  proves: "names" | "key" | "nothing"
  /** Absent on a server that admits anonymous clients. */
  verifier?: Verifier
  /** Set if these are what it trusts. */
  roots?: NodeRoots
}

/** All that an open session keeps. Authorities and CRLs can be large, and must go at a reload. */
export interface OwnSide {
  /** Tells whether two credentials show the same certificate. */
  readonly fingerprint?: string
  readonly psk?: Psk
  readonly securityLevel: number
  /** If our certificate or one of its intermediates is outside its dates now. */
  lapse(): Lapse | undefined
}

export interface Credentials {
  readonly own: OwnSide
  readonly context: Context
  readonly chunkSize: number
  readonly servername?: string
  /** The rules of `allow` or `allowFile`, which only a `Guard` reads. */
  readonly allow?: AccessList
  readonly authorize?: Authorize<Peer>
  readonly enforceExpiry: boolean
  /** The options that have a value, where `ca`, `crl` and `allow` stand for their files too. */
  readonly given: ReadonlySet<string>
  /** Throws, saying what to set, unless these credentials can act in `role`. */
  assertRole(role: Role): void
  policy(role: Role): Policy
  /** Who holds this pin, if the options say. */
  ownerOf(pin: string): string | undefined
}
