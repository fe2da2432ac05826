// The rules on frames, sessions and links that a vector cannot state.
const { randomBytes } = require("node:crypto")
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { createSession, decrypt, drain, encrypt, handshake } = require("../support/sessions.js")
const pki = require("../support/pki.js")
const { frameOf, hello, newId } = require("./scripted-peer.js")
const { Stand } = require("./stand.js")

const ROLES = ["client", "server"]
const HOPS = [Buffer.from("outer"), Buffer.from("inner")]
const credit = { type: "credit", bytes: 1 << 30 }

const brief = (frames) => frames.map(({ kind, counter }) => `${kind} ${counter}`)

/** The frame that would carry `plain` next, not yet sent. */
function nextFrame(peer, plain, fields) {
  const { session, sent: counter, received: seen } = peer
  const payload = encrypt(peer.tls, Buffer.from(plain, "hex"))
  return frameOf({ kind: "data", session, counter, seen, payload, ...fields })
}

t.test("a server answers by the path of the open frame, and a client by none", async (t) => {
  const server = new Stand("server")
  t.equal(server.greet({}, HOPS).controls("hello")[0].direct, false)
  for (const { route, envelope } of server.out) {
    t.ok(route === server.route)
    t.strictSame(envelope, HOPS)
  }
  const client = new Stand("client")
  client.greet()
  t.strictSame(new Set(client.out.map(({ envelope }) => envelope.length)), new Set([0]))
})

t.test("a client discards open, and a server announce", async (t) => {
  const payload = drain(createSession("client", pki.client))
  for (const [role, frame] of [
    ["client", { kind: "open", payload }],
    ["server", { kind: "announce" }],
  ]) {
    const stand = new Stand(role)
    const session = newId()
    const answers = stand.inject(frameOf({ ...frame, session }))
    t.notOk(answers.some((answer) => answer.session === session))
    t.equal(stand.stateOf({ session }), "ended")
    t.match(stand.end.failures, [{ code: "ERR_ZMTLS_SAME_ROLE" }])
  }
})

t.test("no two session ids or tokens are alike, or related", async (t) => {
  const drawn = { session: [], client: [], server: [] }
  const client = new Stand("client")
  const server = new Stand("server")
  for (let i = 0; i < 32; i++) {
    const peer = client.greet()
    drawn.session.push(Buffer.from(peer.session, "hex"))
    drawn.client.push(peer.controls("hello")[0].token)
    peer.say({ type: "goodbye" })
    drawn.server.push(server.greet().controls("hello")[0].token)
  }
  for (const [name, values] of Object.entries(drawn)) {
    // Random bytes take about 30 values in 32 draws. A counter or a clock leaves most with one.
    const variety = [...values[0].keys()].map((at) => new Set(values.map((id) => id[at])).size)
    t.ok(variety.length === 16 && Math.min(...variety) >= 16, name)
  }
})

for (const role of ROLES) {
  t.test(`a ${role} answers frames of an unknown session with a reset, but no reset`, async (t) => {
    const stand = new Stand(role)
    const session = newId()
    for (const frame of [{ kind: "data" }, { kind: "probe" }, { kind: "data", payload: HOPS[0] }]) {
      const answers = stand.inject(frameOf({ ...frame, session }), HOPS)
      const reset = frameOf({ kind: "reset", session, counter: 1 })
      t.strictSame(
        answers.map(({ frame, envelope }) => [frame, envelope]),
        [[reset, HOPS]],
      )
    }
    t.strictSame(stand.inject(frameOf({ kind: "reset", session })), [])
  })

  t.test(`a reset of any cause ends a ${role}'s session, and gets no answer`, async (t) => {
    for (const counter of [0, 1, 2, 2 ** 32 - 1]) {
      const stand = new Stand(role)
      const peer = stand.greet()
      t.strictSame(stand.inject(frameOf({ kind: "reset", session: peer.session, counter })), [])
      t.strictSame([stand.stateOf(peer), stand.link.state], ["ended", "away"])
    }
  })

  t.test(`a ${role} counts the frames that have a payload`, async (t) => {
    const stand = new Stand(role)
    const peer = stand.greet()
    for (let round = 0; round < 3; round++) {
      peer.signal("probe")
      peer.say(credit, ["a"])
      stand.end.send(stand.link, "b")
      stand.settle()
    }
    let sent = 0
    for (const { counter, payload } of peer.frames) {
      t.equal(counter, sent)
      if (payload.length > 0) sent++
    }
    t.equal(peer.frames.at(-1).seen, peer.sent)
    t.equal(peer.frames[0].kind, role === "client" ? "open" : "data")
  })

  t.test(`a ${role} resets at a gap, and does not read the frame`, async (t) => {
    const stand = new Stand(role)
    const peer = stand.greet()
    const answers = stand.inject(nextFrame(peer, "91c400", { counter: peer.sent + 1 }))
    t.strictSame(brief(answers), ["reset 0"])
    t.strictSame([stand.stateOf(peer), stand.link.received], ["ended", 0])
  })

  t.test(`a ${role} reads a repeated frame once`, async (t) => {
    const stand = new Stand(role)
    const peer = stand.greet()
    const frame = nextFrame(peer, "91c400")
    stand.inject(frame)
    t.strictSame(stand.inject(frame), [])
    t.strictSame([stand.stateOf(peer), stand.link.received], ["linked", 1])
  })

  t.test(`a ${role} with nothing to say reports after 64 frames, and when probed`, async (t) => {
    const stand = new Stand(role)
    const peer = stand.greet()
    const reported = () => stand.out.at(-1).seen
    let behind = 0
    for (let i = 0; i < 200; i++) {
      peer.say({ type: "x-nothing" })
      behind = Math.max(behind, peer.sent - reported())
    }
    t.ok(behind < 64, `at most ${behind} were unreported`)
    t.not(reported(), peer.sent)
    peer.signal("probe")
    t.match(stand.out.at(-1), { kind: "data", seen: peer.sent })
  })

  t.test(`a ${role} uses nothing after a record that fails`, async (t) => {
    const stand = new Stand(role)
    const peer = stand.greet()
    const [good, bad, later] = ["61", "62", "63"].map((part) =>
      encrypt(peer.tls, Buffer.from(`91c401${part}`, "hex")),
    )
    bad[bad.length - 1] ^= 1
    const payload = Buffer.concat([good, bad, later])
    const answers = stand.inject(nextFrame(peer, "", { payload }))
    stand.settle()
    t.strictSame(stand.end.read(), ["a"])
    t.strictSame([stand.stateOf(peer), stand.link.state], ["ended", "away"])
    t.equal(answers.at(-1).kind, "reset")
    t.match(peer.tls.error, { code: /BAD_RECORD_MAC/ }, "the alert came first")
  })

  t.test(`a ${role} keeps to the maxFrameSize of the peer's hello`, async (t) => {
    const stand = new Stand(role)
    const peer = stand.greet({ maxFrameSize: 1024 })
    const message = randomBytes(50_000)
    const before = stand.out.length
    peer.say(credit)
    stand.end.send(stand.link, [message])
    stand.settle()
    t.strictSame(peer.messages, [[message]])
    t.ok(stand.out.slice(before).every(({ frame }) => frame.length <= 1024))
  })

  t.test(`a ${role} gives more credit as its application reads, and never less`, async (t) => {
    for (const window of [1, 10, 1000]) {
      const stand = new Stand(role, { link: { window } })
      const peer = stand.greet()
      const given = () => peer.controls("credit").map(({ bytes }) => bytes)
      let used = 0
      let stalls = 0
      for (let round = 0; round < 5; round++) {
        for (; used < given().at(-1); used += 23) peer.say(["x".repeat(20)])
        stand.end.read()
        stand.settle()
        if (given().at(-1) <= used) stalls++
      }
      t.strictSame([stalls, stand.stateOf(peer)], [0, "linked"])
      t.strictSame(
        given(),
        given().sort((a, b) => a - b),
      )
    }
  })

  t.test(`a header makes a ${role} neither forget nor give up a message`, async (t) => {
    const stand = new Stand(role)
    const token = randomBytes(16)
    const first = stand.greet({ token })
    first.say(credit)
    stand.end.send(stand.link, "kept")
    stand.settle()
    first.signal("data")
    t.equal(stand.link.session.framed.unseen, 0, "seen has confirmed its frame")
    first.signal("reset")
    const second = stand.greet({ token, attempt: 2, resume: first.controls("hello")[0].token })
    second.say(credit)
    stand.settle()
    t.strictSame(second.messages, [[Buffer.from("kept")]])
  })

  t.test(`a ${role} escapes the text of a hello and of a goodbye`, async (t) => {
    const text = "\u001b[2J\nforged\u202e"
    for (const item of [hello({ socket: text }), { type: "goodbye", code: "X", message: text }]) {
      const stand = new Stand(role)
      stand.open().say(item)
      t.match(stand.end.failures[0].message, /^[ -~]*forged[ -~]*$/)
    }
  })
}

t.test("a frame that comes by another path leaves its session be", async (t) => {
  const stand = new Stand("server")
  const peer = stand.greet({}, HOPS)
  const { session } = peer
  const message = nextFrame(peer, "91c400")
  const opening = frameOf({ kind: "open", session, payload: Buffer.of(0x16) })
  for (const path of [[[]], [HOPS.slice(1)], [HOPS.toReversed()], [HOPS, stand.newRoute()]]) {
    t.strictSame(brief(stand.inject(message, ...path)), ["reset 1"])
    t.strictSame(brief(stand.inject(opening, ...path)), ["reset 1"])
    t.strictSame(stand.inject(frameOf({ kind: "reset", session }), ...path), [])
  }
  t.strictSame([stand.stateOf(peer), stand.link.received], ["linked", 0])
  stand.inject(message, HOPS)
  t.equal(stand.link.received, 1)
})

t.test("a server that connects announces the tag of its hellos, also after a break", async (t) => {
  const stand = new Stand("server")
  const announced = () => stand.out.filter(({ kind }) => kind === "announce")
  stand.end.dispatcher.connect(stand.route)
  t.equal(announced().length, 1)
  stand.end.dispatcher.handleDown(stand.route, false)
  stand.settle(1000)
  const [first, second] = announced()
  t.strictSame([first.envelope, second.frame], [[], first.frame])
  const { tag } = stand.greet({}, HOPS).controls("hello")[0]
  t.equal(parseInt(first.session.slice(0, 8), 16), tag)
  t.not(tag, 0)
})

const EXTENSION = { preSharedKey: 41, earlyData: 42, exchangeModes: 45, keyShare: 51 }

/** The extensions of the ClientHello or ServerHello in the first record (RFC 8446, 4.1). */
function extensionsOf(record) {
  let at = 5 + 4 + 2 + 32
  at += 1 + record[at]
  if (record[5] === 2) {
    at += 3
  } else {
    at += 2 + record.readUInt16BE(at)
    at += 1 + record[at]
  }
  const end = at + 2 + record.readUInt16BE(at)
  const found = new Map()
  for (at += 2; at < end; at += 4 + record.readUInt16BE(at + 2)) {
    found.set(
      record.readUInt16BE(at),
      record.subarray(at + 4, at + 4 + record.readUInt16BE(at + 2)),
    )
  }
  return found
}

t.test("a ticket or a pre-shared key comes with a key exchange, and no early data", async (t) => {
  const psk = { identity: "alice", key: randomBytes(32) }
  const certified = [pki.client, pki.server].map((options) => new Credentials(options))
  const { ticket } = handshake(...certified).client
  for (const [clientTls, serverTls, options] of [
    [{ psk }, { psk }],
    [...certified, { ticket }],
  ]) {
    const server = createSession("server", serverTls)
    const clientHello = drain(createSession("client", clientTls, options))
    const offer = extensionsOf(clientHello)
    t.strictSame([...offer.get(EXTENSION.exchangeModes)], [1, 1], "psk_dhe_ke alone")
    t.notOk(offer.has(EXTENSION.earlyData))
    decrypt(server, clientHello)
    const answer = extensionsOf(drain(server))
    t.ok(answer.has(EXTENSION.preSharedKey) && answer.has(EXTENSION.keyShare))
  }
})
