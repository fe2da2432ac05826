// Random items of the decrypted stream.
const fc = require("fast-check")
const { packAckInto, packControl } = require("../../dist/codec/control.js")
const { packMessage } = require("../../dist/codec/message.js")

const bin = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength, size: "max" }).map((bytes) => Buffer.from(bytes))

/** Mostly short, and now and then beside a length at which msgpack's header grows. */
const part = fc.oneof(
  { weight: 20, arbitrary: bin(0, 8) },
  {
    weight: 1,
    arbitrary: fc
      .tuple(fc.constantFrom(0x100, 0x100, 0x10000), fc.integer({ min: -3, max: 3 }), bin(7, 7))
      .map(([edge, offset, pattern]) => Buffer.alloc(edge + offset, pattern)),
  },
)

const message = fc.array(part, { minLength: 1, maxLength: 20, size: "max" })

const count = fc.oneof(
  ...[7, 9, 17, 33].map((bits) => fc.integer({ min: 0, max: 2 ** bits })),
  fc.maxSafeNat(),
)
const positive = count.map((value) => Math.max(1, value))
const text = fc.string({ unit: "binary" })

const control = (type, required, optional) =>
  fc.record(
    { type: fc.constant(type), ...required, ...optional },
    { requiredKeys: ["type", ...Object.keys(required)], noNullPrototype: true },
  )

const controlItem = fc.oneof(
  control(
    "hello",
    {
      socket: text,
      token: bin(16, 16),
      received: count,
      maxMessageSize: count,
      maxParts: positive,
    },
    {
      maxFrameSize: fc.integer({ min: 1024 }),
      routingId: bin(1, 255),
      attempt: positive,
      resume: bin(16, 16),
      direct: fc.boolean(),
      tag: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
    },
  ),
  control("credit", { bytes: count }, { messages: count }),
  control("ping", {}, {}),
  control(
    "goodbye",
    {},
    { code: fc.stringMatching(/^[A-Z0-9_]{1,64}$/), message: text, resumable: fc.boolean() },
  ),
)

const item = fc.oneof(message, count, controlItem)

function packItem(value) {
  if (Array.isArray(value)) return packMessage(value)
  if (typeof value === "object") return packControl(value)
  const target = Buffer.alloc(9)
  return target.subarray(0, packAckInto(value, target, 0))
}

const streamOf = (items) => Buffer.concat(items.map(packItem))

/** Offsets for `cutAt`. The small ones fall into headers more often than chance would have it. */
const cuts = fc.array(fc.oneof(fc.nat(), fc.nat(300)), { maxLength: 40, size: "max" })

module.exports = { controlItem, cuts, item, message, streamOf }
