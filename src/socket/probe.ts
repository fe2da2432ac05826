// Asks a server who it is, without becoming its peer.

import type { Peer, TlsOptions } from "../credentials/options"
import { codedError } from "../errors"
import { makeSettings } from "../link/settings"
import { PROBE } from "../link/socket-types"
import { Engine } from "./engine"
import { PullPattern } from "./patterns/dealer"

export interface Probed {
  peer: Peer
  socketType: string
}

export async function probe(
  endpoint: string,
  { tls, timeout = 5000 }: { tls: TlsOptions; timeout?: number },
): Promise<Probed> {
  let socketType = ""
  const engine = new Engine({}, makeSettings(PROBE), (port) =>
    Object.assign(new PullPattern(port), {
      joined: (link: { hello?: { socket: string } }) => (socketType = link.hello?.socket ?? ""),
    }),
  )
  let timer: NodeJS.Timeout | undefined
  try {
    engine.identity.set(tls)
    engine.endpoints.connect(endpoint)
    const late = new Promise<never>((_, reject) => {
      const expire = (): void => {
        const [dialer] = engine.board.tables.dialers
        reject(
          dialer.absent
            ? codedError("ECONNREFUSED", `nothing listens at ${endpoint}`)
            : codedError(
                "ERR_TLS_HANDSHAKE_TIMEOUT",
                `no handshake with ${endpoint} within ${timeout} ms: it may be down, a plain ` +
                  "ZeroMQ socket, or a broker without a server",
              ),
        )
      }
      timer = setTimeout(expire, timeout)
    })
    const peer = await Promise.race([engine.reports.next(), late])
    return { peer, socketType }
  } finally {
    clearTimeout(timer)
    engine.close()
  }
}
