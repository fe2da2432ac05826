// Finds out why an endpoint does not answer. libzmq retries in silence when the other end uses
// another mechanism or socket type, so this reads that end's greeting on a connection of its own.

import { connect } from "node:net"
import type { Finding } from "../../core/carrier"
import { Greeting } from "../greeting"

const PATIENCE = 2000

/** Where a tcp or ipc endpoint leads, in the form of `net.connect`. */
function targetOf(address: string): { host: string; port: number } | { path: string } | undefined {
  if (address.startsWith("ipc://")) return { path: address.slice(6).replace(/^@/, "\0") }
  // A source address may stand before a semicolon.
  const match = /^tcp:\/\/(?:.*;)?\[?(.+?)\]?:(\d+)$/.exec(address)
  return match ? { host: match[1], port: Number(match[2]) } : undefined
}

export function inspect(address: string): Promise<Finding> {
  const target = targetOf(address)
  if (target === undefined) return Promise.resolve("unclear")
  return new Promise((resolve) => {
    const socket = connect(target).unref()
    const greeting = new Greeting()
    const finish = (finding: Finding): void => {
      socket.destroy()
      resolve(finding)
    }
    socket.setTimeout(PATIENCE, () => finish(socket.connecting ? "absent" : "unclear"))
    socket.on("error", () => finish(greeting.length === 0 ? "absent" : "unclear"))
    socket.on("close", () => finish(greeting.length === 0 ? "absent" : "unclear"))
    socket.write(greeting.takeOutput())
    socket.on("data", (data) => {
      greeting.read(data, 0, data.length)
      const { outcome } = greeting
      // Our READY then stays unfinished, so that no application there sees a peer.
      if (outcome === undefined) socket.write(greeting.takeOutput())
      else finish(outcome === true ? "unclear" : outcome.error)
    })
  })
}
