const t = require("tap")
const { FrameBuffers } = require("../../dist/session/frame-buffers.js")

const LIMIT = 1 << 20

t.test(
  "a buffer is used again only once its frame was seen, also where counters wrap",
  async (t) => {
    const buffers = new FrameBuffers()
    const last = buffers.take(20_000, LIMIT, 2 ** 32 - 1)
    const first = buffers.take(20_000, LIMIT, 0)
    buffers.release(2 ** 32 - 1)
    t.notOk([last, first].includes(buffers.take(20_000, LIMIT, 1)))
    buffers.release(0)
    t.equal(buffers.take(20_000, LIMIT, 2), last)
    t.not(buffers.take(20_000, LIMIT, 3), first)
  },
)

t.test("a buffer holds the frame, and never passes the limit", async (t) => {
  const buffers = new FrameBuffers()
  const steps = [
    [100, 1024],
    [20_000, LIMIT],
    [70_000, LIMIT],
    [20_000, 30_000],
    [LIMIT, LIMIT],
  ]
  for (const [counter, [size, limit]] of steps.entries()) {
    const { length } = buffers.take(size, limit, counter)
    t.ok(length >= size && length <= limit, `${length} for ${size} within ${limit}`)
    buffers.release(counter + 1)
  }
})
