// `decode` throws for any error but the two that the stream may end in.
const assert = require("node:assert/strict")
const fc = require("fast-check")
const { Packr } = require("msgpackr")
const t = require("tap")
const { hello } = require("../spec/scripted-peer.js")
const { Stand } = require("../spec/stand.js")
const { checkProperty, corrupted } = require("../support/corrupt.js")
const { cutAt, decode } = require("../support/decode.js")
const { controlItem, cuts, item, streamOf } = require("./arbitraries.js")

t.setTimeout(0)

const LIMITS = { maxMessageSize: 100_000, maxParts: 18 }
/** Twice the largest item, with its headers, and the room kept for a short last frame. */
const MOST_ROOM = 2 * (LIMITS.maxMessageSize + 5 * (LIMITS.maxParts + 1)) + 16 * 1024

const msgpack = new Packr({ useRecords: false, variableMapSize: true, moreTypes: true })

/** Every first byte that msgpack has, with lengths that are small, or huge, or cut off. */
const soup = fc
  .array(
    fc.oneof(
      fc.integer({ min: 0xc0, max: 0xdf }).map((head) => [head]),
      fc.constantFrom(
        [0x81],
        [0x82],
        [0x91],
        [0x92],
        [0xa1, 0x78],
        [0xc4, 0],
        [0, 0],
        [0xff, 0xff],
      ),
      fc.constant([...msgpack.pack("type")]),
      fc.nat(3).map((byte) => [byte]),
      fc.nat(255).map((byte) => [byte]),
    ),
    { maxLength: 30 },
  )
  .map((words) => Buffer.from(words.flat()))

const anything = fc.anything({ withDate: true, withSet: true, withTypedArray: true, maxDepth: 2 })
const NAMES = ["type", "socket", "token", "received", "maxParts", "bytes", "code", "__proto__"]

/** msgpackr would write a number beyond 32 bits as a float. */
const widened = (value) => (Number.isInteger(value) && value >= 2 ** 32 ? BigInt(value) : value)

/** A control item with fields that were dropped, added, or given a value of any kind. */
const mistyped = fc
  .tuple(
    controlItem,
    fc.array(fc.tuple(fc.nat(), fc.option(anything)), { minLength: 1, maxLength: 2 }),
  )
  .map(([valid, changes]) => {
    const fields = new Map(Object.entries(valid).map(([name, value]) => [name, widened(value)]))
    const names = [...fields.keys(), ...NAMES]
    for (const [index, value] of changes) {
      if (value === null) fields.delete(names[index % names.length])
      else fields.set(names[index % names.length], value)
    }
    return Buffer.from(msgpack.pack(Object.fromEntries(fields)))
  })

const damaged = (items) =>
  fc.array(items, { minLength: 1, maxLength: 4 }).map(streamOf).chain(corrupted)

function checkStream([stream, offsets]) {
  const bounded = (buffer, piece) => assert.ok(buffer.length <= MOST_ROOM + 2 * piece.length)
  const whole = decode([stream], LIMITS, bounded)
  assert.deepEqual(decode(cutAt(stream, offsets), LIMITS, bounded), whole)
  const bytewise = cutAt(stream, stream.subarray(0, 200).keys())
  assert.deepEqual(decode(bytewise, LIMITS, bounded), whole)

  // What passed keeps the limits, and is fit to be sent on.
  for (const parts of whole.items.filter(Array.isArray)) {
    assert.ok(parts.length >= 1 && parts.length <= LIMITS.maxParts)
    assert.ok(Buffer.concat(parts).length <= LIMITS.maxMessageSize)
  }
  const again = decode([streamOf(whole.items)], LIMITS)
  assert.deepEqual([again.items.length, again.code], [whole.items.length, undefined])
}

const INPUTS = {
  "damaged items": damaged(item),
  "damaged control items": damaged(controlItem),
  "control items with wrong fields": mistyped,
  "msgpack values of any kind": anything.map((value) => Buffer.from(msgpack.pack(value))),
  "msgpack headers at random": soup,
}

for (const [name, input] of Object.entries(INPUTS)) {
  t.test(`${name} decode alike in any split, within bounds, or fail by name`, async (t) => {
    checkProperty(t, 600, fc.tuple(input, cuts), checkStream)
  })
}

t.test("nesting of any depth is refused", async (t) => {
  for (const level of ["91", "81a178", "81"]) {
    const stream = Buffer.from(level.repeat(1_000_000), "hex")
    t.strictSame(decode([stream], LIMITS), { items: [], code: "ERR_ZMTLS_PROTOCOL" }, level)
  }
})

t.test("a link takes any items from a verified peer, and names each fault", async (t) => {
  const plausible = fc.oneof(fc.nat(3), fc.constant(hello({ token: Buffer.alloc(16) })), item)
  const piece = fc.oneof(
    { weight: 4, arbitrary: plausible.map((value) => streamOf([value])) },
    mistyped,
    damaged(controlItem),
  )
  const input = fc.tuple(fc.constantFrom("client", "server"), fc.boolean(), fc.array(piece))
  checkProperty(t, 150, input, ([role, greeted, pieces]) => {
    const stand = new Stand(role, { link: { window: 1000 } })
    const peer = greeted ? stand.greet() : stand.open()
    if (greeted) for (const text of ["a", "b"]) stand.end.send(stand.link, text)
    for (const plain of pieces) {
      peer.write(plain)
      stand.settle()
    }
    for (const { code, message } of stand.end.failures) {
      assert.match(code, /^(EMSGSIZE|ERR_ZMTLS_(?!INTERNAL))/)
      assert.match(message, /^[ -~]+$/)
    }
    stand.end.die()
    peer.tls.destroy()
  })
})
