// Revocation lists.
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const {
  certify,
  createAuthority,
  datedList,
  DELTA,
  file,
  LOCAL,
  openssl,
  pkcs7,
} = require("../support/openssl.js")
const { recheck } = require("../../dist/session/session.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, verdict, warned, writeFiles } = require("./holding.js")

const REVOKED = "CERT_REVOKED"
const root = createAuthority("root")
const namesake = createAuthority("root")
const middle = createAuthority("middle", root)
const ca = root.cert
const [alice, bob] = [1, 2].map(() => pki.issue({ issuer: root }))
const carol = pki.issue({ issuer: middle })
const [older, newer] = [-5, -1].map((from) => datedList(root, [], { from }))
const naming = (options) => datedList(root, [bob], { from: -3, ...options })
const full = naming()
const der = (list) => openssl`crl -in ${file(list)} -outform DER`
const scoped = (scope) => `issuingDistributionPoint=critical,@scope\n[scope]\n${scope}`

function verdicts(trust, role, peers = [alice, bob]) {
  const credentials = new Credentials({ ...pki.server, ...trust })
  return peers.map((peer) => verdict(credentials, role, { ...peer, ...pki.client }))
}

const KINDS = {
  "a full list": full,
  "an expired list": naming({ until: -2 }),
  "a future list": naming({ from: 2 }),
  "a delta": naming({ number: "02", extension: DELTA }),
  "a list for one distribution point": naming({
    extension: scoped("fullname=URI:http://crl.example.test/7"),
  }),
  "a list for some reasons": naming({ extension: scoped("onlysomereasons=keyCompromise") }),
  "a list for authorities only": naming({ extension: scoped("onlyCA=TRUE") }),
  "an indirect list": naming({ extension: scoped("indirectCRL=TRUE") }),
}

const PLACES = {
  "an array": (lists) => ({ ca, crl: lists }),
  "one text": (lists) => ({ ca, crl: lists.join("") }),
  "the ca file, behind": (lists) => ({ caFile: file(ca + lists.join("")) }),
  "ca, in front": (lists) => ({ ca: [...lists, ca] }),
  "ca and crl": ([first, ...rest]) => ({ ca: ca + first, crl: rest }),
}

for (const [kind, list] of Object.entries(KINDS)) {
  t.test(`${kind} revokes in any order and place, and only whom it names`, async (t) => {
    const orders = [
      [list, older, newer],
      [older, list, newer],
      [newer, older, list],
    ]
    for (const [place, put] of Object.entries(PLACES)) {
      for (const [i, lists] of orders.entries()) {
        t.strictSame(verdicts(put(lists), "server"), [OK, REVOKED], `${place}, at ${i}`)
      }
    }
    t.strictSame(verdicts({ ca, crl: orders[0] }, "client"), [OK, REVOKED], "on a client")
  })
}

t.test("a list revokes as DER and from inside PKCS#7", async (t) => {
  for (const trust of [
    { ca, crl: Buffer.concat([der(newer), der(full)]) },
    { ca: [ca, der(full)] },
    { ca: pkcs7(ca, "DER", full) },
    { ca, crl: pkcs7(ca, "PEM", full) },
  ]) {
    t.strictSame(verdicts(trust, "server"), [OK, REVOKED])
  }
})

t.test("a list in ca only revokes, and asks for no list of other authorities", async (t) => {
  const lapsed = KINDS["an expired list"]
  t.strictSame(verdicts({ ca: ca + lapsed }, "server", [bob, carol]), [REVOKED, OK])
})

t.test("a revoked intermediate takes its peers along, even if it is trusted", async (t) => {
  const list = datedList(root, [middle])
  for (const trust of [
    { ca: ca + list },
    { ca: ca + middle.cert + list },
    { ca: middle.cert + list, allowPartialTrustChain: true },
  ]) {
    t.strictSame(verdicts(trust, "server", [carol]), [REVOKED])
  }
})

t.test("a pin does not outweigh a list", async (t) => {
  t.strictSame(verdicts({ ca, crl: full, pins: [alice.pin, bob.pin] }, "server"), [OK, REVOKED])
})

t.test("a list that cannot be applied is refused at loading, in crl and in ca", async (t) => {
  const delta = (base) => naming({ number: "09", extension: DELTA.replace(/1$/, base) })
  for (const [list, message] of [
    [naming({ extension: "1.2.3.4=critical,ASN1:NULL" }), /"CN=root".* critical extension/],
    [delta(1), /is a delta, and the full list/],
    [older + delta(5), /is a delta, and the full list/],
    [datedList(namesake, []), /not signed by the trusted authority/],
    [full.replace(/\n.{8}/, "\nAAAAAAAA"), /damaged revocation list/],
    [older + full.slice(0, 100), /incomplete X509 CRL/],
  ]) {
    for (const trust of [{ ca, crl: list }, { ca: ca + list }]) {
      t.throws(() => new Credentials(trust), { code: "ERR_ZMTLS_INVALID_CREDENTIALS", message })
    }
  }
})

t.test("a change that lets a revoked peer back in warns, unless a newer list does", async (t) => {
  const client = { ...bob, ...pki.client }
  const changes = (contents) => {
    const folder = emptyFolder(t)
    const server = hold(t, "server", { ...pki.server, ...writeFiles(folder, contents[0]) })
    t.equal(server.judge(client), REVOKED)
    writeFiles(folder, contents[1])
    poll()
    t.equal(server.judge(client), OK)
  }
  for (const contents of [
    [{ ca, crl: full }, { crl: older }],
    [{ ca, crl: full + newer }, { crl: newer }],
    [{ ca, crl: older + KINDS["a delta"] }, { crl: older }],
    [{ ca: ca + full }, { ca }],
  ]) {
    changes(contents)
    warned(t, "ZMTLS_RESTRICTION_REMOVED", /"CN=root" revoked .* no longer refused/)
  }
  changes([{ ca, crl: full }, { crl: newer }])
  t.strictSame(takeCodes(), [])
})

t.test(
  "removeFromCRL in a delta revokes nobody, and ends a hold if it can be relied on",
  async (t) => {
    const base = (reason, number = "01") =>
      datedList(root, [{ ...bob, reason }], { from: -3, number })
    const removal = (options, by = root) =>
      datedList(by, [{ ...bob, reason: "removeFromCRL" }], {
        number: "02",
        extension: DELTA,
        ...options,
      })
    const held = base("certificateHold")
    for (const [what, crl, expected] of [
      ["alone", [older, removal()], OK],
      ["after a hold", [held, removal()], OK],
      ["after a revocation for good", [base("keyCompromise"), removal()], REVOKED],
      ["before a new hold", [base("certificateHold", "03"), removal()], REVOKED],
      ["when it has expired", [held, removal({ from: -2, until: -1 })], REVOKED],
      ["when another key signed it", [held, removal({}, namesake)], REVOKED],
      ["in a full list", [base("removeFromCRL")], REVOKED],
    ]) {
      t.strictSame(verdicts({ ca, crl }, "server"), [OK, expected], what)
    }
  },
)

t.test("a list for one distribution point vouches for those who name it", async (t) => {
  const extensions = `${LOCAL}\ncrlDistributionPoints=URI:http://crl.example.test/7`
  const member = certify("member", { issuer: root, extensions })
  const crl = KINDS["a list for one distribution point"]
  t.strictSame(verdicts({ ca, crl }, "server", [member]), [OK])
  const { error } = handshake({ ...alice, ...pki.client }, { ...pki.server, ca, crl }).server
  t.match(error.message, /add a list of its issuer without that limit to tls\.crl/)
  t.notMatch(error.message, /Also/)
  t.strictSame(
    verdicts({ ca, crl: [crl, newer] }, "server"),
    [OK, REVOKED],
    "and that advice works",
  )
})

t.test("an intermediate's list must bear its signature, also after a good one", async (t) => {
  const peer = { ...carol, ...pki.client }
  const judge = (by) => {
    const credentials = new Credentials({ ...pki.server, ca, crl: [newer, datedList(by, [])] })
    return [1, 2].map(() => verdict(credentials, "server", peer))
  }
  t.strictSame(judge(middle), [OK, OK])
  const failure = "CRL_SIGNATURE_FAILURE"
  t.strictSame(judge(createAuthority("middle", root)), [failure, failure])
})

t.test("an open session is judged again just as one that has ended", async (t) => {
  const forged = pki.issue({ issuer: namesake })
  const lenient = { ...pki.server, pins: [forged.pin] }
  for (const [pair, before, after] of [
    [bob, { ca }, { ca, crl: newer }],
    [bob, { ca }, { ca, crl: full }],
    [bob, { ca }, { ca, crl: KINDS["an expired list"] }],
    [bob, { ca }, { ca: namesake.cert }],
    [carol, { ca }, { ca, crl: newer }],
    [carol, { ca }, { ca: middle.cert, allowPartialTrustChain: true }],
    [forged, lenient, { ca }],
  ]) {
    const { server } = handshake({ ...pair, ...pki.client }, { ...pki.server, ...before })
    const credentials = new Credentials({ ...pki.server, ...after })
    const judge = () => recheck(credentials, server.peer, { role: "server" })?.code ?? OK
    const whileOpen = judge()
    server.destroy()
    const expected = verdict(credentials, "server", { ...pair, ...pki.client })
    t.strictSame([whileOpen, judge()], [expected, expected])
  }
})
