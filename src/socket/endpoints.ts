// `bind`, `connect` and their undoing: joins the carrier's connections to the link layer's routes.

import type { Carrier, CarrierListener, Connection } from "../carrier/carrier"
import { checkAddress } from "../carrier/endpoint"
import { notAFrame } from "../codec/frame"
import type { Role } from "../credentials/options"
import { codedError, errnoError, ignoredOption } from "../errors"
import type { Link } from "../link/link"
import { Route } from "../link/route"
import { Diagnosis } from "./diagnosis"
import type { Engine } from "./engine"
import { checkNamed, servernameFor, unnamedListeners } from "./servername"

/** In libzmq a second connect to the same address does nothing for these. */
const CONNECT_ONCE = new Set(["DEALER", "SUB", "PUB", "REQ"])
const UNBIND_SETTLES = 50

export class Endpoints implements CarrierListener {
  private readonly routes = new Map<Connection, Route>()
  private readonly dialled = new Map<string, Connection[]>()
  /** Routes that were disconnected and still deliver what was sent. */
  private readonly leaving = new WeakSet<Route>()
  /** Routes whose `connect` gave the server's name, which `tls.servername` then does not change. */
  private readonly named = new WeakSet<Route>()
  private readonly diagnosis: Diagnosis
  /** The addresses that we have bound as the TLS client. */
  private readonly listening: string[] = []
  private bound = 0
  private boundRole: Role = "server"

  constructor(private readonly engine: Engine) {
    this.diagnosis = new Diagnosis(engine)
  }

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
    if (role === "server") return
    this.listening.push(this.carrier.socket.lastEndpoint ?? address)
    this.engine.identity.warnOnce(unnamedListeners(this.engine.credentials, this.listening))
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
    const role = identity.assume("client", servername)
    if (role === "client" && servername === undefined) checkNamed(identity.current, address)
    const others = this.dialled.get(address) ?? []
    const once = CONNECT_ONCE.has(settings.socketType) && !address.startsWith("inproc://")
    if (others.length > 0 && once) return this.checkSameName(others[0], servername)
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

  /** The socket has new credentials, which may ask for another server name. */
  handleCredentials(): Promise<void> {
    for (const [connection, route] of this.routes) {
      if (!this.named.has(route)) route.servername = this.usualServername(connection)
    }
    return this.engine.board.handleCredentials()
  }

  close(): void {
    this.diagnosis.close()
  }

  handleFrame(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    this.diagnosis.handleFrame(connection, frame)
    this.engine.board.handleFrame(this.routeOf(connection), envelope, frame)
  }

  handleJunk(connection: Connection): void {
    this.engine.board.handleJunk(this.routeOf(connection), notAFrame())
  }

  handleDown(connection: Connection, dead: boolean): void {
    const route = this.routes.get(connection)
    this.diagnosis.forget(connection)
    if (!connection.dialled) this.routes.delete(connection)
    if (route) this.engine.board.handleDown(route, dead)
  }

  private routeOf(connection: Connection): Route {
    return this.routes.get(connection) ?? this.addRoute(connection, this.boundRole)
  }

  private addRoute(connection: Connection, role: Role, servername?: string): Route {
    const route = new Route(connection, role, servername ?? this.usualServername(connection))
    if (servername !== undefined) this.named.add(route)
    if (connection.dialled) this.diagnosis.watch(connection, route)
    this.routes.set(connection, route)
    return route
  }

  private usualServername({ address }: Connection): string {
    return servernameFor(this.engine.credentials, address)
  }

  private checkSameName(connection: Connection, servername?: string): void {
    if (servername === undefined || servername === this.routes.get(connection)?.servername) return
    const message =
      `this socket is already connected to ${connection.address} with another servername, ` +
      "which stays: disconnect first"
    this.engine.identity.warnOnce([ignoredOption(message)])
  }

  private hangUp(connection: Connection, route: Route): void {
    const reason = codedError("ERR_ZMTLS_CLOSED", `we disconnected from ${connection.address}`)
    this.engine.board.disconnect(route, reason)
    this.routes.delete(connection)
    this.diagnosis.forget(connection)
    this.carrier.disconnect(connection)
  }
}
