// node:tls and a session judge the same peer with the same options. That peer is always node:tls,
// since we would refuse to load some of the certificates that it has to show.
const fs = require("node:fs")
const path = require("node:path")
const { Duplex } = require("node:stream")
const tls = require("node:tls")
const t = require("tap")
const { ALPN, pump } = require("../support/node-tls.js")
const { createSession } = require("../support/sessions.js")
const { OK, own, ROWS } = require("./verdict-rows.js")

// tap allows a file that is run by itself only 30 seconds.
t.setTimeout(300_000)

const LENIENT = { ...ALPN, ciphers: "DEFAULT:@SECLEVEL=0", rejectUnauthorized: false }

/** Starts a peer that shows `shown` to a judge in `role`, and gives the judge's end of the wire. */
function wireTo(t, role, shown) {
  const end = (other) =>
    new Duplex({
      read() {},
      write: (chunk, _, callback) => setImmediate(() => (other().push(chunk), callback())),
    })
  const wire = end(() => socket)
  const socket = end(() => wire)
  const options = { ...LENIENT, ...shown }
  if (role === "server") tls.connect({ socket, ...options }).on("error", () => {})
  else tls.createServer(options, (peer) => peer.on("error", () => {})).emit("connection", socket)
  t.teardown(() => [wire, socket].forEach((each) => each.destroy()))
  return wire
}

function verdictOfNode(role, socket, { servername = "localhost", ...options }) {
  return new Promise((resolve) => {
    if (role === "client") {
      // As `host`, because `servername` takes no address.
      const client = tls.connect({ socket, host: servername, ...options }, () => resolve(OK))
      client.on("error", ({ code }) => resolve(code))
    } else {
      tls
        .createServer(options, () => resolve(OK))
        .on("tlsClientError", ({ code }, peer) => resolve(peer.authorizationError ?? code))
        .emit("connection", socket)
    }
  })
}

async function ourVerdict(role, wire, options) {
  let session
  try {
    session = createSession(role, options)
  } catch (error) {
    return error.code
  }
  await pump(session, wire, () => session.state === "open")
  return session.state === "open" ? OK : session.error.code
}

for (const [role, rows] of Object.entries(ROWS)) {
  t.test(`a ${role} judges as node:tls does, but for the marked differences`, async (t) => {
    for (const [what, shown, given, expected, difference] of rows) {
      const asServer = { ...(given.pfx ? {} : own), requestCert: true }
      const options = { ...(role === "server" && asServer), ...given }
      const ours = await ourVerdict(role, wireTo(t, role, shown), options)
      const theirs = await verdictOfNode(role, wireTo(t, role, shown), options)
      t.equal(ours, expected, `${what}: ${expected}`)
      if (!difference) t.equal(theirs, ours, `${what}: node:tls agrees`)
      else t.ok(difference.node.includes(theirs), `${what}: node:tls gives ${theirs}`)
    }
  })
}

t.test("the manual lists the marked differences, and no other", async (t) => {
  const manual = fs.readFileSync(path.join(__dirname, "../../docs/certificates.md"), "utf8")
  const [section] = manual.split(/^## /m).filter((text) => text.startsWith("Differences from"))
  const listed = [...section.matchAll(/^\| (.*?) +\|/gm)].slice(2).map(([, topic]) => topic)
  const marked = Object.values(ROWS).flatMap((rows) => rows.flatMap((row) => row[4]?.topic ?? []))
  t.strictSame(listed.sort(), [...new Set(marked)].sort())
})
