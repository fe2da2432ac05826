import type { NetworkCarrier } from "../carrier/carrier"
import { parseEndpoint } from "../core/address"
import { type ErrnoError, errnoError } from "../errors"

/** One side of a relay. */
export interface RelayEnd {
  bind(address: string): Promise<void>
  /** The last address that was bound, with its real port. */
  readonly lastEndpoint: string | null
}

export const isClosed = (): ErrnoError => errnoError("EBADF", "Relay is closed")

export function endOf(socket: NetworkCarrier): RelayEnd {
  // ZeroMQ's option also changes what names and wildcards mean, so it is set for one bind alone.
  const bind = (address: string): void => {
    if (socket.closed) throw isClosed()
    const { options } = socket
    const needsOption = !options.values.ipv6 && parseEndpoint(address).target?.host.includes(":")
    if (needsOption) options.set("ipv6", true)
    try {
      socket.bind(address)
    } finally {
      if (needsOption) options.set("ipv6", false)
    }
  }
  return {
    bind: (address) => new Promise((resolve) => resolve(bind(address))),
    get lastEndpoint() {
      return socket.lastEndpoint
    },
  }
}
