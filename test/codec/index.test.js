const assert = require("node:assert/strict")
const fc = require("fast-check")
const t = require("tap")
const codec = require("zeromq-tls/codec")
const { checkProperty } = require("../support/corrupt.js")
const { cutAt } = require("../support/decode.js")
const { cuts, message, streamOf } = require("./arbitraries.js")

const { pack, Unpacker } = codec

function collecting(limits) {
  const messages = []
  return { messages, unpacker: new Unpacker((parts) => messages.push(parts), limits) }
}

t.test("pack and Unpacker are exported, by require and by import", async (t) => {
  t.strictSame(Object.keys(codec).sort(), ["Unpacker", "pack"])
  const imported = await import("zeromq-tls/codec")
  t.ok(imported.pack === pack && imported.Unpacker === Unpacker)
})

t.test("pack gives one msgpack array of bin, and copies the parts", async (t) => {
  const body = Buffer.from("b")
  const packed = pack(["a", "", body])
  body.fill(0)
  t.equal(packed.toString("hex"), "93c40161c400c40162")
  t.equal(pack("a").toString("hex"), "91c40161")
  t.throws(() => pack([]), { name: "RangeError", message: /at least one part/ })
})

t.test("any split gives the messages back, though the input is reused", async (t) => {
  checkProperty(t, 300, fc.tuple(fc.array(message), cuts), ([sent, offsets]) => {
    const { messages, unpacker } = collecting()
    for (const piece of cutAt(Buffer.concat(sent.map(pack)), offsets)) {
      unpacker.push(new Uint8Array(piece.buffer, piece.byteOffset, piece.length))
      piece.fill(0xc1)
    }
    assert.deepEqual(messages, sent)
  })
})

t.test("each limit lets a message at it pass, and refuses one above", async (t) => {
  for (const [limits, within, beyond] of [
    [{ maxMessageSize: 3 }, ["ab", "c"], ["ab", "cd"]],
    [{ maxParts: 2 }, ["", ""], ["", "", ""]],
  ]) {
    const { messages, unpacker } = collecting(limits)
    unpacker.push(pack(within))
    t.throws(() => unpacker.push(pack(beyond)), { code: "EMSGSIZE" })
    t.equal(messages.length, 1)
  }
})

t.test("an item that is no message throws, after those before it, and for good", async (t) => {
  const items = [7, { type: "ping" }, { type: "x-unknown" }].map((item) => streamOf([item]))
  for (const bad of [...items, Buffer.from("plain text"), Buffer.of(0x91, 0xa0), Buffer.of(0xc1)]) {
    const { messages, unpacker } = collecting()
    const stream = Buffer.concat([pack("before"), bad, pack("after")])
    t.throws(() => unpacker.push(stream), { code: "ERR_ZMTLS_PROTOCOL" })
    t.throws(() => unpacker.push(pack("later")), { code: "ERR_ZMTLS_PROTOCOL" })
    t.strictSame(messages, [[Buffer.from("before")]])
  }
})

t.test("a handler's error comes out of push, and stays", async (t) => {
  const error = new Error("mine")
  const unpacker = new Unpacker(() => assert.fail(error))
  t.throws(() => unpacker.push(pack("a")), error)
  t.throws(() => unpacker.push(Buffer.alloc(0)), error)
})

t.test("a handler may push, and the order holds", async (t) => {
  const seen = []
  const last = pack("c")
  const unpacker = new Unpacker(([part]) => {
    if (seen.push(String(part)) === 1) unpacker.push(last.subarray(2))
  })
  unpacker.push(Buffer.concat([pack("a"), pack("b"), last.subarray(0, 2)]))
  t.strictSame(seen, ["a", "b", "c"])
})

t.test("mistakes are named", async (t) => {
  t.throws(() => collecting({ maxSize: 1 }), { name: "TypeError", message: /"maxSize"/ })
  t.throws(() => collecting({ toString: 1 }), { name: "TypeError", message: /"toString"/ })
  for (const maxParts of [-1, 1.5, NaN, "1", null]) {
    t.throws(() => collecting({ maxParts }), { name: "RangeError", message: /^maxParts/ })
  }
  t.doesNotThrow(() => collecting({ maxParts: undefined }).unpacker.push(pack("a")))
  t.throws(() => new Unpacker({ maxParts: 1 }), { name: "TypeError", message: /function/ })

  const { messages, unpacker } = collecting()
  for (const input of ["text", [0x91], new ArrayBuffer(1), new Uint16Array(1), undefined]) {
    t.throws(() => unpacker.push(input), { name: "TypeError", message: /Uint8Array/ })
  }
  unpacker.push(pack("a"))
  t.equal(messages.length, 1, "a wrong argument spoils nothing")
})
