// Exits while a Proxy that has no reader holds 20 acknowledged messages. argv: its state, and how
// the program takes events.
const { writeSync } = require("node:fs")
const { createCertificate, Proxy, Pull, Push } = require("zeromq-tls")

async function main(state, events) {
  const { cert, key } = createCertificate({ names: ["127.0.0.1"] })
  // The back end comes first, and so is the first to be shut down.
  const back = new Push({ tls: { cert, key } })
  const front = new Pull({ tls: { cert, key } })
  for (const socket of [front, back]) await socket.bind("tcp://127.0.0.1:*")
  if (events === "listener") {
    front.events.on("lost", ({ messages }) => writeSync(1, `${messages.join()}\n`))
  } else if (events === "loop") {
    void (async () => {
      for await (const event of front.events) void event
    })()
  }
  const proxy = new Proxy(front, back)
  void proxy.run()
  if (state === "paused") proxy.pause()

  const source = new Push({ tls: { ca: cert } })
  source.connect(front.lastEndpoint)
  for (let i = 0; i < 20; i++) await source.send(String(i))
  await source.flush()
  if (state === "stopping") proxy.terminate()
  process.exit(0)
}

void main(...process.argv.slice(2))
