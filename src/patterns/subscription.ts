// A subscription is a message of one part: the byte 1, or 0 to cancel, and then the prefix. Being
// a message, it is numbered and survives a broken session like any other.

export interface Subscription {
  readonly on: boolean
  /** As a latin1 string. */
  readonly prefix: string
}

export function subscriptionPart({ on, prefix }: Subscription): Buffer {
  return Buffer.from((on ? "\x01" : "\x00") + prefix, "latin1")
}

export function readSubscription(parts: readonly Uint8Array[]): Subscription | undefined {
  const [part] = parts
  if (parts.length !== 1 || part.length === 0 || part[0] > 1) return undefined
  const prefix = Buffer.from(part.buffer, part.byteOffset + 1, part.length - 1)
  return { on: part[0] === 1, prefix: prefix.toString("latin1") }
}
