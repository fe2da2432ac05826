// Calls the addon's sockets directly, as no code of ours does. They may throw, but never crash.
//
// What names something outside the addon is never left to chance: a host is loopback, a path of this
// test, or no address at all, a port is this test's, and a descriptor is a closed one.
const { once } = require("node:events")
const { join } = require("node:path")
const { Worker } = require("node:worker_threads")
const fc = require("fast-check")
const t = require("tap")
const { addon } = require("../../dist/runtime/addon.js")
const { checkProperty } = require("../support/corrupt.js")
const { emptyFolder } = require("../support/program.js")
const { until } = require("../support/sockets.js")
const { attempt, nearby, strange } = require("./arbitraries.js")

const [READ, WRITE] = [1, 2]
const LOOPBACK = Buffer.from("127.0.0.1")
const near = nearby()

/** A listener, a socket that connected to it, and the accepted end of that. */
function openThree(network) {
  const [listener, client] = [network.open(4), network.open(4)]
  network.listen(listener, LOOPBACK, 0, 64)
  const { port } = network.nameOf(listener, false)
  network.connect(client, LOOPBACK, port)
  let accepted
  while ((accepted = network.accept(listener)) === network.wouldBlock);
  return { listener, client, accepted, port }
}

const closeAll = (network) => {
  for (let id = 0; id < 64; id++) attempt(() => network.close(id))
}

t.test("calls on sockets, in any order", async (t) => {
  const [network, apart] = [addon.openNetwork(() => {}), addon.openNetwork(() => {})]
  const { port } = openThree(apart)
  t.teardown(() => closeAll(apart))
  const folder = emptyFolder(t)

  const rarely = (usual, rare) => fc.oneof({ weight: 9, arbitrary: usual }, rare)
  const noNumber = fc.oneof(
    strange.filter((value) => typeof value !== "number"),
    fc.constantFrom(-1, 2 ** 32, 2 ** 53, NaN),
  )
  const pathOf = (size) => join(folder, "s").padEnd(size, "s")
  const host = rarely(
    fc
      .constantFrom(...[0, 103, 104, 107, 108, 109, 5000].map(pathOf), `${pathOf(0)}\0tail`)
      .map((path) => Buffer.from(path)),
    strange.filter((value) => !ArrayBuffer.isView(value)),
  )
  const id = rarely(fc.nat(5), strange)
  const bytes = Buffer.alloc(64)
  const range = [near(bytes), rarely(fc.nat(66), strange), rarely(fc.nat(66), strange)]
  const option = fc.constantFrom("noDelay", "keepAlive", "sendBuffer", "onlyIPv6", "rebind", "")
  const calls = {
    open: [rarely(fc.nat(6), strange)],
    accept: [id],
    mirror: [fc.oneof(fc.constant(2 ** 31 - 1), noNumber)],
    close: [id],
    setOption: [id, rarely(option, strange), rarely(fc.nat(), strange)],
    listen: [id, host, rarely(fc.constant(0), noNumber), near(1)],
    connect: [id, host, rarely(fc.constant(port), noNumber)],
    takeError: [id],
    nameOf: [id, rarely(fc.boolean(), strange)],
    watch: [id, rarely(fc.nat(4), strange)],
    receive: [id, ...range],
    send: [id, ...range, near(bytes)],
    resetIfLooped: [id],
    keepCalling: [id],
    flush: [id],
    discard: [id],
    attend: [id, near(bytes), rarely(fc.nat(50), strange)],
    onBreak: [id, near(bytes), rarely(fc.constantFrom(bytes, Buffer.alloc(0)), strange)],
    look: [rarely(fc.nat(1), noNumber)],
    away: [],
    hold: [near(false)],
  }
  const step = fc.oneof(
    ...Object.entries(calls).map(([name, args]) => fc.tuple(fc.constant(name), ...args)),
  )
  const returned = new Set()
  const steps = fc.array(step, { minLength: 10, maxLength: 30 })
  checkProperty(t, 200, steps, (steps) => {
    openThree(network)
    for (const family of [0, 0, 6]) network.open(family)
    for (const [name, ...args] of steps)
      if (attempt(() => network[name](...args))) returned.add(name)
    network.hold(false)
    closeAll(network)
  })
  const offered = Object.keys(network).filter((name) => typeof network[name] === "function")
  t.same([...returned].sort(), offered.sort(), "every function got past its checks")
})

t.test("a range outside its buffer, and a closed socket, are refused", async (t) => {
  const network = addon.openNetwork(() => {})
  const { client, accepted, listener } = openThree(network)
  const bytes = Buffer.alloc(8)
  for (const call of [network.send, network.receive]) {
    for (const [start, end] of [
      [0, 9],
      [9, 9],
      [5, 4],
      [-1, 4],
    ]) {
      t.throws(() => call(client, bytes, start, end), RangeError)
    }
  }
  t.equal(network.send(accepted, Buffer.from("-ab-"), 1, 3, Buffer.from("cd")), 0, "nothing waits")
  await until(() => network.receive(client, bytes.fill("."), 2, 7) > 0)
  t.equal(String(bytes), "..abcd..")
  for (const host of ["", "x", "::1", "1".repeat(5000)]) {
    t.ok(network.listen(listener, Buffer.from(host), 0, 1) < 0)
  }
  closeAll(network)
  t.throws(() => network.close(client), /expected an open socket/)
  t.throws(() => addon.openNetwork(), TypeError)
})

t.test("a callback may close any socket, and its number may be used again at once", async (t) => {
  const signals = []
  const network = addon.openNetwork((id) => {
    signals.push(id)
    closeAll(network)
    openThree(network)
  })
  const { client, accepted } = openThree(network)
  for (const id of [client, accepted]) network.watch(id, READ | WRITE)
  await until(() => signals.length > 0)
  await new Promise(setImmediate)
  t.equal(signals.length, 1)
  closeAll(network)
})

t.test("a worker can end with open sockets, also inside their callback", async (t) => {
  const ENDINGS = { "process.exit(3)": 3, "throw new Error('thrown')": 1, "for (;;);": 1 }
  for (const [ending, status] of Object.entries(ENDINGS)) {
    const code = `
      const { addon } = require(${JSON.stringify(require.resolve("../../dist/runtime/addon.js"))})
      const LOOPBACK = Buffer.from("127.0.0.1")
      const network = addon.openNetwork(() => {
        require("node:worker_threads").parentPort.postMessage(0)
        ${ending}
      })
      const { client, accepted } = (${openThree})(network)
      for (const id of [client, accepted]) network.watch(id, ${WRITE})
      network.hold(true)`
    const worker = new Worker(code, { eval: true, execArgv: [] })
    const errors = []
    worker.on("error", ({ message }) => errors.push(message))
    const exited = new Promise((resolve) => worker.on("exit", resolve))
    if (ending.startsWith("for")) await once(worker, "message").then(() => worker.terminate())
    t.same([await exited, errors[0]], [status, /'(.*)'/.exec(ending)?.[1]], ending)
  }
})
