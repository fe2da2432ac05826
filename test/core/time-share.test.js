const t = require("tap")
const { TimeShare } = require("../../dist/core/time-share.js")
const { Loop } = require("../support/loop.js")

/** Work that never runs out: each piece takes `cost`, and then waits for another turn. */
function flood(loop, share, cost) {
  const work = () => {
    flooded.time += cost
    loop.now += cost
    share.wait(work)
  }
  const flooded = { time: 0 }
  share.wait(work)
  return flooded
}

for (const cost of [0.01, 1, 30]) {
  t.test(`pieces of ${cost} ms get their share of the time, and no more`, async (t) => {
    const loop = new Loop()
    const flooded = flood(loop, loop.share({ share: 1 / 4, burst: 4 }), cost)
    loop.run(3000)
    const share = flooded.time / loop.now
    t.ok(share > 0.23 && share < 0.27, `${share}`)
  })
}

t.test("a burst runs at once, and idleness saves up for no larger one", async (t) => {
  const loop = new Loop()
  const share = loop.share({ share: 1 / 4, burst: 4 })
  for (let round = 0; round < 2; round++) {
    let count = 0
    for (; share.isOpen; count++) share.spend(() => loop.now++)
    t.equal(count, 5)
    loop.run(60_000)
  }
})

t.test("work waits in order, and new work does not pass it", async (t) => {
  const loop = new Loop()
  const share = loop.share({ share: 1 / 2, burst: 1 })
  const done = []
  for (const name of "abc") share.wait(() => (done.push(name), (loop.now += 5)))
  t.equal(share.isOpen, false)
  loop.run(100)
  t.same([done, share.isOpen], [[..."abc"], true])
})

t.test("with takesIdleTime it is held to its share only while it has a rival", async (t) => {
  const loop = new Loop()
  const share = loop.share({ share: 1 / 4, burst: 4, takesIdleTime: true })
  const flooded = flood(loop, share, 1)
  const shareOf = (eachStep) => {
    const [time, start] = [flooded.time, loop.now]
    for (let i = 0; i < 50; i++) (eachStep(), loop.run(100))
    return (flooded.time - time) / (loop.now - start)
  }
  t.ok(shareOf(() => {}) > 0.99)
  t.ok(shareOf(() => share.noteRival()) < 0.27)
  t.ok(shareOf(() => {}) > 0.9)
})

t.test("time is paid for once, also when one kind of work runs inside another", async (t) => {
  const loop = new Loop()
  const inner = loop.share({ share: 1 / 4, burst: 4 })
  const outer = new TimeShare(loop.clock, loop.scheduler, { share: 1 / 8, burst: 4, apart: inner })
  outer.spend(() => {
    outer.spend(() => (loop.now += 3))
    inner.spend(() => (loop.now += 100))
  })
  t.same([outer.isOpen, inner.isOpen], [true, false])
})

t.test("work that throws is paid for, and holds up no other", async (t) => {
  const loop = new Loop()
  const share = loop.share({ share: 1 / 2, burst: 1 })
  let ranAt
  share.wait(() => ((loop.now += 50), JSON.parse("")))
  share.wait(() => (ranAt = loop.now))
  t.throws(() => loop.run(10), SyntaxError)
  loop.run(1000)
  t.ok(ranAt >= 99, `${ranAt}`)
})
