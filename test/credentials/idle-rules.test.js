const fs = require("node:fs")
const t = require("tap")
const { hold, poll, takeCodes, takeWarnings, warned, writeFiles } = require("./holding.js")
const zmq = require("zeromq-tls")
const { TlsContext } = require("../../dist/tls-context.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")

const IGNORED = "ZMTLS_OPTION_IGNORED"
const cn = "alice"

for (const [type, idle] of Object.entries({
  Publisher: ["send"],
  XPublisher: [],
  Push: ["subscribe", "send"],
  ...Object.fromEntries(
    ["Pull", "Subscriber", "XSubscriber", "Request", "Reply", "Dealer", "Router", "Pair"].map(
      (type) => [type, ["subscribe"]],
    ),
  ),
})) {
  t.test(`a ${type} warns of ${idle.join(" and ") || "no grant"}`, async (t) => {
    const allow = [{ cn }, { cn: "bob", subscribe: [], send: ["a"], routingId: "b" }]
    new zmq[type]({ tls: { ...pki.mutualServer, allow } }).close()
    t.strictSame(
      takeWarnings().map(({ code, message }) => [code, message.split(" has no effect")[0]]),
      idle.map((field) => [IGNORED, `tls.allow[1].${field}`]),
    )
  })
}

t.test("a grant that comes by setTls or a reload warns, and then no more", async (t) => {
  const idle = [{ cn, subscribe: [] }]
  const held = hold(t, "server", { ...pki.mutualServer, allow: [{ cn }] }, "PUSH")
  t.same(takeCodes(), [])
  held.setTls({ allow: idle })
  warned(t, IGNORED, "tls.allow[0].subscribe has no effect on this PUSH socket")
  held.assume("client")
  held.setTls(pki.issue())
  held.setTls({ allow: idle })
  t.same(takeCodes(), [])

  const { allowFile } = writeFiles(emptyFolder(t), { allow: JSON.stringify([{ cn }]) })
  held.setTls({ allowFile })
  fs.writeFileSync(allowFile, JSON.stringify(idle))
  poll()
  warned(t, IGNORED, `${allowFile}"[0].subscribe has no effect`)
  fs.writeFileSync(allowFile, JSON.stringify([...idle, { cn: "bob" }]))
  poll()
  t.ok(held.credentials().allow.grantsFor({ names: [["CN", "bob"]] }))
  t.same(takeCodes(), [])
})

t.test("a rule by psk without tls.psk warns before there is any endpoint", async (t) => {
  const tls = { ...pki.mutualServer, allow: [{ psk: "x" }] }
  new zmq.Pull({ tls }).close()
  warned(t, IGNORED, "tls.allow[0].psk matches no peer")
  new TlsContext(tls).accept()
  warned(t, IGNORED, "tls.allow[0].psk matches no peer")
  new zmq.Pull({ tls: { ...tls, psk: () => undefined } }).close()
  t.same(takeCodes(), [])
})
