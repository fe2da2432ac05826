// test/package/install/tools.test.js tries the real test runners. These fakes go further than theirs.
const t = require("tap")
const { run } = require("../support/program.js")

const FAKE = `
  const idle = () => ({ ref: idle, unref: idle })
  for (const scope of [globalThis, require("node:timers"), require("node:timers/promises")]) {
    for (const name of ["setTimeout", "setInterval", "setImmediate"]) scope[name] = idle
  }
  globalThis.queueMicrotask = process.nextTick = idle
  performance.now = Date.now = () => 0`

const LOAD = `const zmq = require("zeromq-tls")`

const EXCHANGE = `
  const { cert, key, pin } = zmq.createCertificate()
  const reply = new zmq.Reply({ tls: { cert, key, requestCert: false } })
  const request = new zmq.Request({ tls: { pins: [pin] } })
  const print = (line) => require("node:fs").writeSync(1, line + "\\n")
  reply.events.on("handshake", () => print("handshake"))
  reply.bind("tcp://127.0.0.1:*").then(async () => {
    request.connect(reply.lastEndpoint)
    for (let i = 0; i < 600; i++) {
      await request.send("x")
      await reply.send(await reply.receive())
      await request.receive()
    }
    reply.receiveTimeout = 50
    const before = process.uptime()
    print(await reply.receive().catch(({ code }) => code))
    print(process.uptime() - before > 0.04)
    request.close()
    reply.close()
  })`

for (const [when, steps] of Object.entries({ before: [FAKE, LOAD], after: [LOAD, FAKE] })) {
  for (const carrier of ["auto", "libzmq"]) {
    t.test(`time that is faked ${when} we load stops nothing, on ${carrier}`, async (t) => {
      const args = ["--eval", [...steps, EXCHANGE].join(";")]
      const env = { ZEROMQ_TLS_CARRIER: carrier }
      t.has(await run(t, process.execPath, args, { cwd: __dirname, env }), {
        status: 0,
        stdout: "handshake\nEAGAIN\ntrue\n",
      })
    })
  }
}

t.test("where nothing is faked, Node's own timers and clocks serve", async (t) => {
  const { after, endOfTurn, wallTime } = require("../../dist/runtime/real-time.js")
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length
  const before = timers()
  const cancel = after(60_000, t.fail, true)
  t.equal(timers(), before + 1)
  cancel()
  t.equal(endOfTurn, process.nextTick)
  t.equal(wallTime, Date.now)
})
