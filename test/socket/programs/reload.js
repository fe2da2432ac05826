// Prints how many peers a server has, and how many of its revocation lists are still alive, after a
// session has begun under each.
const { setImmediate: turn } = require("node:timers/promises")
const { Pull, Push } = require("zeromq-tls")
const { wiringOf } = require("../../../dist/socket/wiring.js")
const { datedList } = require("../../support/openssl.js")
const pki = require("../../support/pki.js")

async function main() {
  const server = new Pull({ tls: pki.mutualServer })
  await server.bind("tcp://127.0.0.1:*")
  const [clients, lists] = [[], []]
  for (let from = -5; from < 0; from++) {
    await server.updateTls({ crl: datedList(pki.authority, [], { from }) })
    lists.push(new WeakRef(wiringOf(server).credentials.current.trust.lists[0].parsed))
    const client = new Push({ tls: pki.mutualClient })
    clients.push(client)
    client.connect(server.lastEndpoint)
    await client.ready()
  }
  await turn()
  globalThis.gc()
  console.log(server.peers.length, lists.filter((list) => list.deref()).length)
  for (const socket of [server, ...clients]) socket.close()
}

void main()
