// A socket's current credentials, and their replacement by `setTls` or by changed files.

import { Credentials } from "../credentials/credentials"
import { optionsFromEnvironment, type Role, type TlsOptions } from "../credentials/options"
import { watchCredentials } from "../credentials/watch"
import { codedError } from "../errors"

export class Identity {
  private credentials?: Credentials
  private watcher?: { close(): void }
  /** The roles that endpoints already have, and that new credentials must be fit for. */
  private readonly roles = new Set<Role>()

  constructor(private readonly onChange: () => Promise<void>) {}

  /** Throws if there are none. */
  get current(): Credentials {
    if (this.credentials) return this.credentials
    throw codedError(
      "ERR_ZMTLS_NO_TLS",
      "this socket has no TLS settings, and never sends plaintext: give it tls: { cert, key } " +
        "to be a server or tls: { ca } to be a client, or set ZEROMQ_TLS_CERT, ZEROMQ_TLS_KEY " +
        "and ZEROMQ_TLS_CA",
    )
  }

  /** Throws, and changes nothing, if the options are not usable. */
  set(options: TlsOptions): void {
    const credentials = new Credentials(options)
    for (const role of this.roles) credentials.assertRole(role)
    this.watcher?.close()
    this.credentials = credentials
    this.watcher = watchCredentials(options, (next) => {
      this.credentials = next
      void this.onChange()
    })
  }

  /** The role of a new endpoint, unless `tls.role` says otherwise. Throws if we cannot play it. */
  assume(usual: Role): Role {
    const options = this.credentials ? undefined : optionsFromEnvironment()
    if (options) this.set(options)
    const role = this.current.role ?? usual
    this.current.assertRole(role)
    this.roles.add(role)
    return role
  }

  close(): void {
    this.watcher?.close()
  }
}
