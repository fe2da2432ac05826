const t = require("tap")
const { withFlags } = require("../../dist/cli/output.js")

t.test("advice names flags in place of options, and leaves quoted text alone", async (t) => {
  t.equal(withFlags('tls.keyFile "a/tls.key" does not exist'), '--key "a/tls.key" does not exist')
  t.equal(withFlags("set tls.key or keyFile"), "set --key")
  t.equal(withFlags("tls.pins[0] and tls.psk.key"), "--pin and --psk-file")
  t.equal(withFlags("tls.authorize threw"), "tls.authorize threw")
})
