// Revocation lists that are not current, or soon will not be.
const { setTimeout: sleep } = require("node:timers/promises")
const t = require("tap")
const { createAuthority, datedList, DELTA, inHours } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, warned, writeFiles } = require("./holding.js")

const [REVOKED, FAILED, EXPIRY] = ["CERT_REVOKED", "ZMTLS_RELOAD_FAILED", "ZMTLS_CRL_EXPIRY"]
const root = createAuthority("root")
const base = { ...pki.server, ca: root.cert }
const [alice, bob, carol] = [1, 2, 3].map(() => ({ ...pki.issue({ issuer: root }), ...pki.client }))
const verdicts = (server) => [alice, bob, carol].map(server.judge)

const current = datedList(root, [carol], { from: -4 })
const expired = datedList(root, [bob], { from: -3, until: -2 })
const early = datedList(root, [bob], { from: 1 })

/** In the hours that `datedList` takes. */
const inSeconds = (seconds) => (Date.now() + seconds * 1000 - inHours(0)) / 3_600_000

async function pollUntil(condition) {
  for (poll(1); !condition(); poll(1)) await sleep(20)
}

/** Each gives a server with the list `crl`, and a function that replaces that. */
const WAYS = {
  "a file": (t, crl) => {
    const folder = emptyFolder(t)
    const server = hold(t, "server", { ...base, ...writeFiles(folder, { crl }) })
    return [server, (crl) => (writeFiles(folder, { crl }), poll())]
  },
  setTls: (t, crl) => {
    const server = hold(t, "server", { ...base, crl })
    return [server, (crl) => server.setTls({ ...base, crl })]
  },
  updateTls: (t, crl) => {
    const server = hold(t, "server", { ...base, crl })
    return [server, (crl) => server.updateTls({ crl })]
  },
}

for (const [way, start] of Object.entries(WAYS)) {
  for (const [list, message] of [
    [expired, /"CN=root" expired on .* old list stays in use/],
    [early, /"CN=root" is not valid until .* old list stays in use/],
  ]) {
    t.test(`by ${way}, a list that is not current revokes, and refuses nobody else`, async (t) => {
      const [server, replace] = start(t, current)
      replace(list)
      t.strictSame(verdicts(server), [OK, REVOKED, REVOKED])
      warned(t, FAILED, message)
      server.updateTls(pki.issue())
      t.strictSame(
        [verdicts(server), takeCodes()],
        [[OK, REVOKED, REVOKED], []],
        "after a renewal too",
      )
      replace(datedList(root, [], { from: -1 }))
      t.strictSame(verdicts(server), [OK, OK, OK], "a current one replaces both")
    })
  }
}

t.test("an early list takes over when it becomes valid", async (t) => {
  const [server, replace] = WAYS.updateTls(t, current)
  replace(datedList(root, [bob], { from: inSeconds(3) }))
  takeCodes()
  await pollUntil(() => server.judge(carol) === OK)
  t.strictSame([verdicts(server), takeCodes()], [[OK, REVOKED, OK], []])
})

t.test("lists that are each replaced before they are valid still follow each other", async (t) => {
  const [server, replace] = WAYS.updateTls(t, current)
  const from = inSeconds(3)
  replace(datedList(root, [bob], { from }))
  for (const from of [1, 2, 3]) replace(datedList(root, [bob], { from }))
  t.equal(server.credentials().trust.lists.length, 3, "and do not pile up")
  await pollUntil(() => Date.now() > inHours(from).getTime() + 100)
  replace(datedList(root, [bob], { from: 4 }))
  t.strictSame(verdicts(server), [OK, REVOKED, OK])
})

t.test("the old list keeps its delta", async (t) => {
  const delta = datedList(root, [bob], { number: "02", extension: DELTA })
  const [server, replace] = WAYS.updateTls(t, current + delta)
  replace(datedList(root, [], { from: 1, number: "03" }))
  t.strictSame(verdicts(server), [OK, REVOKED, REVOKED])
})

t.test("one authority's stale list holds up no other's", async (t) => {
  const ofOther = (revoked, from) => datedList(pki.authority, revoked, { from })
  const ca = [root.cert, pki.authority.cert]
  const server = hold(t, "server", { ...base, ca, crl: current + ofOther([pki.mutualClient], -2) })
  server.updateTls({ crl: expired + ofOther([], -1) })
  t.strictSame([alice, pki.mutualClient].map(server.judge), [OK, OK])
})

t.test("an early list that another key signed is refused, and revokes nobody", async (t) => {
  const [server, replace] = WAYS.updateTls(t, current)
  const forged = datedList(createAuthority("root"), [], { from: 1 })
  t.throws(() => replace(forged), { message: /not signed by the trusted authority/ })
  t.strictSame(verdicts(server), [OK, OK, REVOKED])
})

t.test("with no current list to keep, peers are refused and a warning says why", async (t) => {
  const server = hold(t, "server", { ...base, crl: expired })
  warned(t, EXPIRY, /expired on .* every peer under that authority is refused/)
  t.equal(server.judge(alice), "CRL_HAS_EXPIRED")
})

t.test("a warning comes once, in the last tenth of a list's life", async (t) => {
  const server = hold(t, "server", { ...base, crl: datedList(root, [], { from: -8, until: 1 }) })
  poll()
  t.strictSame(takeCodes(), [])
  const ending = datedList(root, [], { from: -10, until: 1 })
  server.updateTls({ crl: ending })
  poll()
  warned(t, EXPIRY, /"CN=root" expires on .* put a newer one into tls.crl/)
  server.updateTls({ crl: ending + datedList(root, [], { from: 0.5 }) })
  t.strictSame(takeCodes(), [], "and not if the next one is there")
})

t.test("the warning comes by the clock, also for a list that is not in a file", async (t) => {
  const crl = datedList(root, [], { from: inSeconds(-897), until: inSeconds(103) })
  const server = hold(t, "server", { ...base, crl })
  const codes = []
  await pollUntil(() => codes.push(...takeCodes()) > 0)
  t.strictSame([codes, server.judge(alice)], [[EXPIRY], OK])
})
