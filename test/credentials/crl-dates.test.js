// Revocation lists that are not current, or soon will not be.
const { setTimeout: sleep } = require("node:timers/promises")
const t = require("tap")
const {
  certify,
  chained,
  createAuthority,
  datedList,
  DELTA,
  inHours,
} = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, warned, writeFiles } = require("./holding.js")

// tap allows a file that is run by itself only 30 seconds.
t.setTimeout(120_000)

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

const delta = (revoked, options) =>
  datedList(root, revoked, { number: "02", extension: DELTA, ...options })
const bobFor = (reason) => ({ ...bob, reason })
const holding = datedList(root, [bobFor("certificateHold")], { from: -12 })
const lifting = (options) => delta([bobFor("removeFromCRL")], options)

for (const [way, start] of Object.entries(WAYS)) {
  t.test(`by ${way}, a delta that is not current leaves the one in use`, async (t) => {
    for (const dates of [{ from: -3, until: -2 }, { from: 1 }]) {
      const [server, replace] = start(t, current + delta([bob]))
      replace(current + delta([alice], { number: "03", ...dates }))
      t.strictSame(verdicts(server), [REVOKED, REVOKED, REVOKED])
      warned(t, FAILED, /delta list of "CN=root" .* old list stays in use/)
      replace(early)
      replace(current + delta([bob], { number: "04", from: -0.5 }))
      t.strictSame(verdicts(server), [OK, REVOKED, REVOKED], "a current one replaces both")
    }
  })
}

t.test("the delta that counts is kept, and not only the newest", async (t) => {
  const next = delta([], { number: "03", from: 1 })
  const [server, replace] = WAYS.updateTls(t, current + delta([bob]) + next)
  replace(datedList(root, [], { from: -3, until: -2 }))
  t.strictSame(verdicts(server), [OK, REVOKED, REVOKED])
})

t.test("an early delta does not bring a hold back", async (t) => {
  const [server, replace] = WAYS.updateTls(t, holding + lifting())
  replace(holding + lifting({ number: "03", from: 1 }))
  t.equal(server.judge(bob), OK)
  warned(t, FAILED, /delta list .* is not valid until/)
})

t.test("a warning comes before a delta that ends a hold expires", async (t) => {
  const ending = { from: -10, until: 1 }
  const [, replace] = WAYS.updateTls(t, holding + lifting(ending))
  warned(t, EXPIRY, /delta list of "CN=root" expires on .* hold/)
  replace(holding + lifting(ending) + lifting({ number: "03", from: 0.5 }))
  t.strictSame(takeCodes(), [], "not if the next one is there")
  WAYS.updateTls(t, current + lifting(ending))
  t.strictSame(takeCodes(), [], "nor if nobody is on hold")
})

t.test("a list for one distribution point raises no false alarm", async (t) => {
  const extension = "issuingDistributionPoint=critical,@at\n[at]\nfullname=URI:http://crl.test/7"
  for (const dates of [{ from: -3, until: -2 }, { from: 1 }, { from: -10, until: 1 }]) {
    const limited = datedList(root, [], { extension, ...dates })
    const [server] = WAYS.updateTls(t, current + limited)
    t.strictSame([server.judge(alice), takeCodes()], [OK, []])
    WAYS.updateTls(t, limited)
    warned(t, EXPIRY, /each peer that only this list covers/)
  }
})

/** With one bit of its signature turned. */
function damaged(list) {
  const der = Buffer.from(list.replace(/-----.*/g, ""), "base64")
  der[der.length - 3] ^= 1
  return `-----BEGIN X509 CRL-----\n${der.toString("base64")}\n-----END X509 CRL-----\n`
}

t.test("a damaged list is passed over for a good one, and still revokes", async (t) => {
  const bad = damaged(datedList(root, [bob]))
  const [server, replace] = WAYS.updateTls(t, current + bad)
  t.strictSame(verdicts(server), [OK, REVOKED, REVOKED])
  replace(expired + damaged(datedList(root, [])))
  t.strictSame(verdicts(server), [OK, REVOKED, REVOKED], "also for the one in use")
  warned(t, FAILED, /was not signed by the key/)
  t.equal(WAYS.updateTls(t, expired + bad)[0].judge(alice), "CRL_SIGNATURE_FAILURE")
})

t.test("a damaged list of an intermediate leaves the good one in use", async (t) => {
  const middle = createAuthority("middle", root)
  const dave = { ...chained(certify("dave", { issuer: middle }), middle), ...pki.client }
  const [server, replace] = WAYS.updateTls(t, current + datedList(middle, [], { from: -2 }))
  t.equal(server.judge(dave), OK)
  replace(current + damaged(datedList(middle, [])))
  t.equal(server.judge(dave), OK)
  warned(t, FAILED, /"CN=middle" was not signed by the key .* old list stays in use/)
  replace(current + damaged(datedList(middle, [], { from: inSeconds(2) })))
  await pollUntil(() => server.credentials().trust.reviewAt === Infinity)
  t.equal(server.judge(dave), OK, "also when it falls due")
  replace(current + datedList(middle, []))
  t.strictSame([server.judge(dave), server.credentials().trust.kept], [OK, []])
})
