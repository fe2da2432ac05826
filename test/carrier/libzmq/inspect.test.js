const t = require("tap")
const { Context } = require("zeromq")
const { Inspector } = require("../../../dist/carrier/libzmq/inspect.js")
const { CarrierOptions } = require("../../../dist/carrier/options.js")
const { stubResolver } = require("../names.js")
const { bareCarrier, onLinux, portOf, rawServer, vacantPort, withIPv6 } = require("../peers.js")
const { until } = require("../../support/sockets.js")

const { values } = new CarrierOptions(new Context())
const SIGNATURE = "\xff\0\0\0\0\0\0\0\x01\x7f"
const bytes = (text) => Buffer.from(text, "latin1")

function inspect(t, address, options) {
  const inspector = new Inspector(address, { ...values, ...options }, () => {})
  t.teardown(() => inspector.stop())
  return new Promise((resolve) => inspector.inspect(resolve))
}

t.test("it comes from the endpoint's source address", onLinux, async (t) => {
  const server = await rawServer(t)
  for (const ipv6 of [false, true]) {
    void inspect(t, `tcp://127.0.0.2:0;127.0.0.1:${portOf(server)}`, { ipv6 })
    t.equal((await server.accept()).socket.remoteAddress, "127.0.0.2")
  }
})

t.test("it goes to the address that libzmq takes for a name", withIPv6, async (t) => {
  const { nextQuery } = stubResolver(t)
  const server = await rawServer(t)
  const address = `tcp://both.test:${portOf(server)}`
  const six = inspect(t, address, { ipv6: true })
  await (await nextQuery()).answer(["127.0.0.1", "::1"])
  t.equal(await six, "absent")
  void inspect(t, address)
  const query = await nextQuery()
  t.equal(query.ipv6, false)
  await query.answer(["127.0.0.1"])
  t.same(await (await server.accept()).take(10), bytes(SIGNATURE))
})

t.test("it takes the older protocols as libzmq does", async (t) => {
  const server = await rawServer(t)
  for (const [what, opening, expected] of [
    ["a ZMTP 2 ROUTER", `${SIGNATURE}\x01\x06\0\0`, "unclear"],
    ["a ZMTP 2 DEALER", `${SIGNATURE}\x01\x05\0\0`, "unclear"],
    ["ZMTP 1", "\x01\0", "unclear"],
    ["a ZMTP 2 PUB", `${SIGNATURE}\x01\x01\0\0`, { message: /plain ZeroMQ "PUB"/ }],
    ["SSH", "SSH-2.0-x\r\n", { message: /not ZeroMQ/ }],
  ]) {
    const finding = inspect(t, server.lastEndpoint)
    const peer = await server.accept()
    for (const byte of bytes(opening)) await peer.write(Buffer.of(byte))
    t.match(await finding, expected, what)
  }
})

t.test("a ZMTP 2 broker that has not answered yet is fit, and carries frames", async (t) => {
  const server = await rawServer(t)
  const carrier = bareCarrier(t, { carrier: "libzmq" })
  const connection = carrier.connect(server.lastEndpoint)
  const greet = async () => {
    const peer = await server.accept()
    await peer.write(bytes(`${SIGNATURE}\x01\x06\0\0`))
    return peer
  }
  const broker = await greet()
  const finding = new Promise((resolve) => carrier.inspect(connection, resolve))
  await greet()
  t.equal(await finding, "unclear")
  await broker.write(bytes("\x01\0\0\x05frame"))
  await until(() => carrier.heard.frames.length > 0)
  t.equal(String(carrier.heard.frames[0].frame), "frame")
})

t.test("it finds where nothing listens", async (t) => {
  t.equal(await inspect(t, await vacantPort(t)), "absent")
})
