const t = require("tap")
const { withFlags } = require("../../dist/cli/output.js")
const { ALERTS, REASONS, VERDICTS } = require("../../dist/session/reasons.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")

t.test("advice names flags in place of options, and leaves quoted text alone", async (t) => {
  t.equal(withFlags('tls.keyFile "a/tls.key" does not exist'), '--key "a/tls.key" does not exist')
  t.equal(withFlags("set tls.key or keyFile"), "set --key")
  t.equal(withFlags("tls.pins[0] and tls.psk.key"), "--pin and --psk-file")
  t.equal(withFlags('tls.allowFile "tls.allowFile"[0].cn'), '--allow-file "tls.allowFile"[0].cn')
  t.equal(withFlags("tls.allow[2].dns, tls.allow"), "--allow-dns, the --allow flags")
  t.equal(withFlags("tls.allowPartialTrustChain"), "--allow-partial-trust-chain")
  t.equal(withFlags("tls.authorize threw"), "tls.authorize threw")
})

t.test("the advice for a failed handshake names no option that has no flag", async (t) => {
  const anonymous = handshake(pki.client, pki.mutualServer).server.error.message
  const rows = [...ALERTS.values(), ...REASONS.values(), ...VERDICTS.values()]
  const texts = [anonymous, ...rows.map((row) => row.at(-1))].map(withFlags)
  t.strictSame(
    texts.filter((text) => text.includes("tls.")),
    [],
  )
})
