// A client on a stock socket that does a real handshake, and then sends whatever a test tells it.
const { randomBytes } = require("node:crypto")
const zeromq = require("zeromq")
const { packControl } = require("../../dist/codec/control.js")
const { HEADER_SIZE, readHeader } = require("../../dist/codec/frame.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { FramedSession } = require("../../dist/session/framed.js")
const { Session } = require("../../dist/session/session.js")
const pki = require("./pki.js")
const { open } = require("./sockets.js")

const credentials = new Credentials(pki.client)

function rawSocket(t, server) {
  const socket = open(t, zeromq.Dealer, { sendHighWaterMark: 0, sendTimeout: 0 })
  socket.connect(server.lastEndpoint)
  return socket
}

/** Sends a first frame, and leaves the rest of the handshake to the caller. */
function beginSession(socket) {
  const tls = new Session(credentials, { role: "client" })
  const transmit = (frame) => socket.send(["", frame])
  const framed = new FramedSession(tls, randomBytes(16).toString("latin1"), 1 << 20, transmit, 0)
  framed.send()
  return framed
}

/** Resolves, with a function that sends plaintext, once the server's hello has come. */
async function rawClient(t, server, socketType) {
  const socket = rawSocket(t, server)
  const framed = beginSession(socket)
  const { tls } = framed
  const step = async () => {
    const [, frame] = await socket.receive()
    framed.handleHeader(readHeader(frame), frame.length > HEADER_SIZE)
    return tls.decrypt(frame, HEADER_SIZE, Buffer.alloc(tls.plaintextBound(frame.length)), 0)
  }
  while (tls.state === "handshaking") await step()
  const limits = { maxMessageSize: 1000, maxParts: 10 }
  const hello = { type: "hello", socket: socketType, token: randomBytes(16), received: 0 }
  framed.send(packControl({ ...hello, ...limits, attempt: 1 }))
  while ((await step()) === 0);
  return (plain) => framed.send(plain)
}

module.exports = { beginSession, rawClient, rawSocket }
