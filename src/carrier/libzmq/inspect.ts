// Finds out why an endpoint does not answer. libzmq retries in silence when the other end uses
// another mechanism or socket type, so this reads that end's greeting on a connection of its own.
// That goes the way of libzmq's: another might meet another server, or a firewall.

import { connect, type NetConnectOpts } from "node:net"
import type { Finding } from "../../core/carrier"
import type { Cancel } from "../../core/environment"
import { ipVersion } from "../../pki/names"
import type { CodedError } from "../../errors"
import { scheduler } from "../clock"
import { hostToBind } from "../direct/places"
import { Greeting, plainSocket } from "../greeting"
import { HostName } from "../lookup"
import type { OptionValues } from "../options"

const PATIENCE = 2000
const TCP = /^tcp:\/\/(?:\[?(.+?)\]?:[^:]+;)?\[?([^;]+?)\]?:(\d+)$/
/** By their numbers in ZMTP 2. */
const SOCKET_TYPES = "PAIR PUB SUB REQ REP DEALER ROUTER PULL PUSH XPUB XSUB".split(" ")

export class Inspector {
  /** Nothing, if we cannot go libzmq's way. */
  private readonly target?: NetConnectOpts
  private readonly name?: HostName
  private readonly reports = new Set<(finding: Finding) => void>()
  private cancel?: Cancel

  constructor(address: string, values: OptionValues, reportLookup: (error?: CodedError) => void) {
    const target = (this.target = targetOf(address, values))
    if (target && "port" in target && target.host && !ipVersion(target.host)) {
      this.name = new HostName(target.host, values.ipv6, reportLookup)
    }
  }

  /** Those who ask while it is under way share its finding. */
  inspect(report: (finding: Finding) => void): void {
    const { target, name } = this
    if (target === undefined) return
    this.reports.add(report)
    if (this.cancel) return
    const finish = (finding: Finding): void => {
      const reports = [...this.reports]
      this.stop()
      for (const each of reports) each(finding)
    }
    this.cancel = !name
      ? visit(target, finish)
      : name.lookUp(([host]) => {
          if (host === undefined) finish("absent")
          else this.cancel = visit({ ...target, host }, finish)
        })
  }

  stop(): void {
    this.cancel?.()
    this.cancel = undefined
    this.reports.clear()
  }
}

/** A source's port is left out, since libzmq's connection holds it. */
function targetOf(address: string, values: OptionValues): NetConnectOpts | undefined {
  if (address.startsWith("ipc://")) return { path: address.slice(6).replace(/^@/, "\0") }
  const match = TCP.exec(address)
  if (!match || values.socksProxy || values.interface || address.includes("\0")) return undefined
  const [, source = "*", host, port] = match
  if (ipVersion(host) === 6 && !values.ipv6) return undefined
  if (source === "*") return { host, port: Number(port) }
  const localAddress = ipVersion(source) ? source : hostToBind(source, values.ipv6)
  return localAddress && ipVersion(localAddress)
    ? { host, port: Number(port), localAddress }
    : undefined
}

/** `node:net` wants both addresses of a connection in one family. */
function inOneFamily(target: NetConnectOpts): NetConnectOpts {
  if (!("port" in target) || !target.host || !target.localAddress) return target
  const { host, localAddress } = target
  if (ipVersion(host) === ipVersion(localAddress)) return target
  const asIPv6 = (each: string): string => (ipVersion(each) === 4 ? `::ffff:${each}` : each)
  return { ...target, host: asIPv6(host), localAddress: asIPv6(localAddress) }
}

function visit(target: NetConnectOpts, finish: (finding: Finding) => void): Cancel {
  const socket = connect(inOneFamily(target)).unref()
  const greeting = new Greeting()
  let opening = Buffer.alloc(0)
  let over = false
  const end = (finding: Finding): void => void (over || finish(finding))
  const cancelTimer = scheduler.after(PATIENCE, () => end(socket.connecting ? "absent" : "unclear"))
  socket.on("error", () => {})
  socket.on("close", () => end(opening.length === 0 ? "absent" : "unclear"))
  socket.on("connect", () => {
    const { localAddress, localPort, remoteAddress, remotePort } = socket
    // It met itself. A reset leaves the port free for the server, which an orderly close does not.
    if (localPort && localPort === remotePort && localAddress === remoteAddress) {
      socket.resetAndDestroy()
    } else {
      socket.write(greeting.takeOutput())
    }
  })
  socket.on("data", (data) => {
    if (opening.length < 12) opening = Buffer.concat([opening, data.subarray(0, 12)])
    greeting.read(data, 0, data.length)
    const { outcome } = greeting
    // Our READY then stays unfinished, so that no application there sees a peer.
    if (outcome === undefined) return void socket.write(greeting.takeOutput())
    const finding = outcome === true ? "unclear" : judgeOlder(opening, outcome.error)
    if (finding) end(finding)
  })
  return () => {
    over = true
    cancelTimer()
    socket.destroy()
  }
}

/** libzmq also speaks ZMTP 1 and 2, which `Greeting` refuses. Gives nothing until it can tell. */
function judgeOlder(opening: Buffer, refusal: CodedError): Finding | undefined {
  // ZMTP 1 opens with a routing id: a length in one byte or in nine, and then flags of 0.
  const flags = opening.at(opening[0] === 0xff ? 9 : 1)
  if (flags === undefined) return undefined
  if (flags === 0 && opening[0] > 0) return "unclear"
  if (opening[0] !== 0xff || !(flags & 1) || opening[10] >= 3) return refusal
  if (opening.length < 12) return undefined
  const type = SOCKET_TYPES.at(opening[11]) ?? String(opening[11])
  return type === "ROUTER" || type === "DEALER" ? "unclear" : plainSocket(type).error
}
