// Which endpoints the direct carrier takes. Nothing here opens a connection.
const t = require("tap")
const { Context } = require("zeromq")
const places = require("../../../dist/carrier/direct/places.js")
const { CarrierOptions } = require("../../../dist/carrier/options.js")

const { placeToBind, placeToDial, withoutIPv6 } = places
const { values } = new CarrierOptions(new Context())
const both = (address, options) =>
  [placeToBind, placeToDial].map((read) => read(address, { ...values, ...options }))
const NEITHER = [undefined, undefined]

t.test("the usual forms are direct", async (t) => {
  for (const [address, options, place] of [
    ["tcp://127.0.0.1:5556", {}, { family: 4, host: "127.0.0.1", port: 5556 }],
    ["tcp://[::1]:1", { ipv6: true }, { family: 6, host: "::1", port: 1 }],
    ["tcp://127.0.0.1:1", { ipv6: true }, { family: 6, host: "::ffff:127.0.0.1", port: 1 }],
    ["ipc://path", { heartbeatInterval: 1 }, { family: 0, host: "path", port: 0 }],
    ["ipc://relative/path", {}, { family: 0, host: "relative/path", port: 0 }],
  ]) {
    t.strictSame(both(address, options), [place, place], address)
  }
  t.same(both("tcp://a-b.test:1"), Array(2).fill({ family: 4, host: "a-b.test", port: 1 }))
  t.same(both("tcp://*:1"), [{ family: 4, host: "0.0.0.0", port: 1 }, undefined])
  t.same(both("tcp://127.0.0.1:*"), [{ family: 4, host: "127.0.0.1", port: 0 }, undefined])
})

t.test("other transports, unusual forms and malformed ones are libzmq's", async (t) => {
  for (const address of [
    "inproc://name",
    "ws://127.0.0.1:1/path",
    "tipc://{1,2,3}",
    "TCP://127.0.0.1:1",
    "tcp://127.0.0.2:0;127.0.0.1:1",
    "tcp://[fe80::1%lo]:1",
    "tcp://[::1]:1",
    "tcp://127.0.0.1:01",
    "tcp://127.0.0.1:1\n",
    "tcp://127.0.0.1",
    "tcp://:1",
    "ipc://*",
    "ipc://@",
    "ipc://",
    "ipc://a\0b",
    `ipc://${"é".repeat(54)}`,
  ]) {
    t.strictSame(both(address), NEITHER, JSON.stringify(address))
  }
})

t.test("so is an endpoint with an option that only libzmq has", async (t) => {
  for (const options of [
    { socksProxy: "127.0.0.1:1" },
    { interface: "lo" },
    { loopbackFastPath: true },
  ]) {
    t.strictSame(both("tcp://127.0.0.1:1", options), NEITHER, Object.keys(options)[0])
  }
})

t.test("without IPv6 in the system, only what has an IPv4 form goes on", async (t) => {
  const hosts = ["::", "::ffff:127.0.0.1", "::1"].map((host) => withoutIPv6({ host })?.host)
  t.strictSame(hosts, ["0.0.0.0", "127.0.0.1", undefined])
})
