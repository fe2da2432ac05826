// `bind`, `connect` and their undoing: joins the carrier's connections to the link layer's routes.

import { type CodedError, codedError, errnoError, ignoredOption } from "../errors"
import type { Dispatcher } from "../link/dispatcher"
import { failure, type FailureKind } from "../link/failure"
import type { PeerLink } from "../link/link"
import { Route } from "../link/route"
import type { Settings } from "../link/settings"
import type { Role } from "../session/credentials"
import { checkAddress } from "./address"
import type { Carrier, CarrierListener, Connection, Use } from "./carrier"
import type { CredentialsSource, Environment } from "./environment"
import { HandshakeGate } from "./handshake-gate"
import type { Wait } from "./linger"
import { checkNamed, servernameFor, unnamedListeners } from "./servername"
import { diagnoseSilence } from "./silence"

/** In libzmq a second connect to the same address does nothing for these. */
const CONNECT_ONCE = new Set(["DEALER", "SUB", "PUB", "REQ"])

/** The endpoints that a `disconnect` concerns, while they still deliver what was sent. */
export interface Disconnection extends Wait {
  readonly links: readonly PeerLink[]
}

export class Endpoints implements CarrierListener {
  readonly carrier: Carrier
  private readonly credentials: CredentialsSource
  private readonly gate: HandshakeGate
  private readonly routes = new Map<Connection, Route>()
  private readonly dialled = new Map<string, Connection[]>()
  /** What was disconnected. A link is among them too, since it may resume over another route. */
  private readonly leaving = new WeakSet<Route | PeerLink>()
  /** Routes whose `connect` gave the server's name, which `tls.servername` then does not change. */
  private readonly named = new WeakSet<Route>()
  /** The addresses that we have bound as the TLS client. */
  private readonly listening: string[] = []
  private bound = 0
  private boundRole: Role = "server"

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly settings: Settings,
    environment: Environment,
    readonly handleLookup: CarrierListener["handleLookup"],
  ) {
    this.credentials = environment.credentials
    this.gate = new HandshakeGate(dispatcher, environment)
    this.carrier = environment.openCarrier(this)
  }

  get any(): boolean {
    return this.bound + this.dialled.size > 0
  }

  bind(address: string): void {
    checkAddress(address)
    const role = this.credentials.assume("server")
    const endpoint = this.carrier.bind(address)
    this.boundRole = role
    this.bound++
    if (role === "server") return
    this.listening.push(endpoint)
    this.credentials.warnOnce(unnamedListeners(this.credentials.current, this.listening))
  }

  /** As a client, returns the link where messages can wait for the server. */
  connect(address: string, servername: string | undefined, aliased: boolean): PeerLink | undefined {
    checkAddress(address)
    const role = this.credentials.assume("client", servername)
    const others = this.dialled.get(address) ?? []
    const once = CONNECT_ONCE.has(this.settings.socketType) && !address.startsWith("inproc://")
    if (others.length > 0 && once) return void this.checkSameName(others[0], servername)
    if (aliased && role === "server") {
      throw errnoError("EINVAL", "connect takes no routingId for a server, whose peers are many")
    }

    const route = this.addRoute(this.carrier.connect(address), role, servername)
    try {
      // Only now, so that a malformed address gets the carrier's own error.
      if (role === "client" && !servername) checkNamed(this.credentials.current, address)
      const link = this.dispatcher.connect(route)
      this.dialled.set(address, [...others, route.wire])
      return link
    } catch (error) {
      this.hangUp(route, [])
      throw error
    }
  }

  /** Undoes a `connect`, once each result has been finished, or else a `bind`. To libzmq they are one. */
  drop(address: string): Disconnection[] {
    checkAddress(address)
    // libzmq also looks the name up. This is the one name for which that needs no waiting.
    const key = this.dialled.has(address)
      ? address
      : address.replace("//localhost:", "//127.0.0.1:")
    const connections = this.dialled.get(key)
    if (connections === undefined) this.unbind(address)
    this.dialled.delete(key)
    const routes = connections?.flatMap((connection) => this.routes.get(connection) ?? []) ?? []
    return routes.map((route) => {
      const standing = this.dispatcher.dialerOn(route)?.link
      const links = [
        ...new Set([...this.dispatcher.linksOn(route), ...(standing ? [standing] : [])]),
      ]
      for (const each of [route, ...links]) this.leaving.add(each)
      return {
        links,
        covers: (link) => link.via === route || links.includes(link),
        finish: () => this.hangUp(route, links),
      }
    })
  }

  /** Whether the link's endpoint was disconnected, so that the pattern must not see it. */
  isLeaving(link: PeerLink): boolean {
    return this.leaving.has(link) || (link.via !== undefined && this.leaving.has(link.via))
  }

  /** The socket has new credentials, which may ask for another server name. */
  handleCredentials(): void {
    for (const [connection, route] of this.routes) {
      if (!this.named.has(route)) route.servername = this.usualServername(connection)
    }
  }

  handleFrame(connection: Connection, envelope: readonly Buffer[], frame: Buffer): void {
    this.gate.handleFrame(this.routeOf(connection), envelope, frame)
  }

  handleJunk(connection: Connection, cause?: () => CodedError): void {
    this.gate.handleJunk(this.routeOf(connection), cause)
  }

  handleRefusal(connection: Connection, kind: FailureKind, error: CodedError): void {
    const route = this.routes.get(connection)
    this.dispatcher.handleRefusal(connection, failure(kind, error), route)
  }

  handleRoom(connection: Connection): void {
    const route = this.routes.get(connection)
    if (route) this.dispatcher.handleRoom(route)
  }

  handleDown(connection: Connection, dead: boolean, why?: string): void {
    const route = this.routes.get(connection)
    if (route === undefined) return
    this.gate.handleDown(route)
    if (!connection.dialled) this.routes.delete(connection)
    this.dispatcher.handleDown(route, dead, why)
  }

  useOf(connection: Connection): Use {
    const route = this.routes.get(connection)
    if (route === undefined) return "none"
    if (this.dispatcher.linksOn(route).size > 0) return "peer"
    return this.dispatcher.isInUse(route) || this.gate.holdsFrom(route) ? "handshake" : "none"
  }

  close(): void {
    this.gate.close()
    this.carrier.close()
  }

  private unbind(address: string): void {
    // Disconnected already. The carrier would cut short what it still delivers.
    if ([...this.routes.keys()].some((each) => each.dialled && each.address === address)) {
      throw Object.assign(errnoError("ENOENT", "No such endpoint"), { address })
    }
    this.carrier.unbind(address)
    this.bound--
  }

  private routeOf(connection: Connection): Route {
    return this.routes.get(connection) ?? this.addRoute(connection, this.boundRole)
  }

  private addRoute(connection: Connection, role: Role, servername?: string): Route {
    const route = new Route(connection, role, servername ?? this.usualServername(connection))
    if (servername !== undefined) this.named.add(route)
    if (connection.dialled) diagnoseSilence(route, this.carrier, this.dispatcher, this.settings)
    this.routes.set(connection, route)
    return route
  }

  private usualServername({ address }: Connection): string {
    return servernameFor(this.credentials.current, address)
  }

  private checkSameName(connection: Connection, servername?: string): void {
    if (servername === undefined || servername === this.routes.get(connection)?.servername) return
    const message =
      `this socket is already connected to ${connection.address} with another servername, ` +
      "which stays: disconnect first"
    this.credentials.warnOnce([ignoredOption(message)])
  }

  private hangUp(route: Route, links: readonly PeerLink[]): void {
    const reason = codedError("ERR_ZMTLS_CLOSED", `we disconnected from ${route.wire.address}`)
    this.gate.drop(route)
    this.dispatcher.disconnect(route, reason)
    for (const link of links) link.dismiss(reason)
    this.routes.delete(route.wire)
    this.carrier.disconnect(route.wire)
  }
}
