// Runs sessions back to back in memory.
const { Credentials } = require("../../dist/credentials/credentials.js")
const { Session } = require("../../dist/session/session.js")

/** `tls` is options or Credentials. */
function createSession(role, tls, options) {
  const credentials = tls instanceof Credentials ? tls : new Credentials(tls)
  return new Session(credentials, { role, ...options })
}

function drain(session) {
  const out = Buffer.alloc(session.pending)
  session.drain(out, 0)
  return out
}

function decrypt(session, input) {
  const out = Buffer.alloc(session.plaintextBound(input.length))
  return out.subarray(0, session.decrypt(input, 0, out, 0))
}

function encrypt(session, data) {
  const plain = Buffer.from(data)
  session.encrypt(plain, 0, plain.length, Buffer.alloc(0), 0)
  return drain(session)
}

/** Moves ciphertext both ways until neither side has any. */
function settle(client, server) {
  while (client.pending > 0 || server.pending > 0) {
    decrypt(server, drain(client))
    decrypt(client, drain(server))
  }
}

function handshake(clientTls, serverTls, clientOptions, serverOptions) {
  const client = createSession("client", clientTls, clientOptions)
  const server = createSession("server", serverTls, serverOptions)
  settle(client, server)
  return { client, server }
}

module.exports = { createSession, decrypt, drain, encrypt, handshake, settle }
