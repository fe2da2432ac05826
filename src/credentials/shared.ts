// Sockets that are made with the same `tls` share what was loaded for the first. Parsing keys and
// building OpenSSL's context cost a quarter of a connect. Credentials never change, so each socket can
// still replace its own.

import { createHmac, type Hmac, randomBytes } from "node:crypto"
import { isUint8Array } from "node:util/types"
import { wallTime } from "../runtime/real-time"
import type { Credentials } from "./credentials"
import { readFile } from "./files"
import type { PathOption, TlsOptions } from "./options"

const MOST_KEPT = 16
/** Milliseconds. Loading goes by the date, as when it chooses among issuers. */
const GOOD_FOR = 60_000

const recent = new Map<string, { credentials: WeakRef<Credentials>; madeAt: number }>()
const functionIds = new WeakMap<object, string>()
let secret: Buffer | undefined

/** Returns false for a value whose contents cannot be told. */
function feed(hash: Hmac, value: unknown): boolean {
  if (isUint8Array(value)) {
    hash.update(`bytes ${value.length} `).update(value)
  } else if (typeof value === "function") {
    if (!functionIds.has(value)) functionIds.set(value, randomBytes(16).toString("hex"))
    hash.update(`function ${functionIds.get(value)} `)
  } else if (typeof value !== "object" || value === null) {
    hash.update(`${typeof value} ${JSON.stringify(String(value))} `)
  } else {
    const isList = Array.isArray(value)
    if (!isList && Object.getPrototypeOf(value) !== Object.prototype) return false
    const names = Reflect.ownKeys(value)
    hash.update(`${isList ? "list" : "record"} ${names.length} `)
    return names.every((name) => feed(hash, name) && feed(hash, Reflect.get(value, name)))
  }
  return true
}

/** Of the options and of what their files hold now. It is keyed, since it covers passphrases. */
function digestOf(options: TlsOptions): string | undefined {
  const hash = createHmac("sha256", (secret ??= randomBytes(32)))
  if (!feed(hash, options)) return undefined
  try {
    for (const [name, path] of Object.entries(options)) {
      if (!name.endsWith("File") || typeof path !== "string") continue
      const { bytes } = readFile(name.slice(0, -"File".length) as PathOption, path)
      feed(hash, bytes)
      bytes.fill(0)
    }
  } catch {
    // Loading says what is wrong with it.
    return undefined
  }
  return hash.digest("hex")
}

/** `load` makes credentials from these options alone, which must have been checked. */
export function shareCredentials(options: TlsOptions, load: () => Credentials): Credentials {
  const digest = digestOf(options)
  if (digest === undefined) return load()
  const now = wallTime()
  const entry = recent.get(digest)
  const known = entry && Math.abs(now - entry.madeAt) < GOOD_FOR && entry.credentials.deref()
  if (known && now < (known.trust?.reviewAt ?? Infinity)) return known

  const credentials = load()
  // A file may have changed in between.
  if (digestOf(options) !== digest) return credentials
  recent.delete(digest)
  recent.set(digest, { credentials: new WeakRef(credentials), madeAt: now })
  const [oldest] = recent.keys()
  if (recent.size > MOST_KEPT) recent.delete(oldest)
  return credentials
}
