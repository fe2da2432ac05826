const t = require("tap")
const zeromq = require("zeromq")
const { Dealer } = require("../../../dist")
const { DirectConnection } = require("../../../dist/carrier/direct/connection.js")
const { network } = require("../../../dist/carrier/network.js")
const { dial, nextFailure, open, serve, transports, until } = require("../../support/sockets.js")
const { bareCarrier, MiB, rawPeer, rawServer, record } = require("../peers.js")
const { command, greeting, message, ready } = require("../zmtp.js")

const ANY = "tcp://127.0.0.1:*"

function boundCarrier(t, address = ANY) {
  const carrier = bareCarrier(t)
  carrier.bind(address)
  return carrier
}

/** A carrier and a raw peer that has not greeted yet, for each of the ways to meet. */
const MEETINGS = {
  async accepted(t) {
    const carrier = boundCarrier(t)
    return [carrier, rawPeer(t, carrier)]
  },
  async dialled(t) {
    const [carrier, server] = [bareCarrier(t), await rawServer(t)]
    carrier.connect(server.lastEndpoint)
    return [carrier, await server.accept()]
  },
}

async function exchange(t, { heard }, peer) {
  await peer.write(message("hop", "", "ques", "tion"))
  await until(() => heard.frames.length > 0)
  const [{ connection, envelope, frame }] = heard.frames
  connection.send(envelope, Buffer.from(`${frame}!`))
  t.same((await peer.next()).map(String), ["hop", "", "question!"])
}

for (const [way, meet] of Object.entries(MEETINGS)) {
  for (const [major, minor] of [
    [3, 0],
    [3, 1],
    [4, 0],
  ]) {
    t.test(`${way}: a peer of ZMTP ${major}.${minor} carries frames`, async (t) => {
      const [carrier, peer] = await meet(t)
      await exchange(t, carrier, await peer.greet({ major, minor }))
    })
  }

  t.test(`${way}: a peer that waits for our READY gets it`, async (t) => {
    const [carrier, peer] = await meet(t)
    await peer.write(greeting())
    t.same(await peer.take(64), greeting())
    const ours = ready([
      ["Socket-Type", "ROUTER"],
      ["Identity", ""],
    ])
    t.same(await peer.take(ours.length), ours)
    await peer.write(ready())
    await exchange(t, carrier, peer)
  })

  t.test(`${way}: a message in the same write as the greeting arrives`, async (t) => {
    const [{ heard }, peer] = await meet(t)
    await peer.write(greeting(), ready(), message("", "early"))
    await until(() => heard.frames.length > 0)
    t.equal(String(heard.frames[0].frame), "early")
  })

  t.test(`${way}: PING gets its context back, and other commands nothing`, async (t) => {
    const [carrier, peer] = await meet(t)
    await peer.greet()
    const pings = ["\0\0", "\x01\x01abc", `\0\0${"x".repeat(40)}`, ""].map((d) =>
      command("PING", d),
    )
    const others = ["PONG", "SUBSCRIBE", "READY", "PINGS", ""].map((name) => command(name, "\0\0"))
    await peer.write(...others, ...pings, command("LONG", Buffer.alloc(100_000)))
    const answers = (await peer.sync()).map(({ name, data }) => `${name} ${data}`)
    t.same(answers, ["PONG ", "PONG abc", `PONG ${"x".repeat(16)}`, "PONG "])
    t.equal(carrier.heard.junk, 0)
    await exchange(t, carrier, peer)
  })

  t.test(`${way}: silence beyond a PING's time to live ends the connection`, async (t) => {
    const [[{ heard }, silent], [carrier, talking]] = [await meet(t), await meet(t)]
    const ping = command("PING", "\0\x01")
    await (await talking.greet()).write(ping, message("", "a sign of life"))
    await until(() => carrier.heard.frames.length > 0)
    await (await silent.greet()).write(ping)
    await silent.closed
    await talking.sync()
    t.same([heard.downs.length, carrier.heard.downs.length], [1, 0])
  })

  t.test(`${way}: ERROR ends the connection, and nothing after it counts`, async (t) => {
    const [{ heard }, peer] = await meet(t)
    await peer.greet()
    await peer.write(message("", "before"), command("ERROR", "\x03bye"), message("", "after"))
    await peer.closed
    t.same([heard.frames.map(({ frame }) => String(frame)), heard.downs.length], [["before"], 1])
  })

  t.test(`${way}: an ERROR for a READY, and an older ZMTP, are refusals by name`, async (t) => {
    for (const [bytes, expected] of [
      [[greeting(), command("ERROR", "\x05400\n\x1b")], /refused the connection .*400\\n\\u001b/],
      [[greeting({ major: 1 }).subarray(0, 12)], /before version 4.*link\.carrier/],
    ]) {
      const [{ heard }, peer] = await meet(t)
      await peer.write(...bytes)
      await peer.closed
      t.match(heard.refusals, [{ code: "ERR_ZMTLS_PLAIN_PEER", message: expected }])
    }
  })
}

t.test("libzmq takes our PONG for an answer to its heartbeats", async (t) => {
  const carrier = boundCarrier(t)
  const { prototype } = DirectConnection
  const commands = t.capture(prototype, "handleCommand", prototype.handleCommand)
  const stock = open(t, zeromq.Dealer, { heartbeatInterval: 1, heartbeatTimeout: 60_000 })
  stock.connect(carrier.lastEndpoint)
  await until(() => commands.calls.length >= 5)
  await stock.send(["", "still here"])
  await until(() => carrier.heard.frames.length > 0)
  const [{ connection, frame }] = carrier.heard.frames
  connection.send([], frame)
  t.same([String(await stock.receive()), carrier.heard.downs], [",still here", []])
})

const { publicKey, secretKey } = zeromq.curveKeyPair()
const CURVE = { curveServerKey: publicKey, curvePublicKey: publicKey, curveSecretKey: secretKey }
const PLAIN_TYPES = { Push: "PUSH", Subscriber: "SUB", Request: "REQ", Reply: "REP", Pair: "PAIR" }
const STRANGERS = [
  ...Object.entries(PLAIN_TYPES).map(([Type, name]) => [Type, name, "ERR_ZMTLS_PLAIN_PEER", {}]),
  ["Dealer", "CURVE", "ERR_ZMTLS_MECHANISM", CURVE],
  ["Dealer", "PLAIN", "ERR_ZMTLS_MECHANISM", { plainUsername: "a", plainPassword: "b" }],
]

// Nobody connects twice, and no timer is short enough to help.
for (const [Type, name, code, options] of STRANGERS) {
  t.test(`each end names a ${name} peer on its first connection`, async (t) => {
    const once = { reconnectInterval: -1, handshakeInterval: 0 }
    const expected = { code, message: new RegExp(`"${name}"`), remoteAddress: "127.0.0.1" }
    const server = await serve(t, Dealer, once)
    open(t, zeromq[Type], { ...options, ...once }).connect(server.lastEndpoint)
    await t.rejects(server.ready(), expected)

    const stock = open(t, zeromq[Type], options)
    const accepted = record(stock, "accept")
    stock.bindSync(ANY)
    await t.rejects(dial(t, Dealer, stock, once).ready(), expected)
    await until(() => accepted.length > 0)
    t.equal(accepted.length, 1)
  })
}

t.test("what is not ZeroMQ at all is only an event at a server", async (t) => {
  const server = await serve(t, Dealer)
  const event = nextFailure(server, "ERR_ZMTLS_PLAIN_PEER")
  const peer = rawPeer(t, server)
  await peer.write(Buffer.from("GET / HTTP/1.1\r\n\r\n"))
  const origin = { remoteAddress: "127.0.0.1", remotePort: peer.socket.localPort }
  t.match(await event, { ...origin, error: { ...origin, message: /not ZeroMQ/ } })
  t.equal(server.stats.failures, 0)
})

/** A peer that has stopped reading. On a path, the kernel holds little for it. */
async function stalled(t) {
  const carrier = boundCarrier(t, transports.ipc(t))
  const peer = await rawPeer(t, carrier).greet()
  await peer.write(message("", "peer"))
  await peer.sync()
  peer.socket.pause()
  return { carrier, peer, connection: carrier.heard.frames[0].connection }
}

t.test("a queue is full at 8 MiB, drops whole frames past 32, and tells of room", async (t) => {
  const { carrier, peer, connection } = await stalled(t)
  const frame = Buffer.alloc(MiB)
  const fullness = Array.from({ length: 48 }, (_, i) => {
    connection.send([], frame.fill(i))
    return connection.isFull
  })
  t.ok([7, 8].includes(fullness.indexOf(true)))
  peer.socket.resume()
  await until(() => carrier.heard.rooms > 0)
  const frames = await peer.sync()
  t.ok([32, 33].includes(frames.length), `${frames.length} frames`)
  t.ok(frames.every(([, each], i) => each.equals(frame.fill(i))))
  t.same([connection.isFull, carrier.heard.rooms], [false, 1])
})

t.test("room that the stand-in has made is told, whatever is written first", async (t) => {
  const { carrier, peer, connection } = await stalled(t)
  while (!connection.isFull) connection.send([], Buffer.alloc(MiB))
  // To the connection, that is the same as if the stand-in had sent it all.
  network.discard(connection.id)
  connection.say(command("PONG", ""))
  peer.socket.resume()
  await until(() => carrier.heard.rooms > 0)
  t.equal(connection.isFull, false)
})

t.test("frames of every size and envelope leave a queue as they entered it", async (t) => {
  const { peer, connection } = await stalled(t)
  const sizes = [MiB, 0, 1, 255, 256, 4085, 4096, 65_536, 262_144, 262_145, 26]
  const sent = sizes.map((size, i) => [
    ...Array(i * 3).fill(Buffer.alloc(1 + 25 * i, i)),
    Buffer.alloc(0),
    Buffer.alloc(size, `${i}ab`),
  ])
  for (const parts of sent) connection.send(parts.slice(0, -2), parts.at(-1))
  peer.socket.resume()
  t.ok(message(...(await peer.sync()).flat()).equals(message(...sent.flat())))
})

t.test("PINGs whose answers nobody reads fill no more than the strangers' 8 MiB", async (t) => {
  const carrier = boundCarrier(t, transports.ipc(t))
  const peer = await rawPeer(t, carrier).greet()
  await peer.write(message("", "stranger"))
  await peer.sync()
  peer.socket.pause()
  const [{ connection }] = carrier.heard.frames
  for (let i = 0; i < 12; i++) connection.send([], Buffer.alloc(MiB))
  await peer.write(...Array(1000).fill(command("PING", "\0\0")), message("", "end"))
  await until(() => carrier.heard.frames.length === 2)
  peer.socket.resume()
  await until(() => !connection.isFull)
  const answers = await peer.sync()
  t.ok([8, 9].includes(answers.length), `${answers.length} frames and PONGs`)
})
