// Exits with a message that nobody has acknowledged: node abandon.js <settings in JSON>.
const { writeSync } = require("node:fs")
const zmq = require("zeromq-tls")

const { type, address, options, listens, closes, flushes, message } = JSON.parse(process.argv[2])

async function main() {
  const socket = new zmq[type](options)
  if (listens) {
    socket.events.on("lost", ({ messages, reason }) => {
      writeSync(1, `${reason.code} ${messages.map(String).join(" ")}\n`)
    })
  }
  socket.connect(address, type === "Router" ? { routingId: "server" } : undefined)
  if (type === "XPublisher") await socket.receive()
  else await socket.ready()
  // Not awaited, since a turn of the event loop could bring the acknowledgement.
  socket.send(message)
  if (flushes) await socket.flush()
  if (closes) socket.close()
  process.exit(0)
}

main()
