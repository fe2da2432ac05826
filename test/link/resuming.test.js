// Who may resume a link, and what a peer that breaks the rules brings about.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { packControl } = require("../../dist/codec/control.js")
const { bareFrame, FrameKind, readHeader } = require("../../dist/codec/frame.js")
const { packMessage } = require("../../dist/codec/message.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { arrange, codesOf, dropAll, linked, passAll } = require("../support/linked.js")
const pki = require("../support/pki.js")
const { Cable, End } = require("../support/dispatchers.js")

const clientNamed = (name) => ({ ...pki.client, ...pki.issue({ names: [name], usage: "client" }) })
const mutual = () => ({ client: { tls: clientNamed("ann") }, server: { tls: pki.mutualServer } })

t.test("after a cut, each side sends again just what the other lacks", async (t) => {
  const { clock, client, server, cable } = linked()
  cable.meddle = (frame, pass, to) => to === "server" && pass(frame)
  client.send(client.link, "arrived, not acknowledged")
  server.send(server.link, "dropped")
  clock.run(10)
  cable.meddle = passAll
  cable.cut()
  clock.run(1000)
  t.same(server.read(), ["arrived, not acknowledged"])
  t.same(client.read(), ["dropped"])
  t.match(
    [client.counts, server.counts],
    [
      { resumes: 1, resends: 0 },
      { resumes: 1, resends: 1 },
    ],
  )
  t.same([client.link.outbox.length, server.link.outbox.length], [0, 0])
})

t.test("a hello that was held back ends its own session and leaves the link be", async (t) => {
  const { clock, client, server, cable } = linked({ behindHop: true })
  let held
  cable.meddle = (frame, pass, to) => {
    const { session, counter, kind } = readHeader(frame)
    if (held?.session === session) return
    if (held || to !== "server" || kind !== FrameKind.data || counter !== 1) return pass(frame)
    held = { session, frame }
    cable.inject("client", bareFrame(FrameKind.reset, session))
  }
  client.link.session.end({})
  clock.run(2000)
  server.send(server.link, "one")
  clock.run(100)
  const { session } = server.link
  t.equal(server.dispatcher.registry.sessions.size, 2, "the old handshake still waits")

  cable.inject("server", held.frame)
  server.send(server.link, "two")
  clock.run(100)
  t.equal(server.link.session, session)
  t.equal(server.dispatcher.registry.sessions.size, 1)
  t.same(client.read(), ["one", "two"])
  t.same([server.gone, server.failures], [[], []])
})

/** Another client, which greets with the tokens of `victim`'s link, or with those in `tokens`. */
function impostor({ clock, server, client: victim }, tls, { resume } = {}) {
  const end = new End(clock, { tls })
  const link = new Cable(end, server).connect()
  victim.link.token.copy(link.token)
  link.hello = { ...victim.link.hello, ...(resume && { token: resume }) }
  link.owner.attempts = 100
  link.state = "away"
  clock.run(100)
  return end
}

for (const [name, tls, options] of [
  ["another identity with the right tokens", clientNamed("eve")],
  ["the same identity with a wrong token", clientNamed("ann"), { resume: randomBytes(16) }],
]) {
  t.test(`${name} cannot resume a link`, async (t) => {
    const scene = linked(mutual())
    const { clock, client, server } = scene
    const [link] = server.links
    const { session } = link
    const other = impostor(scene, tls, options)
    server.send(link, "secret")
    clock.run(100)
    t.same(codesOf(other.gone), ["ERR_ZMTLS_PEER_RESTARTED"])
    t.equal(other.counts.messagesReceived, 0)
    t.equal(link.session, session, "the owner's session was not disturbed")
    t.same(client.read(), ["secret"])
  })
}

t.test("the same identity with both tokens can, so the refusals above are real", async (t) => {
  const scene = linked(mutual())
  scene.client.die()
  const other = impostor(scene, clientNamed("ann"))
  t.same([other.gone, scene.server.counts.resumes], [[], 1])
})

function withNewCredentials({ clock, client, server, cable }, end, tls) {
  cable.meddle = dropAll
  client.send(client.link, "up")
  server.send(server.link, "down")
  end.credentials = new Credentials(tls)
  void end.dispatcher.handleCredentials()
  cable.meddle = passAll
  cable.cut()
  clock.run(1000)
}

for (const side of ["client", "server"]) {
  t.test(`a ${side} with the same names and a new key resumes`, async (t) => {
    const scene = linked(mutual())
    const { client, server } = scene
    const judge = side === "client" ? server : client
    const { pin } = judge.link.peer
    const tls = side === "client" ? clientNamed("ann") : { ...pki.client, ...pki.issue() }
    withNewCredentials(scene, scene[side], tls)
    t.not(judge.link.peer.pin, pin)
    t.same([server.read(), client.read(), client.gone], [["up"], ["down"], []])
  })
}

t.test("a client with other names is a new peer, and its old link is forgotten", async (t) => {
  const scene = linked(mutual())
  const { clock, client, server } = scene
  withNewCredentials(scene, client, clientNamed("bob"))
  clock.run(30_000)
  t.same(codesOf(client.gone), ["ERR_ZMTLS_PEER_RESTARTED"])
  t.same(codesOf(server.gone), ["ERR_ZMTLS_PEER_TIMEOUT"])
  t.equal(client.counts.messagesReceived + server.counts.messagesReceived, 0)
})

const message = (...parts) => Buffer.from(packMessage(parts.map((part) => Buffer.from(part))))
const PROTOCOL = "ERR_ZMTLS_PROTOCOL"

for (const [name, plain, code, words, delivered = 0] of [
  [
    "a message without credit",
    () => Buffer.concat([message("x".repeat(150)), message("y")]),
    PROTOCOL,
    /without credit/,
    1,
  ],
  ["an acknowledgement of what was not sent", () => Buffer.of(2), PROTOCOL, /was not sent/],
  ["an acknowledgement that goes back", () => Buffer.of(0), PROTOCOL, /took back/],
  ["a second hello", (link) => packControl(link.greeting()), PROTOCOL, /second hello/],
  ["junk", () => Buffer.of(0xc1), PROTOCOL, /starts with byte 0xc1/],
  ["a part that is not a bin", () => Buffer.of(0x91, 0x01), PROTOCOL, /not a bin/],
  ["a message above the limit", () => message("x".repeat(201)), "EMSGSIZE", /maxMessageSize/],
]) {
  t.test(`${name} ends that link with a named error, and no other`, async (t) => {
    const options = { link: { window: 100 }, server: { settings: { maxMessageSize: 200 } } }
    const { clock, client, server, hop } = linked({ ...options, behindHop: true })
    const guilty = server.link
    const bystander = new End(clock, { tls: pki.client })
    new Cable(bystander, server, hop).connect()
    server.send(guilty, "acknowledged")
    clock.run(100)

    client.link.session.framed.send(plain(client.link))
    bystander.send(bystander.link, "undisturbed")
    clock.run(10)
    t.same(codesOf(server.failures), [code])
    t.match(server.failures[0].message, words)
    t.same(codesOf(client.failures), [code], "the peer is told")
    t.same(
      server.gone.map(({ link }) => link === guilty),
      [true],
    )
    t.equal(guilty.received, delivered)
    t.same(server.read(server.links[1]), ["undisturbed"])
    t.equal(bystander.counts.handshakes, 1)
  })
}

t.test("a message that turns out too large is lost once, and the rest go on", async (t) => {
  const server = { settings: { maxMessageSize: 10 }, link: { maxParts: 2 } }
  const scene = arrange({ server })
  const { clock, client, cable } = scene
  const link = cable.connect()
  for (const parts of ["before", "x".repeat(11), ["a", "b", "c"], "after"]) client.send(link, parts)
  clock.run(60_000)
  t.same(scene.server.read(), ["before", "after"])
  t.same(codesOf(client.losses), ["EMSGSIZE", "EMSGSIZE"])
  t.equal(client.counts.handshakes, 1)
})

t.test("a limit that fell while the link was away does not start a loop either", async (t) => {
  const { clock, client, server, cable } = linked()
  client.send(client.link, "x".repeat(11))
  client.send(client.link, "after")
  server.settings.maxMessageSize = 10
  cable.cut()
  clock.run(60_000)
  t.same(server.read(), ["after"])
  t.same(codesOf(client.losses), ["EMSGSIZE"])
  t.equal(client.counts.handshakes, 2)
})

t.test("credit that falls due while no frame may leave goes as soon as one may", async (t) => {
  const { clock, client, server, cable } = linked({ server: { link: { window: 1 } } })
  client.send(client.link, "first")
  client.send(client.link, "second")
  clock.run(10)
  cable.latency = 20
  while (server.link.session.framed.hasRoom) server.send(server.link, "x")
  t.equal(server.link.session.framed.unseen, 256)
  t.same(server.read(), ["first"])
  clock.run(100)
  t.same(server.read(), ["second"])
})

for (const [size, count, most] of [
  [2 ** 20 - 6, 70, 64],
  [0, 2 ** 20 + 10, 2 ** 20],
]) {
  t.test(`a peer with endless credit that never acknowledges gets ${most} messages`, async (t) => {
    const { clock, client, server } = linked({ client: { link: { window: 2 ** 40 } } })
    const { outbox } = server.link
    const packed = message(Buffer.alloc(size))
    client.link.flush = () => {}
    for (let i = 0; i < count; i++) outbox.pushPacked(packed)
    server.link.flush()
    clock.run(1000)
    t.same([client.link.received, outbox.waiting], [most, count - most])

    delete client.link.flush
    client.link.flush()
    clock.run(1000)
    t.same([client.link.received, outbox.length], [count, 0], "and the rest when it does")
  })
}
