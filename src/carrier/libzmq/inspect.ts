// Finds out why an endpoint does not answer. libzmq retries in silence when the other end uses
// another mechanism or socket type, so this reads that end's ZMTP greeting on a connection of its
// own. It never finishes the ZMTP handshake, so no application there sees a peer.

import { connect } from "node:net"
import type { Finding } from "../../core/carrier"
import { type CodedError, codedError, quote } from "../../errors"

const GREETING_SIZE = 64
const MECHANISM_AT = 12
const ENOUGH = 1024
const PATIENCE = 2000

const GREETING = Buffer.alloc(GREETING_SIZE)
GREETING.write("\xff\0\0\0\0\0\0\0\x01\x7f\x03\x01NULL", "latin1")

/** Where a tcp or ipc endpoint leads, in the form of `net.connect`. */
function targetOf(address: string): { host: string; port: number } | { path: string } | undefined {
  if (address.startsWith("ipc://")) return { path: address.slice(6).replace(/^@/, "\0") }
  // A source address may stand before a semicolon.
  const match = /^tcp:\/\/(?:.*;)?\[?(.*?)\]?:(\d+|\*)$/.exec(address)
  return match ? { host: match[1], port: Number(match[2]) } : undefined
}

export function inspect(address: string): Promise<Finding> {
  const target = targetOf(address)
  if (target === undefined) return Promise.resolve("unclear")
  return new Promise((resolve) => {
    const socket = connect(target).unref()
    let bytes = Buffer.alloc(0)
    const finish = (finding: Finding): void => {
      socket.destroy()
      resolve(finding)
    }
    socket.setTimeout(PATIENCE, () => finish(socket.connecting ? "absent" : "unclear"))
    socket.on("error", () => finish(bytes.length === 0 ? "absent" : "unclear"))
    socket.on("close", () => finish(bytes.length === 0 ? "absent" : "unclear"))
    // A peer closes as soon as it sees another mechanism, so ours is held back until we have its.
    socket.write(GREETING.subarray(0, MECHANISM_AT))
    socket.on("data", (data) => {
      const before = bytes.length
      bytes = Buffer.concat([bytes, data])
      const finding = judge(bytes)
      if (finding !== undefined) finish(finding)
      else if (before < GREETING_SIZE && bytes.length >= GREETING_SIZE) {
        socket.write(GREETING.subarray(MECHANISM_AT))
      }
    })
  })
}

function judge(bytes: Buffer): Finding | undefined {
  if (bytes[0] !== GREETING[0]) {
    return codedError(
      "ERR_ZMTLS_PLAIN_PEER",
      "what listens there is not ZeroMQ: check the endpoint",
    )
  }
  if (bytes.length < GREETING_SIZE) return undefined
  const mechanism = bytes.toString("latin1", MECHANISM_AT, MECHANISM_AT + 20).replace(/\0+$/, "")
  if (mechanism !== "NULL") return otherMechanism(quote(mechanism))

  const ready = bytes.toString("latin1", GREETING_SIZE)
  const match = /Socket-Type\0\0\0(.)/s.exec(ready)
  const start = match ? match.index + match[0].length : Infinity
  const end = start + (match?.[1].charCodeAt(0) ?? 0)
  if (end > ready.length) return bytes.length > ENOUGH ? "unclear" : undefined
  const type = ready.slice(start, end)
  if (type === "ROUTER" || type === "DEALER") return "unclear"
  return codedError(
    "ERR_ZMTLS_PLAIN_PEER",
    `the peer is a plain ZeroMQ ${quote(type)} socket: ` +
      "use zeromq-tls at both ends, or put a tunnel in front of the plain one",
  )
}

export function otherMechanism(name: string): CodedError {
  return codedError(
    "ERR_ZMTLS_MECHANISM",
    `the peer uses ZeroMQ's ${name} mechanism, not TLS: ` +
      "use zeromq-tls at both ends, without curve* or plain* options",
  )
}
