// The thread that stands in for a blocked event loop. Each test blocks its own, and plays the peer
// with a second set of sockets, whose calls the stand-in does not take for visits.
const { once } = require("node:events")
const { readdirSync, readFileSync } = require("node:fs")
const { Worker } = require("node:worker_threads")
const t = require("tap")
const { addon } = require("../../dist/runtime/addon.js")
const { work } = require("../support/puppet.js")
const { until } = require("../support/sockets.js")

const READ = 1
const MiB = 1024 * 1024
const SIGN = Buffer.from("here")
const NOTHING = Buffer.alloc(0)

/** Asks again and again, without a turn of the event loop. */
function blockUntil(ask) {
  for (let answer; ; work(1)) if ((answer = ask())) return answer
}

function listen(network) {
  const id = network.open(4)
  network.listen(id, Buffer.from("127.0.0.1"), 0, 64)
  return id
}

function connect(network, far, listener) {
  const id = network.open(4)
  network.connect(id, Buffer.from("127.0.0.1"), far.nameOf(listener, false).port)
  return id
}

function accept(network, listener) {
  for (let id; ;) if ((id = network.accept(listener)) >= 0) return id
}

function take(network, id, length) {
  const bytes = Buffer.alloc(length)
  let at = 0
  blockUntil(() => (at += Math.max(0, network.receive(id, bytes, at, length))) === length)
  return bytes
}

function pair(t, { beat = 0, signal = () => {} } = {}) {
  const [ours, theirs] = [addon.openNetwork(signal), addon.openNetwork(() => {})]
  t.teardown(() => {
    for (const network of [ours, theirs]) {
      for (let id = 0; id < 8; id++) {
        try {
          network.close(id)
        } catch {
          // It was not open.
        }
      }
    }
  })
  const listener = listen(theirs)
  const near = connect(ours, theirs, listener)
  const far = accept(theirs, listener)
  ours.watch(near, READ)
  ours.attend(near, SIGN, beat)
  const say = (bytes) => theirs.send(far, bytes, 0, bytes.length)
  return { ours, theirs, listener, near, far, say }
}

t.test(
  "it writes what the kernel had no room for, and gives its sign only after that",
  async (t) => {
    const { ours, theirs, near, far, say } = pair(t)
    const bytes = Buffer.alloc(24 * MiB, "0123456")
    t.ok(ours.send(near, bytes, 0, bytes.length) > 0)
    say(Buffer.from("ping"))
    t.ok(take(theirs, far, bytes.length).equals(bytes))
    t.same([take(theirs, far, SIGN.length), ours.flush(near)], [SIGN, 0])
  },
)

t.test("what it has read ahead comes first, and the event loop is told of it", async (t) => {
  let signals = 0
  const signal = (id) => void (signals++, ours.receive(id, Buffer.alloc(1), 0, 1))
  const { ours, theirs, near, far, say } = pair(t, { signal })
  say(Buffer.from("--early"))
  take(theirs, far, SIGN.length)
  t.same([ours.look(60_000), signals], [true, 1])
  t.equal(String(take(ours, near, 3)), "-ea")
  await until(() => signals === 4)
  say(Buffer.from("late"))
  t.equal(String(take(ours, near, 4)), "late")
})

t.test("it reads no more than its bound, and then still gives signs", async (t) => {
  const { ours, theirs, near, far, say } = pair(t)
  const bytes = Buffer.alloc(40 * MiB, "0123456")
  say(bytes)
  for (let signs = 0; signs < 12; signs++) (take(theirs, far, SIGN.length), theirs.flush(far))
  t.ok(theirs.flush(far) > 8 * MiB)
  t.ok(take(ours, near, bytes.length).equals(bytes))
})

t.test("with heartbeats it gives signs unasked", async (t) => {
  const { theirs, far } = pair(t, { beat: 10 })
  t.equal(String(take(theirs, far, 3 * SIGN.length)), "here".repeat(3))
})

t.test("it does not answer another stand-in's sign", async (t) => {
  const { ours, theirs, near, far, say } = pair(t)
  say(SIGN)
  // To go on too soon fails nothing.
  work(200)
  ours.send(near, Buffer.from("next"), 0, 4)
  t.equal(String(take(theirs, far, 4)), "next")
})

t.test("after a break it calls again, greets once and repeats its card", async (t) => {
  const { ours, theirs, listener, near, far } = pair(t)
  ours.onBreak(near, Buffer.from("hello "), Buffer.from("card "))
  theirs.close(far)
  for (let calls = 0; calls < 2; calls++) {
    const call = accept(theirs, listener)
    t.equal(String(take(theirs, call, 16)), "hello card card ")
    theirs.close(call)
  }
  t.ok(ours.receive(near, Buffer.alloc(1), 0, 1) <= 0)
})

t.test("after a break it greets callers, who then hear nothing twice", async (t) => {
  const { ours, theirs, far } = pair(t)
  const listener = listen(ours)
  ours.onBreak(listener, Buffer.from("hel"), NOTHING)
  const caller = connect(theirs, ours, listener)
  theirs.close(far)
  t.equal(String(take(theirs, caller, 3)), "hel")
  theirs.send(caller, Buffer.from("hi"), 0, 2)
  const accepted = accept(ours, listener)
  ours.send(accepted, Buffer.from("hello"), 0, 5)
  t.same([take(theirs, caller, 2), take(ours, accepted, 2)].map(String), ["lo", "hi"])
})

t.test("sockets may come, go and be used while it works", async (t) => {
  for (let round = 0; round < 30; round++) {
    const { ours, theirs, listener, near, far, say } = pair(t, { beat: 1 })
    const bytes = Buffer.alloc(6 * MiB, `${round}`)
    ours.onBreak(near, SIGN, SIGN)
    say(bytes)
    work(35 + round)
    t.ok(take(ours, near, bytes.length).equals(bytes))
    for (const [network, id] of [
      [theirs, far],
      [theirs, listener],
      [ours, near],
    ]) {
      network.close(id)
    }
  }
})

const skip = process.platform !== "linux" && "finds threads in /proc"

t.test("it does not wake while nothing happens", { skip }, async (t) => {
  const before = readdirSync("/proc/self/task")
  pair(t)
  const [thread] = readdirSync("/proc/self/task").filter((id) => !before.includes(id))
  const wakings = () =>
    /^voluntary_ctxt_switches:.*/m.exec(readFileSync(`/proc/self/task/${thread}/status`))[0]
  const during = async (time) => {
    const first = wakings()
    await new Promise((resolve) => setTimeout(resolve, time))
    return wakings() === first
  }
  while (!(await during(100)));
  t.ok(await during(500))
})

t.test("it ends with its worker, whatever it is doing", { skip }, async (t) => {
  const threads = () => readdirSync("/proc/self/task").length
  const run = async (beat) => {
    const code = `
      const { addon } = require(${JSON.stringify(require.resolve("../../dist/runtime/addon.js"))})
      const [READ, SIGN] = [${READ}, Buffer.from("here")]
      ${listen}; ${connect}; ${accept}; ${pair}
      const { say } = pair({ teardown() {} }, { beat: ${beat} })
      say(Buffer.alloc(${beat * 20 * MiB}))
      require("node:worker_threads").parentPort.postMessage(0)
      for (;;);`
    const worker = new Worker(code, { eval: true, execArgv: [] })
    await once(worker, "message")
    const during = threads()
    work(60)
    await worker.terminate()
    return during - threads()
  }
  for (const beat of [0, 1]) t.ok((await run(beat)) >= 2, "the worker's own thread, and ours")
})
