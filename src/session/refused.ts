// Whom a refusal was about, for a log. It is kept beside the error and not on it, since a program
// must not mistake a certificate that failed for a `Peer`.

export interface Refused {
  /** DER. */
  certificate?: Buffer
  pskIdentity?: string
  /** If not, it is only what the other side claimed. */
  verified: boolean
}

const byError = new WeakMap<object, Refused>()

export function noteRefused<E extends Error>(error: E, refused: Refused): E {
  byError.set(error, refused)
  return error
}

export function refusedBy(error: Error): Refused | undefined {
  return byError.get(error)
}
