const assert = require("node:assert/strict")
const fc = require("fast-check")
const t = require("tap")
const { Decoder, DEFAULT_LIMITS } = require("../../dist/codec/decoder.js")
const { checkProperty } = require("../support/corrupt.js")
const { cutAt, decode } = require("../support/decode.js")
const { cuts, item, message, streamOf } = require("./arbitraries.js")

const items = fc.array(item, { maxLength: 12 })
const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex")

function recorder(limits) {
  const seen = []
  const sink = {
    handleMessages: (buffer, ...numbers) => seen.push(numbers),
    handleControl: (control) => seen.push(control),
  }
  const decoder = new Decoder(sink, limits)
  const feed = (bytes) => {
    decoder.reserve(bytes.length).set(bytes, decoder.offset)
    decoder.commit(bytes.length)
  }
  return { decoder, feed, seen, sink }
}

t.test("any split of a stream gives the items that were packed", async (t) => {
  checkProperty(t, 500, fc.tuple(items, cuts), ([sent, offsets]) => {
    assert.deepEqual(decode(cutAt(streamOf(sent), offsets)), { items: sent, code: undefined })
  })
})

t.test("a stream that stops short gives its whole items, and no part of the next", async (t) => {
  checkProperty(t, 300, fc.tuple(items, item, fc.nat(), cuts), ([sent, last, at, offsets]) => {
    const tail = streamOf([last])
    const stream = Buffer.concat([streamOf(sent), tail.subarray(0, at % tail.length)])
    assert.deepEqual(decode(cutAt(stream, offsets)), { items: sent, code: undefined })
  })
})

t.test("no room is ever offered where a received part lies", async (t) => {
  const messages = fc.array(message, { maxLength: 12 })
  checkProperty(t, 300, fc.tuple(messages, cuts, fc.nat(20_000)), ([sent, offsets, spare]) => {
    const { decoder, sink } = recorder(DEFAULT_LIMITS)
    const views = []
    sink.handleMessages = (buffer, start, end) => views.push(buffer.subarray(start, end))
    const stream = streamOf(sent)
    for (const piece of cutAt(stream, offsets)) {
      // TLS asks for more room than it fills, and may use all of it.
      const buffer = decoder.reserve(piece.length + spare)
      buffer.fill(0xc1, decoder.offset, decoder.offset + piece.length + spare)
      buffer.set(piece, decoder.offset)
      decoder.commit(piece.length)
    }
    assert.deepEqual(Buffer.concat(views), stream)
  })
})

t.test("a message passes at each limit, and not one above", async (t) => {
  checkProperty(t, 300, fc.tuple(message, cuts), ([parts, offsets]) => {
    const pieces = cutAt(streamOf([parts, parts]), offsets)
    const exact = { maxMessageSize: Buffer.concat(parts).length, maxParts: parts.length }
    assert.deepEqual(decode(pieces, exact), { items: [parts, parts], code: undefined })
    for (const [name, limit] of Object.entries(exact)) {
      const outcome = decode(pieces, { ...exact, [name]: limit - 1 })
      assert.deepEqual(outcome, { items: [], code: "EMSGSIZE" })
    }
  })
})

t.test("the default limits are judged by the header alone, and named", async (t) => {
  for (const [within, beyond, option] of [
    ["91 c6 10000000", "91 c6 10000001", /268435456 bytes \(maxMessageSize\)/],
    ["92 c401 61 c6 0fffffff", "92 c401 61 c6 10000000", /maxMessageSize/],
    ["dd 00010000", "dd 00010001", /65536 parts \(maxParts\)/],
  ]) {
    t.doesNotThrow(() => recorder(DEFAULT_LIMITS).feed(hex(within)))
    t.throws(() => recorder(DEFAULT_LIMITS).feed(hex(beyond)), {
      code: "EMSGSIZE",
      message: option,
    })
  }
})

t.test(
  "an unfinished item counts, and gets room, by what has arrived and not by what it declares",
  async (t) => {
    const { decoder, feed } = recorder(DEFAULT_LIMITS)
    feed(hex("91c40161"))
    t.equal(decoder.held, 0)
    feed(hex("91c40161 91 c6 10000000 61"))
    t.equal(decoder.held, 7)
    t.ok(decoder.reserve(1000).length < 20_000)
  },
)

t.test("the bytes allocated grow in line with a message, however it trickles in", async (t) => {
  const shapes = {
    "one long part": [Buffer.alloc(2 ** 22)],
    "many short parts": Array(60_000).fill(Buffer.alloc(30)),
    "several long parts": Array(100).fill(Buffer.alloc(40_000)),
  }
  for (const [name, parts] of Object.entries(shapes)) {
    const stream = streamOf([parts])
    for (const step of [97, 20_000]) {
      const offsets = Array.from({ length: stream.length / step }, (_, i) => i * step)
      const buffers = new Set()
      const { items } = decode(cutAt(stream, offsets), DEFAULT_LIMITS, (buffer) =>
        buffers.add(buffer),
      )
      const ratio = [...buffers].reduce((sum, { length }) => sum + length, 0) / stream.length
      t.ok(
        items.length === 1 && ratio < 5,
        `${name} in steps of ${step}: ${ratio.toFixed(1)} times`,
      )
    }
  }
})

t.test("messages in a row are handed on together, with where the last begins", async (t) => {
  const { feed, seen } = recorder(DEFAULT_LIMITS)
  feed(hex("91c400 91c40161 92c400c400 07 91c400 91"))
  t.strictSame(seen, [[0, 12, 3, 7], 7, [13, 16, 1, 13]])
})

t.test("without limits a message is refused, and an item may bring them", async (t) => {
  t.throws(() => recorder().feed(hex("91")), { code: "ERR_ZMTLS_PROTOCOL" })
  const { decoder, feed, seen, sink } = recorder()
  sink.handleControl = () => (decoder.limits = DEFAULT_LIMITS)
  feed(hex("00 91c400"))
  t.strictSame(seen, [[1, 4, 1, 1]])
})

t.test("after stop nothing is handed on, and no bad item is noticed", async (t) => {
  for (const [handler, stream] of [
    ["handleControl", "00 91c400 01 c0"],
    ["handleMessages", "91c400 01 91c400 c0"],
  ]) {
    const { decoder, feed, seen, sink } = recorder(DEFAULT_LIMITS)
    sink[handler] = () => decoder.stop()
    feed(hex(stream))
    t.strictSame([seen, decoder.held], [[], 0], handler)
  }
})

t.test("a hello's bytes do not keep the frame that they came in", async (t) => {
  const limits = { maxMessageSize: 1, maxParts: 1 }
  const hello = { type: "hello", socket: "REQ", token: Buffer.alloc(16), received: 0, ...limits }
  const [{ token }] = decode([streamOf([hello])]).items
  t.equal(token.buffer.byteLength, 16)
})
