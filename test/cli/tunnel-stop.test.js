// A tunnel that gets a signal passes on what it has acknowledged, or says how much it could not.
const t = require("tap")
const plain = require("zeromq")
const secure = require("../../dist/index.js")
const { openGate } = require("../support/gate.js")
const { deliver, numbers, take } = require("../support/hub.js")
const { until } = require("../support/sockets.js")
const { ANY_PORT, credentials, listen, open, serve } = require("./command.js")

const { server, client } = credentials(t)

// These wait out the tunnel's two seconds, and do so side by side.
t.jobs = 3

/** A tunnel that has acknowledged `count` messages for a program that is not there yet. */
async function holding(t, count) {
  const source = await listen(t, secure.Push, { tls: server.tls })
  const ends = ["--plain-bind", ANY_PORT, "--tls-connect", source.lastEndpoint]
  const tunnel = await serve(t, ["tunnel", "pull", ...ends, ...client.flags])
  await deliver(source, ...numbers(count))
  return { ...tunnel, source }
}

t.test("it takes no more, and a program that comes late gets all that it took", async (t) => {
  const count = 3000
  const { source, stop, endpoints } = await holding(t, count)
  const stopped = stop("SIGTERM")
  await until(() => !source.writable)
  t.equal(source.peers.length, 1, "its peer has been told before it is gone")

  const program = open(t, plain.Pull)
  program.connect(endpoints.plain)
  t.same(await take(program, count), numbers(count))
  t.has(await stopped, { status: 0, stderr: "" })
})

t.test("with no program to take them, it stops and says how many were left", async (t) => {
  const { stop } = await holding(t, 25)
  const stderr = /^zeromq-tls: messages lost: 25: .*nothing for 2000 ms\n$/
  t.match(await stop("SIGINT"), { status: 0, stdout: /stopped\n$/, stderr })
})

t.test("what the network side has not acknowledged is counted too", async (t) => {
  const sink = await listen(t, secure.Pull, { tls: server.tls })
  const gate = await openGate(t, sink)
  const program = await listen(t, plain.Push)
  const ends = ["--plain-connect", program.lastEndpoint, "--tls-connect", gate.lastEndpoint]
  const { stop } = await serve(t, ["tunnel", "push", ...ends, ...client.flags])
  await program.send("acknowledged")
  await sink.receive()
  gate.swallow(["down"])
  for (const number of numbers(5)) await program.send(number)
  await take(sink, 5)
  // The first one's acknowledgement may have been swallowed with the others.
  t.match(await stop("SIGTERM"), { status: 0, stderr: /^zeromq-tls: messages lost: [56]: / })
})
