// One layer alone, there and back in one process, without I/O.
const { makeRing, cycle, Checker, END, assertCount } = require("../messages")
const { now, timeBatches } = require("../timing")

/** Each gives a function that passes a message through the layer to `checker`. */
const LAYERS = {
  codec({ contender }, checker) {
    if (contender === "msgpackr") {
      const { pack, unpack } = require("msgpackr")
      return (parts) => checker.check(unpack(pack(parts)))
    }
    const { pack, Unpacker } = require("zeromq-tls/codec")
    const unpacker = new Unpacker((parts) => checker.check(parts))
    return (parts) => unpacker.push(pack(parts))
  },
  session({ keys }, checker) {
    const { TlsContext } = require("zeromq-tls/session")
    const client = new TlsContext({ ca: keys.cert }).connect({ servername: "127.0.0.1" })
    const server = new TlsContext({ cert: keys.cert, key: keys.key }).accept()
    while (server.state === "handshaking") {
      server.decrypt(client.drain())
      client.decrypt(server.drain())
    }
    return ([part]) => checker.check([server.decrypt(client.encrypt(part))])
  },
}

function loop(setup) {
  const ring = makeRing(setup)
  const next = cycle(ring)
  let arrived
  const pass = LAYERS[setup.layer](setup, new Checker(ring, (count) => (arrived = count)))
  return {
    run(count) {
      arrived = 0
      const start = now()
      for (let i = 0; i < count; i++) pass(next())
      pass(END)
      assertCount(arrived, count)
      return { seconds: now() - start, operations: count }
    },
  }
}

async function layer(stage, row, timing) {
  const [call] = await stage.start(["layers.loop"])
  const result = await timeBatches(stage, timing, (count) => call("run", count))
  return { ...result, bandwidth: result.rate * row.size * (row.parts ?? 1) }
}

module.exports = { roles: { loop }, layer }
