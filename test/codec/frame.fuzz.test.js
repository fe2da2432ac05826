const assert = require("node:assert/strict")
const fc = require("fast-check")
const t = require("tap")
const { HEADER_SIZE, readHeader, writeHeader } = require("../../dist/codec/frame.js")
const { Stand } = require("../spec/stand.js")
const { checkProperty, corrupted } = require("../support/corrupt.js")

t.setTimeout(0)

const bytes = (limits) => fc.uint8Array(limits).map((array) => Buffer.from(array))
const uint32 = fc.oneof(fc.nat(4), fc.integer({ min: 0, max: 2 ** 32 - 1 }))
const session = bytes({ minLength: 16, maxLength: 16 }).map((id) => id.toString("latin1"))
const payload = fc.oneof(fc.constant(Buffer.alloc(0)), bytes())
const fields = fc.record({ kind: fc.nat(6), session, counter: uint32, seen: uint32, payload })

function frameOf({ kind, session, counter, seen, payload }) {
  const frame = Buffer.concat([Buffer.alloc(HEADER_SIZE), payload])
  writeHeader(frame, kind, session, counter, seen)
  return frame
}

/** The specification's grammar for a short frame, as hex. */
const WELL_FORMED = /^01(01.{32}0{8}.{10,}|02.{48,}|0[345].{48})$/

t.test("a header is read as it was written, or refused by name", async (t) => {
  const frames = fields.map(frameOf)
  const input = fc.oneof(frames, frames.chain(corrupted), bytes({ maxLength: 60, size: "max" }))
  checkProperty(t, 5000, input, (frame) => {
    const header = readHeader(frame)
    if (WELL_FORMED.test(frame.toString("hex"))) {
      assert.deepEqual(frameOf({ ...header, payload: frame.subarray(HEADER_SIZE) }), frame)
    } else {
      assert.match(header.code, /^ERR_ZMTLS_(BAD_FRAME|PLAIN_PEER)$/)
    }
  })
})

t.test("no frame without the keys delivers, acknowledges or ends a link", async (t) => {
  const forged = fc.array(fc.tuple(fields, fc.boolean()), { minLength: 1 })
  const input = fc.tuple(fc.constantFrom("client", "server"), forged)
  checkProperty(t, 100, input, ([role, frames]) => {
    const stand = new Stand(role)
    const peer = stand.greet()
    peer.say({ type: "credit", bytes: 100 })
    stand.end.send(stand.link, "unacknowledged")
    const live = Buffer.from(peer.session, "hex").toString("latin1")
    for (const [frame, aimed] of frames) {
      const target = { session: live, counter: (peer.sent + frame.counter - 1) >>> 0 }
      stand.inject(frameOf(aimed ? { ...frame, ...target } : frame))
    }
    const { received, outbox, state } = stand.link
    assert.deepEqual([received, outbox.length, state === "gone"], [0, 1, false])
    for (const { code } of stand.end.failures) assert.match(code, /^ERR_(?!ZMTLS_INTERNAL)/)
    stand.end.die()
    peer.tls.destroy()
  })
})
