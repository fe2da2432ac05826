import type { X509Certificate } from "node:crypto"
import { invalidOption } from "../errors"
import { native } from "./native"

// curl writes two slashes. A hash may itself begin with one, so its length decides.
const PIN = /^sha256\/\/?([A-Za-z0-9+/]{43})=?$/

export const PIN_FORM = `"sha256/" and the base64 of a public key's SHA-256 hash`

export function parsePin(pin: unknown): Buffer | undefined {
  const match = typeof pin === "string" ? PIN.exec(pin.trim()) : null
  return match ? Buffer.from(match[1], "base64") : undefined
}

export function formatPin(keyHash: Buffer): string {
  return `sha256/${keyHash.toString("base64")}`
}

/** The certificate's public key, in the form that `tls.pins` takes. */
export function pinOf(certificate: X509Certificate): string {
  return formatPin(native.hashPublicKey(certificate.raw))
}

export type PinsOption = readonly string[] | Readonly<Record<string, readonly string[]>>

export interface Pins {
  keyHashes: Buffer[]
  /** Who holds each pin, if the options say. */
  owners: Map<string, string>
}

export function readPins(given: PinsOption): Pins {
  const pins: Pins = { keyHashes: [], owners: new Map() }
  const lists: [string | undefined, unknown][] = Array.isArray(given)
    ? [[undefined, given]]
    : Object.entries(given)
  for (const [owner, list] of lists) {
    const label = owner === undefined ? "tls.pins" : `tls.pins.${owner}`
    if (!Array.isArray(list)) throw invalidOption(`${label} must be an array of pins`)
    for (const [index, pin] of list.entries()) {
      const keyHash = parsePin(pin)
      if (!keyHash) throw invalidOption(`${label}[${index}] must be ${PIN_FORM}`)
      pins.keyHashes.push(keyHash)
      if (owner === undefined) continue
      const other = pins.owners.get(formatPin(keyHash)) ?? owner
      if (other !== owner) throw invalidOption(`${label}[${index}] is also a pin of ${other}`)
      pins.owners.set(formatPin(keyHash), owner)
    }
  }
  if (pins.keyHashes.length === 0) {
    throw invalidOption("tls.pins is empty, so no peer could pass: add a pin or remove the option")
  }
  return pins
}
