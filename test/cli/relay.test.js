const { networkInterfaces } = require("node:os")
const t = require("tap")
const plain = require("zeromq")
const { Reply, Request } = require("../../dist/index.js")
const { ANY_PORT, credentials, listen, open, refused, run, serve } = require("./command.js")

const { server, client } = credentials(t)
const startRelay = (t) => serve(t, ["relay", "--front", ANY_PORT, "--back", ANY_PORT])

async function ask(t, front, reply) {
  const request = open(t, Request, { tls: client.tls })
  request.connect(front)
  await request.send(["ask", "", "me"])
  await reply.send((await reply.receive()).reverse())
  t.strictSame((await request.receive()).map(String), ["me", "", "ask"])
  t.equal((await request.ready()).pin, server.pin)
}

for (const signal of ["SIGINT", "SIGTERM"]) {
  t.test(`a client reaches a server through the relay, until ${signal}`, async (t) => {
    const { endpoints, stop } = await startRelay(t)
    const reply = open(t, Reply, { tls: { ...server.tls, role: "server" } })
    reply.connect(endpoints.back)
    await ask(t, endpoints.front, reply)
    t.match(await stop(signal), { status: 0, stdout: /\nstopped\n$/, stderr: /^$/ })
  })
}

t.test("a tunnel with --role server puts a plain server behind the relay", async (t) => {
  const { endpoints } = await startRelay(t)
  const reply = await listen(t, plain.Reply)
  const ends = ["--plain-connect", reply.lastEndpoint, "--tls-connect", endpoints.back]
  await serve(t, ["tunnel", "rep", ...ends, "--role", "server", ...server.flags])
  await ask(t, endpoints.front, reply)
})

const addresses = Object.values(networkInterfaces()).flat()
const skip = !addresses.some(({ address }) => address === "::1") && "this machine has no IPv6"

t.test("relay, tunnel and probe take IPv6 endpoints", { skip }, async (t) => {
  const any = "tcp://[::1]:*"
  const { endpoints } = await serve(t, ["relay", "--front", any, "--back", any])
  const ends = ["--plain-bind", any, "--plain-bind", ANY_PORT, "--tls-connect", endpoints.back]
  const { stop } = await serve(t, ["tunnel", "rep", ...ends, "--role", "server", ...server.flags])
  t.match(await run(t, ["probe", endpoints.front, "--timeout=60000", ...client.flags]), {
    stdout: server.pin,
  })
  t.has(await stop("SIGTERM"), { status: 0, stderr: "" })
})

t.test("a missing or busy endpoint is named", async (t) => {
  refused(t, await run(t, ["relay", "--front", ANY_PORT]), 2, "--back is missing")
  const { lastEndpoint } = await listen(t, plain.Router)
  const result = await run(t, ["relay", "--front", lastEndpoint, "--back", ANY_PORT])
  refused(t, result, 1, `cannot bind "${lastEndpoint}": Address already in use`)
})
