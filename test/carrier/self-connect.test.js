// A client that the system connects to itself. programs/shim.c makes that happen at once.
const t = require("tap")
const { Pull } = require("../../dist")
const { serve } = require("../support/sockets.js")
const { NAMES, shimmed, withShim } = require("./names.js")
const { CARRIERS, portOf } = require("./peers.js")

async function freePort(t) {
  const pull = await serve(t, Pull)
  const address = pull.lastEndpoint
  pull.close()
  return address
}

t.test("a connection to itself", withShim, async (t) => {
  const play = await shimmed(t)

  for (const carrier of CARRIERS) {
    t.test(`leaves the port to the server, which the client then finds: ${carrier}`, async (t) => {
      const address = await freePort(t)
      const env = { LOOP_PORT: portOf(address), LOOPS: 2 }
      const { prints, done } = play(t, [NAMES, "client", address, carrier], env)
      await prints(/no more loops/)
      const pull = await serve(t, Pull, {}, address)
      t.equal(String(await pull.receive()), "hello")
      const { status, stderr } = await done
      t.equal(status, 0)
      t.notMatch(stderr, /Warning/)
    })
  }

  t.test("is no server to the inspection, and leaves the port free", async (t) => {
    const address = await freePort(t)
    const env = { LOOP_PORT: portOf(address), LOOPS: 1 }
    t.has(await play(t, [NAMES, "inspect", address], env).done, {
      stdout: "absent\n",
      stderr: "loop 1\n",
    })
    t.equal((await serve(t, Pull, {}, address)).lastEndpoint, address)
  })
})
