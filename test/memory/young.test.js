// A large message that only a full collection can free makes one necessary every few messages.
const t = require("tap")
const { succeed } = require("../support/program.js")

const COUNT = 32

async function program(root, count) {
  const { createCertificate, Pull, Push } = require(root)
  const { cert, key } = createCertificate({ names: ["127.0.0.1"] })
  const pull = new Pull({ tls: { cert, key } })
  const push = new Push({ tls: { ca: cert } })
  await pull.bind("tcp://127.0.0.1:*")
  push.connect(pull.lastEndpoint)
  const message = Buffer.alloc(2 ** 20)
  const pass = () => Promise.all([pull.receive(), push.send(message)]).then(() => {})
  const held = () => {
    // The second one waits until the first has swept.
    for (let i = 0; i < 2; i++) globalThis.gc({ type: "minor" })
    return process.memoryUsage().external / 2 ** 20
  }
  await pass()
  globalThis.gc()
  const before = held()
  for (let i = 0; i < count; i++) await pass()
  console.log(held() - before)
  for (const socket of [pull, push]) socket.close()
}

t.test("a young collection frees the messages that a receive has waited for", async (t) => {
  const source = `(${program})(${JSON.stringify(require.resolve("../../dist"))}, ${COUNT})`
  const { stdout } = await succeed(t, process.execPath, ["--expose-gc", "-e", source])
  t.ok(parseFloat(stdout) < COUNT / 2, `of ${COUNT} MiB, ${stdout.trim()} are still held`)
})
