import { randomBytes } from "node:crypto"
import { isPskIdentity, type Psk } from "../pki/psk"
import type { PskAttempt } from "./failure"
import { digest } from "./identity"

/** One ClientHello can name thousands of identities, and each would run the user's function. */
const MAX_LOOKUPS = 8

/** A server's side of finding the key that a client names, for one handshake. */
export class PskSearch {
  attempt?: PskAttempt
  readonly #psk: Psk
  readonly #onlyWayIn: boolean
  readonly #lent: Buffer[] = []
  readonly #digests = new Map<string, string>()
  #lookups = 0

  constructor(psk: Psk, onlyWayIn: boolean) {
    this.#psk = psk
    this.#onlyWayIn = onlyWayIn
  }

  find(name: Buffer): Buffer | undefined {
    const identity = name.toString()
    // Tickets arrive here too, and are not text.
    if (!isPskIdentity(identity) || ++this.#lookups > MAX_LOOKUPS) return undefined
    let key
    try {
      key = this.#psk.find(identity)
      this.attempt = { identity, outcome: key ? "found" : "unknown" }
    } catch (cause) {
      this.attempt = { identity, outcome: "threw", cause }
    }
    // A key that nobody has makes an unknown identity fail as a wrong key does, so that a stranger
    // cannot tell which identities exist.
    if (!key) return this.#onlyWayIn ? randomBytes(32) : undefined
    this.#lent.push(key)
    this.#digests.set(identity, digest(key))
    return key
  }

  digestOf(identity: string): string | undefined {
    return this.#digests.get(identity)
  }

  /** Call once OpenSSL has taken its copies. */
  wipe(): void {
    for (const key of this.#lent.splice(0)) key.fill(0)
  }
}
