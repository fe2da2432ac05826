// Every pattern between two ends, with each as either socket and in either role.
const { randomBytes } = require("node:crypto")
const { join } = require("node:path")
const { asServer, stockProxy } = require("../../support/faults.js")
const { PATTERNS } = require("../../support/patterns.js")
const pki = require("../../support/pki.js")
const { transports } = require("../../support/sockets.js")
const { farEnd } = require("./far-end.js")

const ROOT = join(__dirname, "../../..")
/** The last part takes more than one frame. */
const MESSAGE = ["topic", "", randomBytes(300), randomBytes(1_100_000)]

const bindAndConnect = (transport) => async (t, client, server) =>
  client.connect(await server.bind(transports[transport](t)))

const WAYS = {
  "over tcp": bindAndConnect("tcp"),
  "over ipc": bindAndConnect("ipc"),
  async "through a stock proxy"(t, client, server) {
    const proxy = await stockProxy(t)
    await Promise.all([client.connect(proxy.lastEndpoint), server.connect(proxy.back)])
  },
}

const thisBuild = (t, carrier) => farEnd(t, ROOT, { ZEROMQ_TLS_CARRIER: carrier })

/** `ends` has two entries: names, with what `farEnd` gave. */
function testExchanges(t, ends) {
  const both = Object.entries(ends)
  for (const [[clientName, openClient], [serverName, openServer]] of [both, both.toReversed()]) {
    for (const [way, connect] of Object.entries(WAYS)) {
      t.test(`a client on ${clientName} meets a server on ${serverName} ${way}`, async (t) => {
        const meet = async (clientType, serverType) => {
          const client = await openClient(t, clientType, { tls: pki.client, linger: 0 })
          const server = await openServer(t, serverType, { tls: asServer, linger: 0 })
          await connect(t, client, server)
          return [client, server]
        }
        for (const [one, other, exchange] of PATTERNS) {
          t.comment(`${one} and ${other}`)
          await exchange(t, ...(await meet(one, other)), MESSAGE)
          await exchange(t, ...(await meet(other, one)).reverse(), MESSAGE)
        }
      })
    }
  }
}

module.exports = { ROOT, testExchanges, thisBuild }
