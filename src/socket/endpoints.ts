// `bind`, `connect` and their undoing: joins the carrier's connections to the link layer's routes.

import type { Carrier, CarrierListener, Connection } from "../carrier/carrier"
import { checkAddress, defaultServername } from "../carrier/endpoint"
import { inspect } from "../carrier/inspect"
import { notAFrame } from "../codec/frame"
import type { Role } from "../credentials/options"
import { codedError, errnoError, isCodedError } from "../errors"
import { failure } from "../link/host"
import type { Link } from "../link/link"
import type { LinkSession } from "../link/link-session"
import { Route } from "../link/route"
import type { Engine } from "./engine"
import { SecondOpinion } from "./second-opinion"

/** In libzmq a second connect to the same address does nothing for these. */
const CONNECT_ONCE = new Set(["DEALER", "SUB", "PUB", "REQ"])
const UNBIND_SETTLES = 50

export class Endpoints implements CarrierListener {
  private readonly routes = new Map<Connection, Route>()
  private readonly dialled = new Map<string, Connection[]>()
  /** Routes that were disconnected and still deliver what was sent. */
  private readonly leaving = new WeakSet<Route>()
  private readonly doubts = new Map<Connection, SecondOpinion>()
  private bound = 0
  private boundRole: Role = "server"

  constructor(private readonly engine: Engine) {}

  get any(): boolean {
    return this.bound + this.dialled.size > 0
  }

  private get carrier(): Carrier {
    return this.engine.carrier
  }

  bind(address: string): void {
    checkAddress(address)
    const role = this.engine.identity.assume("server")
    this.carrier.bind(address)
    this.boundRole = role
    this.bound++
  }

  unbind(address: string): void {
    // To libzmq the two are one operation.
    if (this.dialled.has(address)) return this.disconnect(address)
    // Disconnected already. The carrier would cut short what it still delivers.
    if ([...this.routes.keys()].some((each) => each.dialled && each.address === address)) {
      throw Object.assign(errnoError("ENOENT", "No such endpoint"), { address })
    }
    this.engine.outgoing.batcher.flush()
    this.carrier.unbind(address)
    this.bound--
    if (address.startsWith("inproc://")) return
    // Its connections close without notice, and zeromq does not say which they are.
    const accepted = [...this.routes].filter(([connection]) => !connection.dialled)
    if (this.bound === 0) {
      for (const [connection] of accepted) this.handleDown(connection, true)
    } else {
      const ask = (): void => accepted.forEach(([, route]) => route.links.forEach((l) => l.ping()))
      setTimeout(ask, UNBIND_SETTLES).unref()
    }
  }

  /** `alias` is the routing id by which a Router knows the peer there. */
  connect(address: string, servername?: string, alias?: Buffer): void {
    const { identity, settings, board, pattern, sender } = this.engine
    checkAddress(address)
    const role = identity.assume("client")
    const others = this.dialled.get(address) ?? []
    const once = CONNECT_ONCE.has(settings.socketType) && !address.startsWith("inproc://")
    if (others.length > 0 && once) return
    if (alias && role === "server") {
      throw errnoError("EINVAL", "connect takes no routingId for a server, whose peers are many")
    }

    const connection = this.carrier.connect(address)
    const route = this.addRoute(connection, role, servername)
    let link: Link | undefined
    try {
      link = board.connect(route)
    } catch (error) {
      this.hangUp(connection, route)
      throw error
    }
    this.dialled.set(address, [...others, connection])
    if (link === undefined) return
    link.alias = link.routingId = alias
    pattern.add(link)
    sender.wake()
  }

  disconnect(address: string): void {
    checkAddress(address)
    const connections = this.dialled.get(address)
    if (connections === undefined) return this.unbind(address)
    this.dialled.delete(address)
    for (const connection of connections) {
      const route = this.routes.get(connection)
      if (route === undefined) continue
      this.leaving.add(route)
      for (const link of route.links) this.engine.pattern.remove(link)
      if (route.dialer) this.engine.pattern.remove(route.dialer.link)
      const covers = (link: Link): boolean => link.route === route || link === route.dialer?.link
      this.engine.departures.start(covers, () => this.hangUp(connection, route))
    }
  }

  /** Whether the link's endpoint was disconnected, so that the pattern must not see it. */
  isLeaving(link: Link): boolean {
    const route = link.route ?? link.owner.route
    return route !== undefined && this.leaving.has(route)
  }

  close(): void {
    for (const connection of this.doubts.keys()) this.dropDoubt(connection)
  }

  handleFrame(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    if (this.doubts.size > 0) this.doubts.get(connection)?.handleFrame(frame)
    this.engine.board.handleFrame(this.routeOf(connection), envelope, frame)
  }

  handleJunk(connection: Connection): void {
    this.engine.board.handleJunk(this.routeOf(connection), notAFrame())
  }

  handleDown(connection: Connection, dead: boolean): void {
    const route = this.routes.get(connection)
    this.dropDoubt(connection)
    if (!connection.dialled) this.routes.delete(connection)
    if (route) this.engine.board.handleDown(route, dead)
  }

  private routeOf(connection: Connection): Route {
    return this.routes.get(connection) ?? this.addRoute(connection, this.boundRole)
  }

  private addRoute(connection: Connection, role: Role, servername?: string): Route {
    const { address } = connection
    servername ??= this.engine.credentials.servername ?? defaultServername(address)
    const route = new Route(connection, role, servername)
    if (role === "client" && connection.dialled) route.onSilence = this.inspector(connection, route)
    if (connection.dialled && address.startsWith("tcp://")) {
      route.onDoubt = () => this.doubt(connection, route)
    }
    this.routes.set(connection, route)
    return route
  }

  private hangUp(connection: Connection, route: Route): void {
    const reason = codedError("ERR_ZMTLS_CLOSED", `we disconnected from ${connection.address}`)
    this.engine.board.disconnect(route, reason)
    this.routes.delete(connection)
    this.dropDoubt(connection)
    this.carrier.disconnect(connection)
  }

  /** Makes the connection anew if it, and not the peer, is what does not answer. */
  private doubt(connection: Connection, route: Route): void {
    if (route.dialer?.absent || this.engine.settings.reconnectInterval < 0) return
    const [first] = route.links
    if (route.role === "server" && !first?.direct) {
      // A stock proxy would take a second connection for a second server. But that all its clients
      // are silent at once is evidence enough, and a needless redial costs them only a handshake.
      if (route.isForsaken) this.handleDown(connection, true)
      return
    }
    if (!this.doubts.has(connection) && !SecondOpinion.available) return
    const conclude = (useless: boolean): void =>
      useless ? this.handleDown(connection, true) : this.dropDoubt(connection)
    const { pingInterval } = this.engine.settings
    try {
      const opinion =
        this.doubts.get(connection) ??
        new SecondOpinion(this.carrier, connection, pingInterval, conclude)
      this.doubts.set(connection, opinion)
      opinion.ask()
    } catch (error) {
      // Out of sockets or descriptors. The next ping raises the doubt again.
      if (!isCodedError(error)) throw error
    }
  }

  private dropDoubt(connection: Connection): void {
    this.doubts.get(connection)?.close()
    this.doubts.delete(connection)
  }

  /** Asks once for each silent session, and again for as long as nothing listens. */
  private inspector(connection: Connection, route: Route): () => void {
    let asked: LinkSession | undefined
    return () => {
      const { dialer } = route
      if (!dialer || (asked && asked === dialer.session) || this.carrier.socket.socksProxy) return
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
