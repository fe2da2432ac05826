// The name that a server must prove, for each transport.
const { on } = require("node:events")
const t = require("tap")
const { Dealer, Router } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { dial, nextFailure, open, serve, transports } = require("../support/sockets.js")

const WRONG_NAME = "ERR_TLS_CERT_ALTNAME_INVALID"
const ID = "spiffe://example.test/db"
const NAMES = ["localhost", "127.0.0.1", ID]
const SERVERS = NAMES.map((name) => pki.issue({ names: [name], commonName: "server" }))

/** Which of NAMES a client accepts from a server at `address`, after `rewrite` of its endpoint. */
async function accepted(t, address, rewrite = String, tls = pki.client) {
  const names = []
  for (const [i, pair] of SERVERS.entries()) {
    const server = await serve(t, Router, { tls: pair }, address(t))
    nextFailure(server)
    const client = dial(t, Dealer, rewrite(server.lastEndpoint), { tls })
    await client.ready().then(
      () => names.push(NAMES[i]),
      ({ code }) => t.equal(code, WRONG_NAME),
    )
    client.close()
  }
  return names
}

const ws = (path) => () => `ws://127.0.0.1:*${path}`
const host = (name) => (endpoint) => endpoint.replace("127.0.0.1", name)

for (const [what, name, address, rewrite] of [
  ["tcp to an address", "127.0.0.1", transports.tcp],
  ["tcp to a name", "localhost", transports.tcp, host("localhost")],
  ["tcp to a name in capitals", "localhost", transports.tcp, host("LOCALHOST")],
  ["tcp to an address in short", "127.0.0.1", transports.tcp, host("127.1")],
  ["tcp from a source address", "localhost", transports.tcp, host("127.0.0.1:0;localhost")],
  ["ws to an address", "127.0.0.1", ws("")],
  ["ws with a path", "127.0.0.1", ws("/localhost")],
  ["ws to a name", "localhost", ws("/path"), host("localhost")],
  ["ipc", "localhost", transports.ipc],
  ["inproc", "localhost", transports.inproc],
]) {
  t.test(`${what} checks ${name}`, async (t) => {
    t.strictSame(await accepted(t, address, rewrite), [name])
  })
}

t.test("a URI as servername takes the host's place, and must match exactly", async (t) => {
  const asking = (servername) => accepted(t, transports.tcp, String, { ...pki.client, servername })
  t.strictSame(await asking(ID), [ID])
  for (const near of [`${ID}/`, ID.slice(0, -1), ID.replace("db", "DB")]) {
    t.strictSame(await asking(near), [], near)
  }
})

t.test("an endpoint as servername is refused, and not taken for a URI", async (t) => {
  for (const servername of ["tcp://db:5555", "db:5555", "DNS:db"]) {
    t.throws(() => new Dealer({ tls: { ...pki.client, servername } }), {
      message: "tls.servername",
    })
  }
})

t.test("connect asks for servername where the endpoint names no host", async (t) => {
  const client = open(t, Dealer, { tls: pki.client })
  t.throws(() => client.connect("ws://127.0.0.1:1/a:b"), {
    message: /names no host.*tls\.servername/,
  })
  t.throws(() => client.connect("ws://127.0.0.1/no-port"), { code: "EINVAL" }, "as in zeromq")
})

t.test("a client that binds goes by its address, and warns once it has two hosts", async (t) => {
  const client = await serve(t, Dealer, { tls: { ...pki.client, role: "client" } })
  dial(t, Router, client, { tls: { ...SERVERS[1], role: "server" } })
  t.equal((await client.ready()).pin, SERVERS[1].pin)
  const warnings = on(process, "warning")
  await client.bind(transports.inproc())
  for await (const [{ code, message }] of warnings) {
    if (code === "ZMTLS_NO_SERVERNAME") return t.match(message, "set tls.servername")
  }
})
