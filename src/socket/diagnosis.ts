// Finds out why a connection that we made is silent, and replaces it if it is to blame.

import type { Connection } from "../carrier/carrier"
import { inspect } from "../carrier/inspect"
import { SecondOpinion } from "../carrier/second-opinion"
import { isCodedError } from "../errors"
import { failure } from "../link/host"
import type { LinkSession } from "../link/link-session"
import type { Route } from "../link/route"
import type { Engine } from "./engine"

export class Diagnosis {
  private readonly doubts = new Map<Connection, SecondOpinion>()

  constructor(private readonly engine: Engine) {}

  watch(connection: Connection, route: Route): void {
    if (route.role === "client") route.onSilence = this.inspector(connection, route)
    if (connection.address.startsWith("tcp://")) route.onDoubt = () => this.doubt(connection, route)
  }

  handleFrame(connection: Connection, frame: Buffer): void {
    if (this.doubts.size > 0) this.doubts.get(connection)?.handleFrame(frame)
  }

  close(): void {
    for (const connection of this.doubts.keys()) this.forget(connection)
  }

  /** Makes the connection anew if it, and not the peer, is what does not answer. */
  private doubt(connection: Connection, route: Route): void {
    if (route.dialer?.absent || this.engine.settings.reconnectInterval < 0) return
    const [first] = route.links
    if (route.role === "server" && !first?.direct) {
      // A stock proxy would take a second connection for a second server. But that all its clients
      // are silent at once is evidence enough, and a needless redial costs them only a handshake.
      if (route.isForsaken) this.engine.endpoints.handleDown(connection, true)
      return
    }
    if (!this.doubts.has(connection) && !SecondOpinion.available) return
    const conclude = (useless: boolean): void =>
      useless ? this.engine.endpoints.handleDown(connection, true) : this.forget(connection)
    const { pingInterval } = this.engine.settings
    try {
      const opinion =
        this.doubts.get(connection) ??
        new SecondOpinion(this.engine.carrier, connection, pingInterval, conclude)
      this.doubts.set(connection, opinion)
      opinion.ask()
    } catch (error) {
      // Out of sockets or descriptors. The next ping raises the doubt again.
      if (!isCodedError(error)) throw error
    }
  }

  forget(connection: Connection): void {
    this.doubts.get(connection)?.close()
    this.doubts.delete(connection)
  }

  /** Asks once for each silent session, and again for as long as nothing listens. */
  private inspector(connection: Connection, route: Route): () => void {
    let asked: LinkSession | undefined
    return () => {
      const { dialer } = route
      if (!dialer || (asked && asked === dialer.session) || this.engine.carrier.socket.socksProxy)
        return
      asked = dialer.session
      void inspect(connection.address).then((finding) => {
        if (route.dialer !== dialer || connection.heard) return
        dialer.absent = finding === "absent"
        if (finding === "absent") {
          asked = undefined
          dialer.link.startWaiting()
        } else if (finding !== "unclear") {
          dialer.abandonConnection(failure("protocol", finding))
        }
      })
    }
  }
}
