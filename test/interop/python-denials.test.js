// The reference peer does not know the item `denied`.
const t = require("tap")
const { mutualClient, mutualServer } = require("../support/pki.js")
const { pair } = require("./python-pair.js")

for (const [pythonRole, own, cn] of [
  ["client", mutualServer, "client"],
  ["server", mutualClient, "localhost"],
]) {
  t.test(`Python's ${pythonRole} passes over a denial, and its link goes on`, async (t) => {
    const ours = { type: "Pull", tls: { ...own, allow: [{ cn, send: ["ok"] }] } }
    const { node, py } = await pair(t, { ours, theirs: { type: "Push" }, pythonRole })
    node.events.on("denied", () => {})
    for (const round of ["ok 1", "ok 2"]) {
      await py.send(["denied"])
      await py.send([round])
      t.equal(String(await node.receive()), round)
    }
    await py.flush()
    t.has(node.stats, { denied: 2, handshakes: 1, failures: 0 })
  })
}
