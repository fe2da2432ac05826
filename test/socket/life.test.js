const { setTimeout: sleep } = require("node:timers/promises")
const t = require("tap")
const { Dealer, Pull, Push, Request, Router } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { start } = require("../support/program.js")
const { dial, serve, text, transports, until } = require("../support/sockets.js")

function play(t, scene, address = "", link) {
  const env = { TLS: JSON.stringify(pki.mutualServer), ...(link && { LINK: JSON.stringify(link) }) }
  return start(t, process.execPath, [require.resolve("./programs/life.js"), scene, address], {
    env,
  })
}

const QUIET_END = { status: 0, stderr: /^$/ }

t.test("idle sockets let the process exit, and it says goodbye", async (t) => {
  const server = await serve(t, Router)
  t.match(await play(t, "idle", server.lastEndpoint).done, QUIET_END)
  await until(() => server.stats.peers === 0)
  t.equal(server.stats.handshakes, 1)
})

t.test("closing ends the events of a socket whose inproc peer never came", async (t) => {
  t.match(await play(t, "observe and close", "inproc://nobody").done, { status: 0, stdout: "end" })
})

t.test("a socket that nothing waits on still answers handshakes", async (t) => {
  const program = play(t, "answer while idle")
  const [address] = await program.prints(/tcp:\S+/)
  const push = dial(t, Push, address, { tls: pki.mutualClient })
  await push.send("unread")
  await push.flush()
  program.child.stdin.end()
  t.match(await program.done, QUIET_END)
})

for (const scene of ["send and close", "send and fall off"]) {
  t.test(`${scene}: everything arrives, though it is more than the window`, async (t) => {
    const pull = await serve(t, Pull)
    const program = play(t, scene, pull.lastEndpoint)
    const got = []
    while (got.length < 900) got.push(Number((await pull.receive())[0]))
    t.same(got, [...Array(900).keys()])
    t.match(await program.done, QUIET_END)
  })
}

t.test("when linger runs out the process ends, and says what it lost", async (t) => {
  const { done } = play(t, "linger runs out", transports.ipc(t))
  t.match(await done, { status: 0, stderr: /ERR_ZMTLS_CLOSED.*1 message may be lost/ })
})

t.test("a process that exits right after a receive has acknowledged it", async (t) => {
  const server = await serve(t, Dealer)
  const program = play(t, "receive and exit", server.lastEndpoint)
  await server.send("last")
  await server.flush()
  t.match(await program.done, QUIET_END)
})

// A peer is silent here for many times every timeout. BLOCK_MS=60000 shows it with the defaults.
const BLOCK = Number(process.env.BLOCK_MS ?? 1500)
const link = process.env.BLOCK_MS ? {} : { pingInterval: 20, resumeTimeout: 100, idleTimeout: 100 }
t.setTimeout(2 * BLOCK + 120_000)

t.test("a result leaves before its worker blocks, and the worker stays a peer", async (t) => {
  t.setTimeout(BLOCK + 60_000)
  const boss = await serve(t, Dealer, { link })
  const worker = play(t, "send and block", boss.lastEndpoint, link)
  await boss.send("job")
  t.same([text(await boss.receive()), text(await boss.receive())], [["started"], ["result"]])

  await sleep(BLOCK)
  await boss.send("still there?")
  worker.child.stdin.end("x")
  t.same(text(await boss.receive()), ["still there?"])
  t.match(boss.stats, { handshakes: 1, lost: 0 })
  t.match(await worker.done, QUIET_END)
})

t.test("a server that blocks its event loop answers afterwards", async (t) => {
  t.setTimeout(BLOCK + 60_000)
  const server = play(t, "serve and block", "", link)
  const [address] = await server.prints(/tcp:\S+/)
  const client = dial(t, Request, address, { tls: pki.mutualClient, link })
  await client.send("job")
  await server.prints(/blocking/)
  await sleep(BLOCK)
  server.child.stdin.end("x")
  t.same(text(await client.receive()), ["done with job"])
  t.match(client.stats, { handshakes: 1, lost: 0 })
  t.match(await server.done, QUIET_END)
})
