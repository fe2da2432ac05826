// Asks the kernel what became of each option, through a copy of the descriptor in Python.
const { execFileSync } = require("node:child_process")
const fs = require("node:fs")
const t = require("tap")
const { Dealer } = require("../../../dist")
const { dial, serve } = require("../../support/sockets.js")
const { portOf } = require("../peers.js")

if (process.platform !== "linux") t.plan(0, "needs Linux")

const NAMES = {
  noDelay: "IPPROTO_TCP, TCP_NODELAY",
  tcpKeepalive: "SOL_SOCKET, SO_KEEPALIVE",
  tcpKeepaliveIdle: "IPPROTO_TCP, TCP_KEEPIDLE",
  tcpKeepaliveInterval: "IPPROTO_TCP, TCP_KEEPINTVL",
  tcpKeepaliveCount: "IPPROTO_TCP, TCP_KEEPCNT",
  tcpMaxRetransmitTimeout: "IPPROTO_TCP, TCP_USER_TIMEOUT",
  typeOfService: "IPPROTO_IP, IP_TOS",
  sendBufferSize: "SOL_SOCKET, SO_SNDBUF",
  receiveBufferSize: "SOL_SOCKET, SO_RCVBUF",
}
const ESTABLISHED = "01"

/** `end` is the column of the kernel's table that has the port: 1 for local, 2 for remote. */
function descriptorAt(port, end) {
  const suffix = `:${port.toString(16).toUpperCase().padStart(4, "0")}`
  const sockets = fs
    .readFileSync("/proc/self/net/tcp", "latin1")
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter((row) => row[3] === ESTABLISHED && row[end].endsWith(suffix))
    .map((row) => Number(row[9]))
  const isIt = (name) => {
    const found = fs.statSync(`/proc/self/fd/${name}`, { throwIfNoEntry: false })
    return found?.isSocket() && sockets.includes(found.ino)
  }
  return Number(fs.readdirSync("/proc/self/fd").find(isIt))
}

/** Those of the accepted end, and those of the end that connected. */
async function kernelOptions(t, carrier, options) {
  const server = await serve(t, Dealer, { ...options, link: { carrier } })
  await dial(t, Dealer, server, { ...options, link: { carrier } }).ready()
  const fields = Object.entries(NAMES).map(([name, id]) => `"${name}": s.getsockopt(${id})`)
  const code = `from socket import *; import json
print(json.dumps([{${fields}} for s in (socket(fileno=3), socket(fileno=4))]))`
  const ends = [1, 2].map((end) => descriptorAt(portOf(server), end))
  return JSON.parse(
    execFileSync("python3", ["-c", code], { stdio: ["ignore", "pipe", 2, ...ends] }),
  )
}

t.test("keep-alive, buffer sizes and the rest reach both ends as in libzmq", async (t) => {
  const options = {
    tcpKeepalive: 1,
    tcpKeepaliveIdle: 41,
    tcpKeepaliveInterval: 7,
    tcpKeepaliveCount: 3,
    tcpMaxRetransmitTimeout: 54_321,
    typeOfService: 0x28,
    sendBufferSize: 20_000,
    receiveBufferSize: 30_000,
  }
  // Linux doubles a buffer's size, for its own records.
  const expected = { ...options, noDelay: 1, sendBufferSize: 40_000, receiveBufferSize: 60_000 }
  t.strictSame(await kernelOptions(t, "auto", options), [expected, expected])
  t.strictSame(await kernelOptions(t, "libzmq", options), [expected, expected])
})

t.test("without them the system's own stay, but for Nagle's delay", async (t) => {
  const expected = { noDelay: 1, tcpKeepalive: 0, tcpMaxRetransmitTimeout: 0, typeOfService: 0 }
  t.has(await kernelOptions(t, "auto", {}), [expected, expected])
})
