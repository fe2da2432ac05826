// Asks a server who it is, without becoming its peer.

import { isLookupFailure } from "../carrier/lookup"
import type { Cancel } from "../core/environment"
import type { TlsOptions } from "../credentials/options"
import { codedError } from "../errors"
import type { PeerLink } from "../link/link"
import { makeSettings } from "../link/settings"
import { PROBE } from "../link/socket-types"
import { PullPattern } from "../patterns/dealer"
import { after } from "../runtime/real-time"
import type { Peer } from "../session/credentials"
import { Wiring } from "./wiring"

export interface Probed {
  peer: Peer
  socketType: string
}

export async function probe(
  endpoint: string,
  { tls, timeout = 5000 }: { tls: TlsOptions; timeout?: number },
): Promise<Probed> {
  let socketType = ""
  const { core, credentials, reporter } = new Wiring(makeSettings(PROBE), (port) =>
    Object.assign(new PullPattern(port), {
      joined: (link: PeerLink) => (socketType = link.hello?.socket ?? ""),
    }),
  )
  // The rejection tells of a name without an address, so it needs no warning.
  reporter.observers.add({
    isWaiting: false,
    push: (event) => "error" in event && isLookupFailure(event.error),
    listensTo: () => false,
    deliverNow() {},
  })
  let cancel: Cancel | undefined
  try {
    credentials.set(tls)
    core.connect(endpoint)
    const late = new Promise<never>((_, reject) => {
      const expire = (): void => {
        const { trouble } = core
        if (trouble && isLookupFailure(trouble)) return reject(trouble)
        reject(
          core.findsNobody
            ? codedError("ECONNREFUSED", `nothing listens at ${endpoint}`)
            : codedError(
                "ERR_TLS_HANDSHAKE_TIMEOUT",
                `no handshake with ${endpoint} within ${timeout} ms: it may be down, a plain ` +
                  "ZeroMQ socket, or a broker without a server",
              ),
        )
      }
      cancel = after(timeout, expire, true)
    })
    const peer = await Promise.race([core.ready(), late])
    return { peer, socketType }
  } finally {
    cancel?.()
    core.close()
  }
}
