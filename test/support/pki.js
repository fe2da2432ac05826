// Throw-away credentials, made anew by each process.
const { createCertificate } = require("../../dist/credentials/create.js")

const authority = createCertificate({ authority: true })
const ca = authority.cert

/** `{ cert, key }` from `authority`, ready to spread into tls options. Its `pin` is not enumerable. */
function issue(options) {
  const { cert, key, pin } = createCertificate({ issuer: authority, ...options })
  return Object.defineProperty({ cert, key }, "pin", { value: pin })
}

const server = issue()
const client = { ca }
const mutualServer = { ...server, ca }
const mutualClient = { ...issue({ commonName: "client", usage: "client" }), ca }

module.exports = { authority, issue, server, client, mutualServer, mutualClient }
