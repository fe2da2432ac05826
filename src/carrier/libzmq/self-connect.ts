// Where nothing listens at a local port, the system may give a client that very port, and connect it
// to itself. libzmq does not notice, and we cannot reach its socket to reset it. So it is made to
// share the port with a server, and is dropped when its own words come back.

import { existsSync, readFileSync } from "node:fs"
import { FrameKind, HEADER_SIZE } from "../../codec/frame"
import { parseEndpoint } from "../../core/address"
import type { OptionValues } from "../options"

let clientPorts: number[] | undefined

function isClientPort(port: number): boolean {
  try {
    const file = "/proc/sys/net/ipv4/ip_local_port_range"
    clientPorts ??= readFileSync(file, "latin1").trim().split(/\s+/).map(Number)
  } catch {
    clientPorts = [32_768, 60_999]
  }
  return port >= clientPorts[0] && port <= clientPorts[1]
}

/**
 * The address to give libzmq. For one with a source it sets SO_REUSEADDR, and on Linux a server can
 * then bind the port both while the connection lasts and in its TIME_WAIT.
 */
export function sharingItsPort(address: string, { ipv6, socksProxy }: OptionValues): string {
  const { transport, rest, target, source: given } = parseEndpoint(address)
  if (process.platform !== "linux" || socksProxy || transport !== "tcp" || given) return address
  // With a source, libzmq would take a malformed one that it now refuses.
  if (!target || !/^[\w.:-]+$/.test(target.host) || !/^\d+$/.test(target.port)) return address
  if (!isClientPort(Number(target.port))) return address
  const source = ipv6 && existsSync("/proc/net/if_inet6") ? "[::]" : "0.0.0.0"
  return `tcp://${source}:0;${rest}`
}

/** Knows the frame with which our end began, whose header no peer would send. */
export class Echo {
  private opening?: Buffer
  /** One that comes again, with no vacancy seen between, is a real socket's and is reported. */
  private expected = true

  handleSent(frame: Buffer): void {
    if (frame[1] !== FrameKind.open && frame[1] !== FrameKind.announce) return
    this.opening = Buffer.from(frame.subarray(0, HEADER_SIZE))
  }

  handleVacancy(): void {
    this.expected = true
  }

  isLoop(frame: Buffer): boolean {
    const { opening } = this
    if (frame[1] !== opening?.[1] || !opening.equals(frame.subarray(0, HEADER_SIZE))) return false
    this.expected = !this.expected
    return !this.expected
  }
}
