const { writeFileSync } = require("node:fs")
const { join } = require("node:path")
const t = require("tap")
const { Pull, Push } = require("../../dist")
const { wiringOf } = require("../../dist/socket/wiring.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { dial, open, serve } = require("../support/sockets.js")

const loaded = (socket) => wiringOf(socket).credentials.current
const loadedFor = (t, tls) => loaded(open(t, Pull, { tls }))

t.test("sockets with equal options share what was loaded, and no others", async (t) => {
  const authorize = () => true
  const base = () => ({ ...pki.mutualServer, allow: [{ cn: "alice" }], authorize })
  const first = loadedFor(t, base())
  t.equal(loadedFor(t, base()), first)
  for (const change of [
    { allow: [{ cn: "bob" }] },
    { allow: [{ cn: "alice", send: [] }] },
    { authorize: () => true },
    { enforceExpiry: true },
    pki.issue({ commonName: "other" }),
  ]) {
    t.not(loadedFor(t, { ...base(), ...change }), first, Object.keys(change).join())
  }
})

t.test("what counts is what a buffer or file holds now", async (t) => {
  const [one, other] = ["one", "other"].map((commonName) => pki.issue({ commonName }))
  const [certFile, keyFile] = ["cert", "key"].map((name) => join(emptyFolder(t), name))
  const fromFiles = ({ cert, key }) => {
    writeFileSync(certFile, cert)
    writeFileSync(keyFile, key)
    return loadedFor(t, { certFile, keyFile })
  }
  const first = fromFiles(one)
  t.equal(fromFiles(one), first)
  t.not(fromFiles(other).own.fingerprint, first.own.fingerprint)

  const psk = { identity: "me", key: Buffer.alloc(32, 1) }
  const before = loadedFor(t, { psk })
  psk.key.fill(2)
  t.not(loadedFor(t, { psk }), before)
})

t.test("a change to one socket's credentials leaves the other's alone", async (t) => {
  const [changed, kept] = await Promise.all(
    [1, 2].map(() => serve(t, Pull, { tls: pki.mutualServer })),
  )
  t.equal(loaded(changed), loaded(kept))
  await changed.updateTls({ allow: [{ cn: "nobody" }] })
  changed.events.on("handshake:error:auth", () => {})
  const ready = (server) => dial(t, Push, server, { tls: pki.mutualClient }).ready()
  await t.rejects(ready(changed), { code: "ERR_ZMTLS_UNAUTHORIZED" })
  await t.resolves(ready(kept))
})
