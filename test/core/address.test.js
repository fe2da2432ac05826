const t = require("tap")
const { isLocal, parseEndpoint } = require("../../dist/core/address.js")

const spell = (each) => each && `${each.host} ${each.port}${each.isBracketed ? " []" : ""}`

t.test("an endpoint is split as libzmq splits it", async (t) => {
  for (const [address, ...expected] of [
    ["tcp://db.internal:5556", "tcp", "db.internal 5556", undefined],
    ["tcp://*:*", "tcp", "* *", undefined],
    ["tcp://[::1]:7", "tcp", "::1 7 []", undefined],
    ["tcp://::1:7", "tcp", "::1 7", undefined],
    ["tcp://eth0:0;[fe80::1%eth0]:7", "tcp", "fe80::1%eth0 7 []", "eth0 0"],
    ["tcp://no-port", "tcp", undefined, undefined],
    ["ws://host:80/a;c", "ws", "host 80", undefined],
    ["ws://host:80/a:b", "ws", undefined, undefined],
    ["ipc:///tmp/a:1", "ipc", undefined, undefined],
    ["host:80", "", undefined, undefined],
  ]) {
    const { transport, target, source } = parseEndpoint(address)
    t.strictSame([transport, spell(target), spell(source)], expected, address)
  }
  t.equal(parseEndpoint("ipc://@a\nb").rest, "@a\nb")
  t.same(["ipc://a", "inproc://a", "tcp://localhost:1"].map(isLocal), [true, true, false])
})
