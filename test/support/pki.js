// Throw-away credentials, made anew by each process.
const { createCertificate } = require("../../dist/credentials/create.js")

const authority = createCertificate({ authority: true })
const ca = authority.cert

const issue = (options) => createCertificate({ issuer: authority, ...options })

const server = issue()
const client = { ca }
const mutualServer = { ...server, ca }
const mutualClient = { ...issue({ commonName: "client", usage: "client" }), ca }

module.exports = { authority, issue, server, client, mutualServer, mutualClient }
