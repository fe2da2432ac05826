// The reader is compared with a model that sees the whole stream at once and keeps everything.
const assert = require("node:assert/strict")
const { isDeepStrictEqual } = require("node:util")
const fc = require("fast-check")
const t = require("tap")
const { MessageReader } = require("../../../dist/carrier/direct/reader.js")
const { Greeting } = require("../../../dist/carrier/greeting.js")
const { checkProperty, corrupted } = require("../../support/corrupt.js")
const zmtp = require("../zmtp.js")

const { COMMAND, LONG, MORE } = zmtp
const MiB = 1024 * 1024
const MAX = { hops: 31, hop: 255, pieces: 16_384, frame: MiB, command: 262, ready: 8192 }

t.setTimeout(0)

/** What is wrong with the message of which these parts have begun, if anything. */
function faultOf({ hops, pieces, size }, { flags, size: next }) {
  if (pieces) {
    if (size + next > MAX.frame) return "oversize"
    return pieces.length === MAX.pieces ? "junk" : undefined
  }
  if (!(flags & MORE)) return next > 0 || hops.length > 0 ? "junk" : undefined
  return next > MAX.hop || (next > 0 && hops.length === MAX.hops) ? "junk" : undefined
}

function model(stream) {
  const events = []
  let open = { hops: [], size: 0 }
  for (const part of zmtp.partsOf(stream)) {
    if (part.flags & COMMAND) {
      if (part.whole && part.size <= MAX.command) events.push({ command: part.body })
      continue
    }
    if (!open.fault && (open.fault = faultOf(open, part))) events.push(open.fault)
    if (!part.whole) break
    if (open.pieces) (open.pieces.push(part.body), (open.size += part.size))
    else if (part.size > 0) open.hops.push(part.body)
    else if (part.flags & MORE) open.pieces = []
    if (part.flags & MORE) continue
    if (open.pieces && !open.fault) {
      events.push({ hops: open.hops, frame: Buffer.concat(open.pieces) })
    }
    open = { hops: [], size: 0 }
  }
  return events
}

/** Each read goes through memory that is overwritten afterwards, as a connection's is. */
function* readsOf(stream, sizes) {
  for (let at = 0, turn = 0; at < stream.length; turn++) {
    // A long stream in single bytes would only be slow.
    const size = sizes[turn % sizes.length] * (turn < 2000 ? 1 : 512)
    const bytes = Buffer.concat([Buffer.of(0xee), stream.subarray(at, (at += size))])
    yield bytes
    bytes.fill(0xee)
  }
}

/** With `inPlace` it fills the reader's own room where that has some. */
function read(stream, sizes, { inPlace = false, afterRead = () => {} } = {}) {
  const events = []
  const reader = new MessageReader({
    handleMessage: (hops, frame) => events.push({ hops, frame: Buffer.from(frame) }),
    handleJunk: (oversize) => events.push(oversize ? "oversize" : "junk"),
    handleCommand: (body) => events.push({ command: Buffer.from(body) }),
  })
  let arrived = 0
  let turn = 0
  for (const bytes of readsOf(stream, sizes)) {
    let at = 1
    for (let room; inPlace && at < bytes.length && (room = reader.room);) {
      const count = bytes.copy(room, 0, at)
      at += count
      reader.commit(count)
    }
    reader.read(bytes, at, bytes.length)
    arrived += bytes.length - 1
    const forFrame = Math.min(MAX.frame, Math.max(4096, 32 * arrived))
    const forHops = Math.min(MAX.hops, arrived / 2) * Buffer.poolSize
    assert.ok(reader.held <= forFrame + forHops, `${reader.held} bytes held for ${arrived}`)
    afterRead(reader, turn++)
  }
  reader.stop()
  assert.equal(reader.held, 0)
  return events
}

const PATTERN = Buffer.from(Array.from({ length: 251 }, (_, i) => i))
const bodyOf = (sizes) =>
  fc.tuple(sizes, fc.nat(200)).map(([size, from]) => Buffer.alloc(size, PATTERN.subarray(from)))
const mostly = (weight, usual, ...rare) => fc.oneof({ weight, arbitrary: usual }, ...rare)
const around = (...limits) => fc.constantFrom(...limits.flatMap((n) => [n - 1, n, n + 1]))

const hop = bodyOf(mostly(30, fc.integer({ min: 1, max: 8 }), around(MAX.hop)))
const hops = mostly(
  9,
  fc.array(hop, { maxLength: 3 }),
  fc.array(hop, { minLength: MAX.hops - 1, maxLength: MAX.hops + 1 }),
)
const piece = bodyOf(
  mostly(30, mostly(4, fc.nat(40), around(255, 4096), fc.nat(70_000)), around(MiB / 2, MiB)),
)
const pieces = mostly(
  150,
  fc.array(piece, { maxLength: 3 }),
  around(MAX.pieces).map((count) => Array(count).fill(Buffer.of(7))),
)
const command = bodyOf(mostly(3, fc.nat(23), around(MAX.command))).map((body) =>
  zmtp.part(COMMAND, body),
)

/** Mostly well formed. Lengths may have the long form, and a command may stand between any parts. */
const message = fc
  .tuple(hops, mostly(9, fc.constant([""]), fc.constant([])), pieces, fc.nat(), fc.option(command))
  .map(([before, gap, after, choice, extra]) => {
    const parts = [...before, ...gap, ...after].map((body, i, all) =>
      zmtp.part((i < all.length - 1 ? MORE : 0) | ((choice >> i) & LONG), body),
    )
    if (extra) parts.splice(choice % (parts.length + 1), 0, extra)
    return Buffer.concat(parts)
  })

/** By far the commonest, and read by a path of its own. */
const shortMessage = bodyOf(fc.nat(256)).map((frame) => zmtp.message("", frame))

const stream = fc
  .array(mostly(3, message, shortMessage), { minLength: 1, maxLength: 5 })
  .map((all) => Buffer.concat(all))
const declared = fc.constantFrom(256, MiB, MiB + 1, 2 ** 31, 2 ** 32, 2n ** 53n, 2n ** 64n - 1n)
const soup = fc
  .array(
    mostly(
      12,
      fc.tuple(fc.nat(7), bodyOf(fc.nat(2))).map((args) => zmtp.part(...args)),
      fc.tuple(fc.nat(255), declared).map((args) => zmtp.head(...args)),
      fc.uint8Array({ maxLength: 3 }),
    ),
    { maxLength: 40, size: "max" },
  )
  .map((words) => Buffer.concat(words))

const readSize = fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 131_072 }))
const sizes = fc.array(readSize, { minLength: 1 })

const STREAMS = {
  "messages near every limit": stream,
  "damaged messages": stream.chain(corrupted),
  "flags and lengths at random": soup,
}

for (const [name, streams] of Object.entries(STREAMS)) {
  t.test(`${name} read as the model says, in any split and within bounds`, async (t) => {
    checkProperty(t, 120, fc.tuple(streams, sizes), ([stream, sizes]) => {
      const expected = model(stream)
      assert.deepEqual(read(stream, [Infinity]), expected)
      assert.deepEqual(read(stream, [1]), expected)
      assert.deepEqual(read(stream, sizes), expected)
      assert.deepEqual(read(stream, sizes, { inPlace: true }), expected)
    })
  })
}

t.test("abandoning frees all, and costs no more than the message under way", async (t) => {
  const input = fc.tuple(stream, sizes, fc.nat(20), fc.boolean())
  checkProperty(t, 120, input, ([stream, sizes, when, inPlace]) => {
    const afterRead = (reader, turn) => {
      if (turn !== when) return
      reader.abandon()
      assert.equal(reader.held, 0)
    }
    const events = read(stream, sizes, { inPlace, afterRead })
    const expected = model(stream)
    if (events.length < expected.length) {
      const same = (event, i) => isDeepStrictEqual(event, events[i])
      const missing = expected.findIndex((event, i) => !same(event, i))
      assert.equal(expected.splice(missing, 1)[0].command, undefined)
    }
    assert.deepEqual(events, expected)
  })
})

function greet(stream, sizes) {
  const greeting = new Greeting()
  const sent = [greeting.takeOutput()]
  let taken = 0
  for (const bytes of readsOf(stream, sizes)) {
    taken += greeting.read(bytes, 1, bytes.length) - 1
    sent.push(greeting.takeOutput())
    assert.ok(greeting.length <= 64 + 9 + MAX.ready)
    if (greeting.outcome !== undefined) break
  }
  const { error, named } = greeting.outcome ?? {}
  if (error === undefined) return { outcome: greeting.outcome, taken, sent: Buffer.concat(sent) }
  assert.match(error.message, /^[ -~]{1,2000}$/)
  return { outcome: error.code, message: error.message, named }
}

const TYPES = ["ROUTER", "DEALER", "REQ", "REP", "PUB", "SUB", "PUSH", "PAIR", "", "\x1b[2J"]
const property = fc.tuple(
  fc.constantFrom("Identity", "X-Other", ""),
  bodyOf(mostly(9, fc.nat(300), fc.integer({ min: MAX.ready - 60, max: MAX.ready }))),
)

/** The start of a connection, and the outcome that it must have. */
const opening = fc
  .record({
    major: mostly(6, fc.constant(3), fc.nat(5)),
    minor: fc.nat(2),
    mechanism: mostly(6, fc.constant("NULL"), fc.constantFrom("CURVE", "PLAIN", "NULL\0x", "\n")),
    name: fc.constantFrom("Socket-Type", "socket-type", "SOCKET-TYPE"),
    type: mostly(2, fc.constantFrom("ROUTER", "DEALER"), fc.constantFrom(...TYPES)),
    before: fc.array(property, { maxLength: 2 }),
    after: fc.array(property, { maxLength: 1 }),
    flags: fc.constantFrom(0, LONG),
  })
  .map(({ name, type, before, after, flags, ...version }) => {
    const ready = zmtp.ready([...before, [name, type], ...after], flags)
    const fits = ready.length <= 9 + MAX.ready && ["ROUTER", "DEALER"].includes(type)
    let outcome = (version.major >= 3 && fits) || "ERR_ZMTLS_PLAIN_PEER"
    if (version.major >= 3 && version.mechanism !== "NULL") outcome = "ERR_ZMTLS_MECHANISM"
    return { bytes: Buffer.concat([zmtp.greeting(version), ready]), outcome }
  })

function greetAlike(stream, sizes) {
  const whole = greet(stream, [Infinity])
  assert.deepEqual(greet(stream, [1]), whole)
  assert.deepEqual(greet(stream, sizes), whole)
  return whole
}

t.test("a greeting has its outcome in any split, and takes no byte that follows", async (t) => {
  checkProperty(t, 120, fc.tuple(opening, soup, sizes), ([{ bytes, outcome }, rest, sizes]) => {
    const result = greetAlike(Buffer.concat([bytes, rest]), sizes)
    assert.equal(result.outcome, outcome)
    if (outcome !== true) return
    assert.equal(result.taken, bytes.length)
    assert.equal(greet(result.sent, sizes).outcome, true)
  })
})

t.test("a damaged greeting reads alike in any split, and fails in printable words", async (t) => {
  const after = (tail) => Buffer.concat([zmtp.greeting(), tail])
  const streams = fc.oneof(
    opening.chain(({ bytes }) => corrupted(bytes)),
    corrupted(zmtp.ready()).map(after),
    soup.map(after),
    bodyOf(fc.nat(MAX.ready)).map((reason) => after(zmtp.command("ERROR", reason))),
  )
  checkProperty(t, 200, fc.tuple(streams, sizes), ([stream, sizes]) => greetAlike(stream, sizes))
})
