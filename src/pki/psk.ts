import { isPromise, isUint8Array } from "node:util/types"
import { aboutContents, invalidOption } from "../errors"
import { checkOptions } from "../errors/option-table"

const MIN_KEY_SIZE = 16
const MAX_KEY_SIZE = 256
const MAX_IDENTITY_SIZE = 256

type PskLookup = (identity: string) => Uint8Array | string | undefined
export type PskOption = { identity: string; key: Uint8Array | string } | PskLookup

export interface Psk {
  /** What a client offers. Absent if the option is a function. */
  own?: { identity: string; key: Buffer }
  /** Gives a copy for the caller to wipe. Throws what the user's function throws. */
  find(identity: string): Buffer | undefined
}

function copyKey(key: unknown, label: string): Buffer {
  if (typeof key !== "string" && !isUint8Array(key)) {
    throw invalidOption(
      `${label} must be a Buffer or a string${isPromise(key) ? ", not a promise" : ""}`,
    )
  }
  const size = Buffer.byteLength(key)
  if (size < MIN_KEY_SIZE || size > MAX_KEY_SIZE) {
    const message = `${label} has ${size} bytes, and needs ${MIN_KEY_SIZE} to ${MAX_KEY_SIZE}: use crypto.randomBytes(32)`
    throw aboutContents(invalidOption(message))
  }
  // Buffer.from would put a short key into the pool that unrelated Buffers share.
  return Buffer.alloc(size, key)
}

export function isPskIdentity(value: unknown): value is string {
  return (
    typeof value === "string" &&
    value !== "" &&
    !/[\0\ufffd\p{Surrogate}]/u.test(value) &&
    Buffer.byteLength(value) <= MAX_IDENTITY_SIZE
  )
}

function lookingUp(lookup: PskLookup): Psk {
  return {
    find(identity) {
      const key = lookup(identity) ?? undefined
      return key === undefined ? undefined : copyKey(key, "the key that tls.psk returned")
    },
  }
}

export function readPsk(given: PskOption): Psk {
  if (typeof given === "function") return lookingUp(given)
  checkOptions("tls.psk", given, {
    identity: [`text of 1 to ${MAX_IDENTITY_SIZE} bytes`, isPskIdentity],
    key: ["a key", () => true],
  })
  if (given.identity === undefined) throw invalidOption("tls.psk needs an identity beside its key")
  const own = { identity: given.identity, key: copyKey(given.key, "tls.psk.key") }
  return { own, ...lookingUp((identity) => (identity === own.identity ? own.key : undefined)) }
}
