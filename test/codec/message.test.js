const assert = require("node:assert/strict")
const { randomBytes } = require("node:crypto")
const fc = require("fast-check")
const { Packr } = require("msgpackr")
const t = require("tap")
const codec = require("../../dist/codec/message.js")
const { checkProperty } = require("../support/corrupt.js")
const { cutAt, decode } = require("../support/decode.js")
const { message } = require("./arbitraries.js")

const msgpack = new Packr({ useRecords: false })
const NOISE = randomBytes(0x20000)
const ROOMY = { maxMessageSize: 2 ** 30, maxParts: 2 ** 20 }

const around = (edge) => [-3, -2, -1, 0, 1, 2, 3].map((by) => edge + by).filter((n) => n >= 0)
const noise = (length, from = 0) => NOISE.subarray(from, from + length)

/** `assert.deepEqual` takes seconds over 65,536 Buffers. */
function assertParts(found, parts) {
  assert.equal(found.length, parts.length)
  assert.equal(
    found.findIndex((part, i) => !part.equals(parts[i])),
    -1,
  )
}

/** Throws unless our packers, our reader and a stock msgpackr all agree on `parts`. */
function checkAgreement(parts, at = 3) {
  const expected = Buffer.from(msgpack.pack(parts))
  assert.equal(codec.packedSize(parts), expected.length)
  assert.deepEqual(codec.packMessage(parts), expected)

  const fence = (length) => Buffer.alloc(length, 0xc1)
  const target = fence(at + expected.length + 3)
  codec.packMessageInto(parts, target, at)
  assert.deepEqual(target, Buffer.concat([fence(at), expected, fence(3)]))

  // A view that does not begin where its memory does, as a pooled Buffer is.
  const run = new codec.MessageRun(target.subarray(at), 0, expected.length)
  assertParts(run.shift(), parts)
  assert.equal(run.start, run.end)
  assertParts(codec.unpackMessage(expected), parts)
  return expected
}

function checkExact(parts) {
  const packed = checkAgreement(parts)
  const edges = [1, 2, 3, 4, 5, 6, packed.length - 2, packed.length - 1]
  for (const pieces of [[packed], cutAt(packed, edges)]) {
    const { items, code } = decode(pieces, ROOMY)
    assert.deepEqual([items.length, code], [1, undefined])
    assertParts(items[0], parts)
  }
}

t.test("parts of 0 to 3 bytes around each length boundary arrive exactly", async (t) => {
  for (const size of [0, 0x100, 0x10000].flatMap(around)) {
    const part = noise(size)
    const between = [noise(1, 1), part, noise(0), part, noise(2, 2)]
    const long = [...between, ...between, ...between, part]
    t.doesNotThrow(() => [[part], between, long].forEach(checkExact), `${size} bytes`)
  }
})

t.test("0 to 3 parts around each count boundary, and 10,000, arrive exactly", async (t) => {
  for (const count of [1, 2, 3, ...around(16), 10_000, ...around(0x10000)]) {
    const parts = Array.from({ length: count }, (_, i) => noise(i % 4, i))
    t.doesNotThrow(() => checkExact(parts), `${count} parts`)
  }
})

t.test("empty parts keep their number", async (t) => {
  for (const count of [1, 15, 16, 10_000]) {
    t.doesNotThrow(() => checkExact(Array(count).fill(noise(0))), `${count} parts`)
  }
})

t.test("the fast path and msgpackr give the same bytes and the same parts", async (t) => {
  checkProperty(t, 500, fc.tuple(message, fc.nat(9)), ([parts, at]) => checkAgreement(parts, at))
})

t.test("every kind of part travels as its bytes, on either path", async (t) => {
  const memory = Uint8Array.from(Array(16).keys()).buffer
  const shared = new SharedArrayBuffer(2)
  new Uint8Array(shared).set([0xab, 0xcd])
  const kinds = [
    ["a string", "a\u00e9\u{1f511}", "61c3a9f09f9491"],
    ["an empty string", "", ""],
    ["half a surrogate pair", "\ud800", "efbfbd"],
    ["a number", -1.5, "2d312e35"],
    ["null", null, ""],
    ["a Buffer's slice", Buffer.from(memory).subarray(2, 5), "020304"],
    ["a Uint8Array's slice", new Uint8Array(memory, 1, 2), "0102"],
    ["a Uint16Array's slice", new Uint16Array(memory, 2, 2), "02030405"],
    ["a Float64Array's slice", new Float64Array(memory, 8, 1), "08090a0b0c0d0e0f"],
    ["a DataView", new DataView(memory, 15), "0f"],
    ["an empty view", new Int32Array(memory, 4, 0), ""],
    ["an ArrayBuffer", memory.slice(0, 3), "000102"],
    ["a SharedArrayBuffer", shared, "abcd"],
  ]
  for (const [name, value, hex] of kinds) {
    for (const given of [value, [value], Array(16).fill(value)]) {
      const parts = codec.toParts(given)
      const packed = Buffer.alloc(codec.packedSize(parts))
      codec.packMessageInto(parts, packed, 0)
      const expected = [given].flat().map(() => Buffer.from(hex, "hex"))
      t.strictSame(decode([packed]).items, [expected], name)
    }
  }
})

t.test("a packed message stays as it is while later ones are packed", async (t) => {
  const sizes = [1, 5000, 5000, 2 ** 21, 1, 100_000, 2 ** 21, 1]
  const messages = sizes.map((size, i) => [Buffer.alloc(size, i)])
  const packed = messages.map(codec.packMessage)
  t.ok(packed.every((bytes, i) => codec.unpackMessage(bytes)[0].equals(messages[i][0])))
})
