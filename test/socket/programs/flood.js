// Sends junk and the beginnings of handshakes to the test's own server, for a minute at most.
const { randomBytes } = require("node:crypto")
const { Dealer } = require("zeromq")
const { beginSession } = require("../../support/raw-client.js")

async function main(address) {
  let opening
  beginSession({ send: ([, frame]) => (opening = frame) })
  const socket = new Dealer({ linger: 0 })
  socket.connect(address)
  setTimeout(() => process.exit(1), 60_000)
  for (let round = 0; round < 5e6; round++) {
    const frame = Buffer.from(opening)
    frame.set(randomBytes(16), 2)
    await socket.send(["", frame])
    await socket.send([
      "",
      Buffer.concat([frame.subarray(0, 2), randomBytes(16), frame.subarray(18, 60)]),
    ])
    await socket.send(["", randomBytes(round % 100)])
    await socket.send(randomBytes(10))
  }
}

main(process.argv[2])
