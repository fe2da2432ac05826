// Runs the stream's decoder over plaintext that a test has cut up.
const { Decoder, DEFAULT_LIMITS } = require("../../dist/codec/decoder.js")
const { MessageRun } = require("../../dist/codec/message.js")

/** The pieces between these offsets, which are taken modulo the length. */
function cutAt(stream, offsets) {
  const inside = Array.from(offsets, (offset) => offset % (stream.length + 1))
  const ends = [...inside.sort((a, b) => a - b), stream.length]
  return ends.map((end, i) => stream.subarray(ends[i - 1] ?? 0, end))
}

/** The items, a message as its parts, and the `code` of the error that ended them, if one did. */
function decode(pieces, limits = DEFAULT_LIMITS, onReserve = () => {}) {
  const items = []
  const sink = {
    handleControl: (item) => items.push(item),
    handleMessages(buffer, start, end, count) {
      const run = new MessageRun(buffer, start, end)
      for (let i = 0; i < count; i++) items.push(run.shift())
      if (run.start !== end) throw new Error(`${count} messages end at ${run.start}, not ${end}`)
    },
  }
  const decoder = new Decoder(sink, limits)
  try {
    for (const piece of pieces) {
      const buffer = decoder.reserve(piece.length)
      onReserve(buffer, piece)
      buffer.set(piece, decoder.offset)
      decoder.commit(piece.length)
    }
  } catch (error) {
    if (!["ERR_ZMTLS_PROTOCOL", "EMSGSIZE"].includes(error.code)) throw error
    return { items, code: error.code }
  }
  return { items, code: undefined }
}

module.exports = { cutAt, decode }
