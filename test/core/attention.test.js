const t = require("tap")
const { Attention } = require("../../dist/core/attention.js")
const { Loop } = require("../support/loop.js")

/** An application on a virtual loop. `input` is what the next looks find, one step for each. */
function scene() {
  const time = new Loop()
  const input = []
  const state = { time, input, looks: 0, away: 0 }
  const attention = new Attention(time.clock, time.scheduler, {
    away: () => state.away,
    look(wait) {
      state.looks++
      if (input.length === 0) return ((time.now += wait), false)
      return (input.shift()(), true)
    },
    nextTurn: (action) => (time.scheduler.nextTurn(() => ((state.away = 0), action())), () => {}),
  })
  const after = time.scheduler.after
  time.scheduler.after = (...args) => (after(...args), () => {})
  return Object.assign(state, {
    attention,
    job: (length) => ((time.now += length), (state.away += length)),
    /** Makes a call, and gives the time for which it was held. */
    call(timeout = -1) {
      const began = time.now
      let ended = attention.enter(began, timeout) ? undefined : time.now
      if (ended === undefined)
        attention.hold(attention.remaining(timeout), () => (ended = time.now))
      while (ended === undefined) time.run(1)
      return ended - began
    },
  })
}

/** Makes a step now, and again every `gap`, this many times. Then it is done, unless it `stalls`. */
function exchange({ attention, time, input }, { steps, gap, stalls = false }) {
  const source = {}
  const step = () => {
    attention.expect(source, steps-- > 0 || stalls)
    if (steps >= 0) time.scheduler.after(gap, step)
  }
  input.push(step)
}

t.test("a call looks only after an absence, and idle time is none", async (t) => {
  const s = scene()
  s.job(4)
  s.call()
  s.time.run(60_000)
  s.away = 0
  s.call()
  t.equal(s.looks, 0)
  s.job(6)
  t.same([s.call(), s.looks], [0, 1])
})

t.test("a look reads until nothing is left", async (t) => {
  const s = scene()
  s.input.push(...Array(50).fill(() => {}))
  s.job(100)
  s.attention.enter(s.time.now, -1)
  t.equal(s.input.length, 0)
})

t.test("input that never ends gets half of the absence", async (t) => {
  const s = scene()
  const more = () => (s.time.now++, s.input.push(more))
  s.input.push(more)
  t.same(
    [-1, 60, 0].map((timeout) => (s.job(800), s.call(timeout))),
    [400, 60, 25],
  )
})

const STAYS = {
  "until an exchange is done": [800, { steps: 5, gap: 10 }, -1, 50],
  "for an eighth of the absence at most": [800, { steps: 500, gap: 10 }, -1, 100],
  "for a second at most": [40_000, { steps: 500, gap: 10 }, -1, 1000],
  "for half of that if nothing moves": [800, { steps: 0, gap: 10, stalls: true }, -1, 50],
  "within its timeout": [800, { steps: 500, gap: 10 }, 30, 30],
  "for one turn with a timeout of 0": [800, { steps: 500, gap: 10 }, 0, 0],
}

for (const [name, [job, shape, timeout, expected]] of Object.entries(STAYS)) {
  t.test(`a call is held ${name}`, async (t) => {
    const s = scene()
    exchange(s, shape)
    s.job(job)
    t.equal(s.call(timeout), expected)
  })
}

t.test("what has stalled costs one stay, and no later one", async (t) => {
  const s = scene()
  exchange(s, { steps: 0, gap: 0, stalls: true })
  t.same([(s.job(800), s.call()), (s.job(800), s.call())], [50, 0])
})

t.test("an application that does not await its calls stays inside the next", async (t) => {
  const s = scene()
  const inside = () => {
    exchange(s, { steps: 0, gap: 0, stalls: true })
    s.job(800)
    const began = s.time.now
    s.attention.enter(began, -1)
    return s.time.now - began
  }
  t.same([inside(), inside()], [0, 50])
})

t.test("a stay inside a call counts against its timeout", async (t) => {
  const s = scene()
  exchange(s, { steps: 0, gap: 0, stalls: true })
  s.job(8000)
  s.attention.enter(s.time.now, 100, true)
  t.same([s.time.now, s.attention.remaining(100), s.attention.remaining(-1)], [8100, 0, -1])
})

t.test("a call that needs the peers that are joining stays before it goes on", async (t) => {
  const s = scene()
  exchange(s, { steps: 0, gap: 0, stalls: true })
  s.job(800)
  s.attention.enter(s.time.now, -1, true)
  t.equal(s.time.now, 850)
  t.equal(s.call(), 50, "and then lets promises have their turn")
})

t.test(
  "input after another's job gets a stay, and its readers a share without turns",
  async (t) => {
    const s = scene()
    exchange(s, { steps: 0, gap: 0, stalls: true })
    s.job(800)
    s.attention.handleAbsence(800)
    t.equal(s.time.now, 850)
    s.time.run(0)
    t.same([(s.job(90), s.attention.enter(s.time.now, -1))], [false])
    t.same([(s.job(90), s.attention.enter(s.time.now, -1))], [true])
  },
)
