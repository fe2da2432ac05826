const t = require("tap")
const { WINDOW, cutter, hop, pair, stockProxy } = require("./python-pair.js")

// Much of each test is spent waiting for a process or a connection.
t.jobs = 3

const COUNT = 120

/** Every tenth is larger than the window. About 1.7 MB in all. */
const numbered = (number) => [
  Buffer.from(`n${number}`),
  Buffer.alloc(number % 10 === 5 ? 2 * WINDOW : 1000, number),
]

/** The last message is the end mark, so a double of any other would show before it. */
async function transfer(t, sender, receiver) {
  const sent = Array.from({ length: COUNT }, (_, number) => numbered(number))
  sent.push([Buffer.from("no more")])
  async function send() {
    for (const message of sent) await sender.send(message)
    await sender.flush()
  }
  async function receive() {
    const received = []
    while (received.at(-1)?.length !== 1) received.push(await receiver.receive())
    return received
  }
  const [received] = await Promise.all([receive(), send()])
  const names = (messages) => messages.map(([name]) => String(name))
  t.strictSame(names(received), names(sent), "each once and in order")
  t.ok(Buffer.concat(received.flat()).equals(Buffer.concat(sent.flat())), "with all its bytes")
}

async function resumed(t, { node, py }, times) {
  const { resumes, lost } = await py.stats()
  t.strictSame({ resumes, lost }, { resumes: times, lost: 0 }, "Python resumed")
  t.equal(node.stats.resumes, times, "and so did the library")
}

/** Changes the first frame of a payload above 10,000 bytes, which only a message fills. */
function once(change) {
  let done = false
  return (frame) => {
    if (done || frame.length < 10_000) return [frame]
    done = true
    return change(frame)
  }
}

function flipBit(frame) {
  frame[frame.length - 1] ^= 1
  return [frame]
}

const cut = (t, endpoint) => cutter(t, endpoint, { every: 500_000, times: 2 })
const faults = {
  "two cuts of the connection": { times: 2, via: cut },
  "two cuts before a stock proxy": { times: 2, via: cut, proxied: true },
  "a lost frame": {
    times: 1,
    via: (t, endpoint) =>
      hop(
        t,
        endpoint,
        once(() => []),
      ),
  },
  "a damaged frame": { times: 1, via: (t, endpoint) => hop(t, endpoint, once(flipBit)) },
  "every frame doubled": { times: 0, via: (t, endpoint) => hop(t, endpoint, (f) => [f, f]) },
}

for (const pythonRole of ["client", "server"]) {
  for (const [name, { times, via, proxied }] of Object.entries(faults)) {
    for (const pythonSends of [true, false]) {
      const types = pythonSends ? ["Pull", "Push"] : ["Push", "Pull"]
      t.test(`Python's ${types[1]} ${pythonRole} loses nothing to ${name}`, async (t) => {
        const [ours, theirs] = types.map((type) => ({ type }))
        const proxy = proxied ? await stockProxy(t) : undefined
        const ends = await pair(t, { ours, theirs, pythonRole, proxy, via: (at) => via(t, at) })
        await (pythonSends ? transfer(t, ends.py, ends.node) : transfer(t, ends.node, ends.py))
        await resumed(t, ends, times)
      })
    }
  }

  t.test(`a subscription outlasts a cut, with Python as the ${pythonRole}`, async (t) => {
    const sides = { ours: { type: "Subscriber" }, theirs: { type: "Publisher" } }
    const ends = await pair(t, { ...sides, pythonRole, via: (at) => cut(t, at) })
    ends.node.subscribe("n")
    await ends.py.waitForSubscriber("n")
    await transfer(t, ends.py, ends.node)
    await resumed(t, ends, 2)
  })

  t.test(`a probe by Python's ${pythonRole} finds that its last frame was lost`, async (t) => {
    // With pings out of the way, nothing else would show the gap.
    const ours = { type: "Reply", link: { pingInterval: 300_000 } }
    const theirs = { type: "Request", options: { ping_interval: 300 } }
    const via = (endpoint) =>
      hop(
        t,
        endpoint,
        once(() => []),
      )
    const ends = await pair(t, { ours, theirs, pythonRole, via })
    const request = Buffer.alloc(12_000, "?")
    const reply = ends.py.request([request])
    t.strictSame(await ends.node.receive(), [request])
    await ends.node.send("yes")
    t.equal(String(await reply), "yes")
    await resumed(t, ends, 1)
  })
}
