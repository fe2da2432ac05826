// Each option that restricts peers keeps an outsider out, on either carrier, also when it comes later.
const { once } = require("node:events")
const { join } = require("node:path")
const t = require("tap")
const { createCertificate, Dealer, Pull, Push, XPublisher, XSubscriber } = require("zeromq-tls")
const { OPTION_NAMES } = require("../../dist/credentials/options.js")
const { datedList, file } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { succeed } = require("../support/program.js")
const { dial, nextEvent, nextFailure, open, serve, until } = require("../support/sockets.js")

const { ca } = pki.client
const outsider = { ...pki.issue({ commonName: "outsider" }), ca }
const foreign = createCertificate({ authority: true }).cert
const crl = datedList(pki.authority, [outsider])
const deny = (rule) => ({ default: "deny", rules: [rule] })
const UNAUTHORIZED = "ERR_ZMTLS_UNAUTHORIZED"
const UNKNOWN = "UNABLE_TO_VERIFY_LEAF_SIGNATURE"

/** The server's setting, the code with which it refuses, and what the client does differently. */
const TLS = {
  ca: [foreign, UNKNOWN],
  caFile: [file(foreign), UNKNOWN],
  crl: [crl, "CERT_REVOKED"],
  crlFile: [file(crl), "CERT_REVOKED"],
  pins: [[pki.server.pin], "ERR_ZMTLS_PIN_MISMATCH"],
  psk: [
    { identity: "a", key: "k".repeat(32) },
    "ERR_ZMTLS_PSK_REFUSED",
    { psk: { identity: "a", key: "x".repeat(32) } },
  ],
  requestCert: [
    true,
    "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE",
    { cert: undefined, key: undefined },
  ],
  allow: [deny({ cn: "alice" }), UNAUTHORIZED],
  allowFile: [file(JSON.stringify(deny({ cn: "alice" }))), UNAUTHORIZED],
  authorize: [() => false, UNAUTHORIZED],
  ciphers: [
    "TLS_AES_256_GCM_SHA384",
    "ERR_SSL_NO_SHARED_CIPHER",
    { ciphers: "TLS_AES_128_GCM_SHA256" },
  ],
  ecdhCurve: ["P-384", "ERR_SSL_NO_SUITABLE_KEY_SHARE", { ecdhCurve: "X25519" }],
}
const BELOW = ["servername", "enforceExpiry"]
// prettier-ignore
const RESTRICT_NOBODY = ["cert", "key", "pfx", "certFile", "keyFile", "pfxFile", "passphrase", "role", "chunkSize", "allowPartialTrustChain", "dangerouslySkipVerification"]

t.test("every tls option is accounted for", async (t) => {
  t.strictSame([...Object.keys(TLS), ...BELOW, ...RESTRICT_NOBODY].sort(), OPTION_NAMES.toSorted())
})

for (const carrier of ["auto", "libzmq"]) {
  const options = (tls, link) => ({ tls, link: { carrier, ...link } })
  const refuses = async (t, server, code) => t.equal((await nextFailure(server)).error.code, code)

  for (const [name, [value, code, differences]] of Object.entries(TLS)) {
    t.test(`${name} on ${carrier}`, async (t) => {
      const server = await serve(t, Pull, options(pki.mutualServer))
      await server.updateTls({ [name]: value })
      const client = dial(t, Push, server, options({ ...outsider, ...differences }))
      nextFailure(client)
      await refuses(t, server, code)
    })
  }

  t.test(`servername on ${carrier}`, async (t) => {
    const server = await serve(t, Pull, options(pki.server))
    const client = dial(t, Push, server, options({ ca, servername: "elsewhere" }))
    nextFailure(server)
    await refuses(t, client, "ERR_TLS_CERT_ALTNAME_INVALID")
  })

  t.test(`enforceExpiry on ${carrier}`, async (t) => {
    const server = await serve(t, Pull, options({ ...pki.mutualServer, enforceExpiry: true }))
    const brief = pki.issue({ notAfter: new Date(Date.now() + 2000) })
    nextFailure(dial(t, Push, server, options({ ...brief, ca })))
    await refuses(t, server, "CERT_HAS_EXPIRED")
  })

  t.test(`grants that are left out on ${carrier}`, async (t) => {
    const tls = { ...pki.mutualServer, allow: deny({ cn: "outsider" }) }
    const server = await serve(t, XPublisher, options(tls))
    const client = dial(t, XSubscriber, server, options(outsider))
    for (const socket of [server, client]) nextEvent(socket, "denied")
    await client.ready()
    for (const message of ["\x01", "text"]) await client.send(message)
    await until(() => server.stats.denied === 2)
    t.equal(server.readable, false)
    const dealer = await serve(t, Dealer, options(tls))
    nextFailure(dial(t, Dealer, dealer, { ...options(outsider), routingId: "admin" }))
    await refuses(t, dealer, UNAUTHORIZED)
  })

  for (const [name, limit, code] of [
    ["maxPeers", 1, "ERR_ZMTLS_TOO_MANY_PEERS"],
    ["maxHandshakeSize", 64, "ERR_ZMTLS_HANDSHAKE_TOO_LARGE"],
    ["maxSubscriptions", 0, "ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS"],
    ["maxSubscriptionsSize", 1, "ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS"],
    ["maxTotalSubscriptionsSize", 1, "ERR_ZMTLS_TOO_MANY_SUBSCRIPTIONS"],
  ]) {
    t.test(`link.${name} on ${carrier}`, async (t) => {
      const server = await serve(t, XPublisher, options(pki.server, { [name]: limit }))
      const refused = refuses(t, server, code)
      for (const client of [1, 2].map(() => dial(t, XSubscriber, server, options(pki.client)))) {
        nextFailure(client)
        await client.send("\x01topic")
      }
      await refused
    })
  }

  for (const link of [{ maxParts: 1 }, { maxUnfinishedSize: 2048 }]) {
    t.test(`link.${Object.keys(link)} on ${carrier}`, async (t) => {
      const server = await serve(t, Pull, options(pki.server, link))
      const client = dial(t, Push, server, options(pki.client))
      await client.ready()
      await t.rejects(client.send(["a", Buffer.alloc(4096)]), { code: "EMSGSIZE" })
    })
  }
}

t.test("a warning about the options has our name, and keeps its code", async (t) => {
  const warned = once(process, "warning")
  const allow = [{ cn: "alice", send: ["a"] }, { cn: "alice" }]
  open(t, Pull, { tls: { ...pki.mutualServer, allow } })
  const message = /tls\.allow\[0\]\.send .* tls\.allow\[1\]/
  t.match((await warned)[0], { name: "ZeromqTlsWarning", code: "ZMTLS_OPTION_IGNORED", message })
})

t.test("open sessions keep no earlier revocation list alive", async (t) => {
  const program = join(__dirname, "programs/reload.js")
  t.equal((await succeed(t, process.execPath, ["--expose-gc", program])).stdout.trim(), "5 1")
})
