const t = require("tap")
const { Pull } = require("zeromq-tls")
const pki = require("../support/pki.js")
const { start } = require("../support/program.js")
const { text, transports } = require("../support/sockets.js")

/** Sends from two sockets to an address where nobody is yet, and then does `ending` to each. */
function play(t, address, ending) {
  const program = `
    const { Push } = require("zeromq-tls")
    const address = process.argv[1]
    for (const word of ["one", "two"]) {
      const push = new Push({ tls: JSON.parse(process.env.TLS) })
      push.connect(address)
      push.send(word).then(() => { ${ending} })
    }`
  const env = { TLS: JSON.stringify(pki.client) }
  return start(t, process.execPath, ["--eval", program, address], { cwd: __dirname, env })
}

t.jobs = 3

for (const ending of ["", "push.close()", "push.disconnect(address)"]) {
  t.test(`a process says once why it waits after ${ending || "its work"}`, async (t) => {
    const address = transports.ipc(t)
    const program = play(t, address, ending)
    await program.prints(/ZMTLS_LINGERING.*PUSH.*linger/)

    const pull = new Pull({ tls: pki.server })
    t.teardown(() => pull.close())
    await pull.bind(address)
    const words = [...text(await pull.receive()), ...text(await pull.receive())]
    t.same(words.sort(), ["one", "two"], "and it still delivers")
    const { status, stderr } = await program.done
    t.equal(status, 0)
    t.equal(stderr.match(/ZMTLS_LINGERING/g).length, 1)
  })
}

t.test("a close whose linger has a limit gives no such warning", async (t) => {
  const { done } = play(t, transports.ipc(t), "push.linger = 2500; push.close()")
  const { status, stderr } = await done
  t.equal(status, 0)
  t.match(stderr, "1 message may be lost")
  t.notMatch(stderr, "ZMTLS_LINGERING")
})
