import type { OwnSide } from "./credentials"

interface Resumption {
  /** OpenSSL's encoding, which includes the secret. */
  session: Buffer
  /** `session` keeps only the server's own certificate, and the chain is judged before each use. */
  intermediates: readonly Buffer[]
}

/** Lets a client resume with the server that gave it. It holds a secret, and shows none. */
export class Ticket {
  readonly #resumption: Resumption
  readonly #servername: string
  readonly #fingerprint?: string

  /** @internal */
  constructor(resumption: Resumption, own: OwnSide, servername: string) {
    this.#resumption = resumption
    this.#servername = servername
    this.#fingerprint = own.fingerprint
  }

  /**
   * A client that changed its certificate must show the new one, which resuming would not.
   * @internal
   */
  redeem(own: OwnSide, servername: string): Resumption | undefined {
    const fits = own.fingerprint === this.#fingerprint && servername === this.#servername
    return fits ? this.#resumption : undefined
  }
}
