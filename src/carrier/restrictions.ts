// The options that keep peers out below TLS are enforced, refused or warned of, never passed over.
//
//                        direct tcp   libzmq tcp   ws, tipc, vmci   ipc       a connect
//   tcpAcceptFilter      enforced     enforced     refused          warning   warning, without a bind
//   link's limits        enforced     warning      warning          as tcp    as a bind
//
// `interface` is libzmq's, which enforces or refuses it. inproc has only the process's own peers.

import { isLocal, transportOf } from "../core/address"
import { errnoError, ignoredOption, warn } from "../errors"
import { nextTurn } from "../runtime/real-time"
import type { OptionValues } from "./options"

const WEBSOCKET = ["ws", "wss"]
const UNFILTERED = [...WEBSOCKET, "tipc", "vmci"]

export class Restrictions {
  /** The network addresses. */
  private readonly bound = new Set<string>()
  private readonly warned = new Set<string>()

  /** `limits` names those that the application set, and that only the direct carrier applies. */
  constructor(private readonly limits: readonly string[] = []) {}

  checkBind(address: string, { acceptFilters }: OptionValues): void {
    if (acceptFilters.length === 0 || !UNFILTERED.includes(transportOf(address))) return
    const message =
      `tcpAcceptFilter cannot be enforced at ${address}: ` +
      "bind tcp://, or set it to null and use a firewall"
    throw Object.assign(errnoError("ENOTSUP", message), { address })
  }

  handleBind(address: string, values: OptionValues, isDirect: boolean): void {
    if (!isDirect) this.warnOfLimits(address, this.limits)
    if (!isLocal(address)) {
      this.bound.add(address)
    } else if (transportOf(address) === "ipc" && values.acceptFilters.length > 0) {
      const advice = "restrict it with the permissions of its folder"
      this.warnOnce("ipc", `tcpAcceptFilter has no effect at ${address}: ${advice}`)
    }
  }

  handleUnbind(address: string): void {
    this.bound.delete(address)
  }

  handleConnect(address: string, values: OptionValues, isDirect: boolean): void {
    const limits = this.limits.filter((name) => name !== "maxConnections")
    if (!isDirect) this.warnOfLimits(address, limits)
    if (values.socksProxy && WEBSOCKET.includes(transportOf(address))) {
      this.warnOnce("socks", `socksProxy has no effect at ${address}, which is reached directly`)
    }
    if (isLocal(address) || values.acceptFilters.length === 0) return
    // The filter may be meant for a bind that follows.
    nextTurn(() => {
      if (this.bound.size > 0) return
      const advice = "choose servers with tls.servername, tls.pins or tls.allow"
      this.warnOnce("connect", `tcpAcceptFilter has no effect on a connect: ${advice}`)
    })
  }

  private warnOfLimits(address: string, limits: readonly string[]): void {
    if (transportOf(address) === "inproc") return
    for (const name of limits) {
      const message =
        `${name} does not bound the connections at ${address}, which libzmq serves: ` +
        "use an endpoint that the direct carrier serves, or a firewall"
      this.warnOnce(name, message)
    }
  }

  private warnOnce(topic: string, message: string): void {
    if (!this.warned.has(topic)) warn(ignoredOption(message))
    this.warned.add(topic)
  }
}
