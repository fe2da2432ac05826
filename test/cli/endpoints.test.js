const t = require("tap")
const { checkEndpoint, isLocal } = require("../../dist/cli/endpoints.js")

t.test("only loopback and ipc count as local", async (t) => {
  for (const host of ["127.0.0.1", "127.8.9.1", "localhost", "lo", "[::1]", "[::ffff:127.0.0.1]"]) {
    t.ok(isLocal(`tcp://${host}:5555`), host)
  }
  t.ok(isLocal("ipc://a.sock"))
  for (const host of ["*", "0.0.0.0", "[::]", "192.0.2.1", "eth0", "127.0.0.1.example", "lot"]) {
    t.notOk(isLocal(`tcp://${host}:5555`), host)
  }
})

t.test("endpoints that libzmq would misread are refused by name", async (t) => {
  const never = [
    "localhost:5555",
    "tcp://localhost",
    "tcp://localhost:99999",
    "tcp://localhost:55x",
    "tcp://::1:5555",
    "tcp://[localhost]:5555",
    "ipc://",
    "inproc://name",
    "udp://127.0.0.1:5555",
  ]
  for (const endpoint of never) {
    for (const use of ["bind", "connect"]) {
      t.throws(() => checkEndpoint(endpoint, use), { code: "ERR_ZMTLS_USAGE", message: endpoint })
    }
  }
  for (const endpoint of ["tcp://*:5555", "tcp://localhost:*", "tcp://[::1]:0"]) {
    t.equal(checkEndpoint(endpoint, "bind"), endpoint)
    t.throws(() => checkEndpoint(endpoint, "connect"), { message: "one host and one port" })
  }
})
