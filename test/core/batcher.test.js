// A processor that is `slowdown` times slower than one that sends a frame in 10 µs.
const t = require("tap")
const { Batcher } = require("../../dist/core/batcher.js")
const { Loop } = require("../support/loop.js")

const COST = { frame: 0.01, message: 0.001, caller: 0.0005 }

function sender(slowdown) {
  const loop = new Loop()
  const batcher = new Batcher(loop.clock, loop.scheduler)
  const link = {
    /** How many messages each frame had. */
    frames: [],
    waiting: 0,
    flush() {
      if (this.waiting > 0) this.frames.push(this.waiting)
      this.waiting = 0
      loop.now += slowdown * COST.frame
    },
  }
  function send(pause = slowdown * COST.caller) {
    const began = (loop.now += pause)
    loop.now += slowdown * COST.message
    link.waiting++
    batcher.add(link, 64)
    batcher.sent(began)
  }
  async function endTurn() {
    await new Promise(setImmediate)
    loop.run(0)
  }
  return { link, send, endTurn }
}

for (const slowdown of [1, 10, 30, 100]) {
  t.test(`${slowdown} times slower, a stream shares frames, and all of it leaves`, async (t) => {
    const { link, send, endTurn } = sender(slowdown)
    for (let i = 0; i < 5000; i++) send()
    await endTurn()
    t.ok(link.frames.length < 5000 / 5, `${link.frames.length} frames`)
    t.equal(link.waiting, 0)
  })

  t.test(`${slowdown} times slower, what follows a pause leaves inside send`, async (t) => {
    const { link, send, endTurn } = sender(slowdown)
    for (let i = 0; i < 5000; i++) send()
    await endTurn()
    link.frames.length = 0
    for (let i = 0; i < 100; i++) send(4 * slowdown * COST.frame)
    t.same(link.frames, Array(100).fill(1))
    link.frames.length = 0
    for (const pause of [1000, undefined, undefined]) send(pause)
    t.same(link.frames, [1, 1, 1], "and so does the start of a burst")
  })
}

t.test(
  "an acknowledgement alone waits out one turn that the application gives way for",
  async (t) => {
    const [ends, turns] = [[], []]
    const attention = { postpone: (action) => turns.push(action) > 0 }
    const batcher = new Batcher(
      { precise: () => 0 },
      { endOfTurn: (end) => ends.push(end) },
      attention,
    )
    const link = { flushes: 0, flush: () => link.flushes++ }
    const endTurn = async () => {
      await new Promise(setImmediate)
      for (const end of ends.splice(0)) end()
      return link.flushes
    }
    batcher.owe(link)
    t.equal(await endTurn(), 0)
    turns.shift()()
    t.equal(await endTurn(), 1, "and no second turn")

    batcher.owe(link)
    await endTurn()
    batcher.add(link, 10)
    t.equal(await endTurn(), 2, "nor does a message wait with it")

    batcher.owe(link)
    await endTurn()
    batcher.flush()
    t.equal(link.flushes, 3, "nor flush, close or an exit")
  },
)

t.test("an answer to one peer does not send the acknowledgements of the others", async (t) => {
  const loop = new Loop()
  const batcher = new Batcher(loop.clock, loop.scheduler, { postpone: () => false })
  const flushed = []
  const [a, b, c] = [..."abc"].map((name) => ({ flush: () => flushed.push(name) }))
  for (const link of [a, b, c]) batcher.owe(link)
  for (const link of [a, b]) (batcher.add(link, 10), batcher.sent(loop.now))
  t.same(flushed, ["a", "b"])
  await new Promise(setImmediate)
  loop.run(0)
  t.same(flushed, ["a", "b", "c"])
})
