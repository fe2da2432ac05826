// Puts node:tls opposite a session, over streams in memory.
const { Duplex } = require("node:stream")
const tls = require("node:tls")
const { decrypt, drain } = require("./sessions.js")

const ALPN = { ALPNProtocols: ["zmtls/1"] }

/** Moves ciphertext between `session` and a stream until `done(plaintext)` or the session ends. */
function pump(session, wire, done) {
  return new Promise((resolve) => {
    let plaintext = Buffer.alloc(0)
    const flush = () => session.pending > 0 && wire.write(drain(session))
    const onData = (chunk) => {
      plaintext = Buffer.concat([plaintext, decrypt(session, chunk)])
      flush()
      if (!done(plaintext) && ["handshaking", "open"].includes(session.state)) return
      wire.pause().off("data", onData)
      resolve(plaintext)
    }
    wire.on("data", onData).resume()
    flush()
  })
}

/** Starts node:tls opposite `role`. Gives our end of the wire, and its socket or its error. */
function nodePeer(t, role, options, onKeylog = () => {}) {
  const end = (other) =>
    new Duplex({
      read() {},
      write: (chunk, _, callback) => setImmediate(() => (other().push(chunk), callback())),
    })
  const wire = end(() => socket)
  const socket = end(() => wire)
  const outcome = new Promise((resolve) => {
    if (role === "server") {
      const client = tls.connect({ socket, servername: "localhost", ...options })
      client.on("secureConnect", () => resolve(client)).on("error", resolve)
    } else {
      const server = tls.createServer({ requestCert: "ca" in options, ...options }, resolve)
      server.on("keylog", onKeylog).on("tlsClientError", resolve).emit("connection", socket)
    }
  })
  t.teardown(() => socket.destroy())
  return { wire, outcome }
}

module.exports = { ALPN, nodePeer, pump }
