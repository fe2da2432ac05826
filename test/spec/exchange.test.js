const t = require("tap")
const { Session } = require("../../dist/session/session.js")
const pki = require("../support/pki.js")
const { Cable, Clock, End } = require("../support/dispatchers.js")
const { hex, section } = require("./document.js")
const { fieldsOf } = require("./scripted-peer.js")

/** The specification's stand-ins for what is random. */
const SESSION = "5e551011".repeat(4)
const CLIENT_TOKEN = Buffer.alloc(16, 0xc1)
const SERVER_TOKEN = Buffer.alloc(16, 0x5a)
const TAG = 0x7a67a67a

function annotated() {
  const [, listing] = /```text\n(.*?)\n```/s.exec(section("An exchange, byte by byte"))
  return listing.split("\n\n").map((block) => {
    const [title, header, ...lines] = block.split("\n")
    const plain = lines.map((line) => hex(/^ {2}\| (.*?) {2}/.exec(line)[1]))
    return { title, from: title.split(":")[0], header: hex(header), plain: plain.join("") }
  })
}

function recorded(t) {
  const clock = new Clock()
  const client = new End(clock, { tls: pki.client, settings: { socketType: "REQ" } })
  const server = new End(clock, { tls: pki.server, settings: { socketType: "REP" } })
  server.dispatcher.acceptor.tag = TAG
  server.admit = (link) => void link.token.set(SERVER_TOKEN)

  const { encrypt } = Session.prototype
  let plain = ""
  t.capture(Session.prototype, "encrypt", function (bytes, start, end, ...rest) {
    plain += Buffer.from(bytes.subarray(start, end)).toString("hex")
    return encrypt.call(this, bytes, start, end, ...rest)
  })
  const frames = []
  const cable = new Cable(client, server)
  cable.meddle = (frame, pass, to) => {
    const { session, payload } = fieldsOf(frame)
    const header = frame.toString("hex", 0, frame.length - payload.length)
    const from = to === "client" ? "server" : "client"
    frames.push({ from, header: header.replace(session, SESSION), plain })
    plain = ""
    pass(frame)
  }

  const link = cable.connect()
  link.token.set(CLIENT_TOKEN)
  client.send(link, ["", "hello world!"])
  clock.run(100, () => server.link?.inbox.length > 0)
  server.send(server.link, ["", "Got it!"])
  clock.run(100, () => link.inbox.length > 0)
  client.dispatcher.close(new Error("closed"))
  clock.run(100)
  return frames
}

t.test("the annotated exchange is what the code sends", async (t) => {
  const expected = annotated().map(({ from, header, plain }) => ({ from, header, plain }))
  const lateAnswer = { from: "server", header: hex(`01 04 ${SESSION} 00000001 00*4`), plain: "" }
  t.strictSame(recorded(t), [...expected, lateAnswer])
})

t.test("each frame's title agrees with its header", async (t) => {
  for (const { title, header } of annotated()) {
    const { kind, counter, seen } = fieldsOf(Buffer.from(header, "hex"))
    const words = {
      open: `counter ${counter}`,
      data: `counter ${counter}, seen ${seen}`,
      reset: `cause ${counter}`,
    }
    t.match(title, new RegExp(`: ${kind}, ${words[kind]}\\b`))
  }
})
