const path = require("node:path")
const t = require("tap")
const { ANY_PORT, run, serve } = require("../cli/command.js")
const { emptyFolder, start, succeed } = require("../support/program.js")
const { python } = require("../support/python.js")

const cwd = emptyFolder(t)
const flagsOf = (stem) => ["--cert", `${stem}.pem`, "--key", `${stem}-key.pem`, "--ca", "ca.pem"]
const plainProgram = (t, ...args) =>
  start(t, python, [path.join(__dirname, "plain_program.py"), ...args])
const FINE = { status: 0, stdout: /ok\n$/, stderr: /^$/ }

t.test("Python's ssl accepts what `cert` makes", async (t) => {
  t.has(await run(t, ["cert", "--dir", "."], { cwd }), { status: 0 })
  const { stdout } = await succeed(t, python, [path.join(__dirname, "ssl_handshake.py"), cwd])
  t.equal(stdout, "localhost\nclient\n")
})

for (const [clientType, serverType, clientCount] of [
  ["req", "rep", 2],
  ["push", "pull", 1],
  ["sub", "pub", 2],
]) {
  t.test(`pyzmq's ${clientType} and ${serverType} talk through two tunnels`, async (t) => {
    const tunnel = (type, stem, ...ends) =>
      serve(t, ["tunnel", type, ...ends, ...flagsOf(stem)], { cwd })

    const server = plainProgram(t, serverType, ANY_PORT)
    const [, bound] = await server.prints(/^(tcp:.*)\n/)
    const far = await tunnel(serverType, "server", "--plain-connect", bound, "--tls-bind", ANY_PORT)
    const nearEnds = ["--plain-bind", ANY_PORT, "--tls-connect", far.endpoints.TLS]
    const near = await tunnel(clientType, "client", ...nearEnds)

    const clients = Array.from({ length: clientCount }, () =>
      plainProgram(t, clientType, near.endpoints.plain),
    )
    for (const { done } of clients) t.match(await done, FINE)
    if (serverType === "pull") t.match(await server.done, FINE)

    t.match(await near.stop("SIGTERM"), { status: 0, stdout: 'handshake with "CN=localhost"' })
    t.match(await far.stop("SIGTERM"), { status: 0, stdout: 'handshake with "CN=client"' })
  })
}
