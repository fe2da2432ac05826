import { isUint8Array } from "node:util/types"
import type { Allow } from "../access/rule"
import { invalidOption } from "../errors"
import { checkOptions, isRecord, type OptionCheck } from "../errors/option-table"
import type { PinsOption } from "../pki/pin"
import type { PskOption } from "../pki/psk"
import type { Contents } from "../pki/source"
import type { Peer, Role } from "../session/credentials"

export interface TlsOptions {
  /** This side's certificate and its intermediates, in any order. */
  cert?: Contents | readonly Contents[]
  key?: Contents
  /** Opens an encrypted `key` or `pfx`, and a PKCS#12 trust store in `ca`. */
  passphrase?: string
  /** A PKCS#12 file, in place of `cert` and `key`. */
  pfx?: Contents
  /** The authorities to trust. On a server, it makes clients show a certificate. */
  ca?: Contents | readonly Contents[]
  /** Lets a chain end at any certificate in `ca`, not only at one that signs itself. */
  allowPartialTrustChain?: boolean
  /** Revocation lists: one from each authority in the peer's chain. */
  crl?: Contents | readonly Contents[]
  certFile?: string
  keyFile?: string
  pfxFile?: string
  caFile?: string
  crlFile?: string
  /** TLS 1.3 cipher suites, separated by colons, the preferred one first, and `@SECLEVEL=n`. */
  ciphers?: string
  /** Key exchange groups, separated by colons. */
  ecdhCurve?: string
  /** The name, address or URI that the server must prove. */
  servername?: string
  /** `false` says that a server is meant to admit anonymous clients, even with `ca` or `pins`. */
  requestCert?: boolean
  /**
   * Accepted public keys, each `"sha256/<base64>"`. Listing them by owner, as in
   * `{ alice: [oldPin, newPin] }`, lets a peer change its key and stay the same peer.
   */
  pins?: PinsOption
  /** A pre-shared key of 16 to 256 random bytes. A server may look keys up by identity. */
  psk?: PskOption
  /** Who may get in once verified, and what each may do. A peer that no rule matches is refused. */
  allow?: Allow
  /** The path of a JSON file that holds `allow`, of at most 16 MiB. */
  allowFile?: string
  /** Judges a peer again when a certificate in its chain expires. Default: `false`. */
  enforceExpiry?: boolean
  /** Runs after verification and `allow`, and before any message. Anything but `true` refuses the peer. */
  authorize?: (peer: Peer) => boolean | Promise<boolean>
  role?: Role
  /** The size of the pieces in which ciphertext moves through OpenSSL. Default: 1,024. */
  chunkSize?: number
  /** Encrypts without checking who the peer is. */
  dangerouslySkipVerification?: boolean
}

/** For `updateTls`. `null` removes a setting, and `undefined` is refused. */
export type TlsChanges = { [Name in keyof TlsOptions]?: TlsOptions[Name] | null }

/** The options that hold the contents of files. */
export const FILE_OPTIONS = ["cert", "key", "pfx", "ca", "crl"] as const
export type FileOption = (typeof FILE_OPTIONS)[number]

/** The options that `<name>File` gives from a path. */
export const PATH_OPTIONS = [...FILE_OPTIONS, "allow"] as const
export type PathOption = (typeof PATH_OPTIONS)[number]

const MAX_CHUNK_SIZE = 2 ** 30

const isContents = (value: unknown): boolean => typeof value === "string" || isUint8Array(value)
const contents: OptionCheck = ["a string or a Buffer", isContents]
const contentsList: OptionCheck = [
  "a string, a Buffer or an array of them",
  (value) => (Array.isArray(value) ? Array.from(value).every(isContents) : isContents(value)),
]
const isText = (value: unknown): boolean =>
  typeof value === "string" && value !== "" && !value.includes("\0")
const text: OptionCheck = ["a string that is not empty", isText]
const path: OptionCheck = ["a path", isText]
const flag: OptionCheck = ["true or false", (value) => typeof value === "boolean"]

const ANYTHING: OptionCheck = ["anything", () => true]

const CHECKS: Record<keyof TlsOptions, OptionCheck> = {
  cert: contentsList,
  key: contents,
  passphrase: ["a string", (value) => typeof value === "string"],
  pfx: contents,
  ca: contentsList,
  allowPartialTrustChain: flag,
  crl: contentsList,
  certFile: path,
  keyFile: path,
  pfxFile: path,
  caFile: path,
  crlFile: path,
  ciphers: text,
  ecdhCurve: text,
  servername: text,
  requestCert: flag,
  pins: ["an array of pins", (value) => Array.isArray(value) || isRecord(value)],
  psk: [
    "{ identity, key } or a function",
    (value) => typeof value === "function" || isRecord(value),
  ],
  allow: [
    'an array of rules, or { default: "deny", rules: [{ cn: "alice" }] }',
    (value) => Array.isArray(value) || isRecord(value),
  ],
  allowFile: path,
  enforceExpiry: flag,
  authorize: ["a function", (value) => typeof value === "function"],
  role: ['"client" or "server"', (value) => value === "client" || value === "server"],
  chunkSize: [
    `an integer from 1 to ${MAX_CHUNK_SIZE}`,
    (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= MAX_CHUNK_SIZE,
  ],
  dangerouslySkipVerification: flag,
}

export const OPTION_NAMES = Object.keys(CHECKS) as (keyof TlsOptions)[]

/** Options that people bring along from elsewhere. */
const ADVICE = new Map([
  ["rejectUnauthorized", "peers are always verified, unless dangerouslySkipVerification is set"],
  ["checkServerIdentity", "use servername, pins or authorize"],
  ["pin", "use pins to accept a peer's key, and pass only cert and key from createCertificate"],
  ["pskCallback", "use psk"],
  ["minVersion", "the version is always TLS 1.3"],
  ["maxVersion", "the version is always TLS 1.3"],
])

export function isGiven(options: TlsOptions, name: PathOption): boolean {
  return options[name] !== undefined || options[`${name}File`] !== undefined
}

/** Throws for an unknown option, a value of the wrong type, or options that contradict. */
export function checkTlsOptions(options: TlsOptions): void {
  checkOptions("tls", options, CHECKS, ADVICE)
  for (const name of PATH_OPTIONS) {
    if (options[name] !== undefined && options[`${name}File`] !== undefined) {
      throw invalidOption(`tls.${name} and tls.${name}File are both set: keep one`)
    }
  }
  if (isGiven(options, "pfx") && (isGiven(options, "cert") || isGiven(options, "key"))) {
    throw invalidOption("tls.pfx takes the place of tls.cert and tls.key: keep one or the other")
  }
  const verifies = isGiven(options, "ca") || isGiven(options, "crl") || options.pins || options.psk
  if (options.dangerouslySkipVerification && verifies) {
    throw invalidOption(
      "tls.dangerouslySkipVerification would switch off tls.ca, crl, pins and psk: remove it or them",
    )
  }
  if (options.dangerouslySkipVerification && (isGiven(options, "allow") || options.enforceExpiry)) {
    throw invalidOption(
      "tls.allow and tls.enforceExpiry need verified peers: remove them, or tls.dangerouslySkipVerification",
    )
  }
  if (isGiven(options, "crl") && !isGiven(options, "ca") && (options.pins || options.psk)) {
    throw invalidOption("tls.crl has no effect on pins or a psk: set tls.ca too, or remove it")
  }
}

/** Throws as `checkTlsOptions` does, and for an option that is `undefined`. */
export function splitChanges(changes: TlsChanges): {
  given: TlsOptions
  removed: (keyof TlsOptions)[]
} {
  const unchecked = Object.fromEntries(OPTION_NAMES.map((name) => [name, ANYTHING]))
  checkOptions("tls", changes, unchecked, ADVICE)
  const named = OPTION_NAMES.filter((name) => name in changes)
  // It is most likely a value that was looked up under a wrong name.
  const blank = named.find((name) => changes[name] === undefined)
  if (blank) {
    throw invalidOption(
      `tls.${blank} is undefined in updateTls: give it a value, null to remove it, or leave it out to keep it`,
    )
  }
  const entries = named.map((name) => [name, changes[name]] as const)
  const given: TlsOptions = Object.fromEntries(entries.filter(([, value]) => value !== null))
  checkTlsOptions(given)
  return { given, removed: named.filter((name) => changes[name] === null) }
}
