// Renewals and reloads: their dates, bad files, and changes at awkward moments.
const { X509Certificate } = require("node:crypto")
const fs = require("node:fs")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { datedList, inHours } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, warned, writeFiles } = require("./holding.js")

const FAILED = "ZMTLS_RELOAD_FAILED"
const NOT_VALID = "ZMTLS_CERTIFICATE_NOT_VALID"
const PAST = { notBefore: inHours(-48), notAfter: inHours(-24) }
const FUTURE = { notBefore: inHours(24), notAfter: inHours(48) }
const { ca } = pki.client
const [renewed, third, bob] = [pki.issue(), pki.issue(), pki.issue({ names: ["bob"] })]
const [expired, future] = [PAST, FUTURE].map((dates) => pki.issue(dates))
const [oldMiddle, newMiddle] = [PAST, FUTURE].map((dates) =>
  pki.issue({ authority: true, ...dates }),
)
const other = createCertificate({ authority: true })
const stranger = { ...createCertificate({ issuer: other }), ca }
const datesOf = ({ cert }) => new X509Certificate(cert)

function moveClock(t, hours) {
  const time = require("../../dist/runtime/real-time.js")
  const { wallTime } = time
  time.wallTime = () => inHours(hours).getTime()
  t.teardown(() => (time.wallTime = wallTime))
}

/** Each starts a server with `first`, and gives it a `renew`. */
const WAYS = {
  "a file"(t, first) {
    const folder = emptyFolder(t)
    const server = hold(t, "server", writeFiles(folder, first))
    return { ...server, renew: (pair) => (writeFiles(folder, pair), poll()) }
  },
  setTls(t, first) {
    const server = hold(t, "server", first)
    return { ...server, renew: server.setTls }
  },
}

const LAPSED = {
  "an expired certificate": [expired, `expired on ${datesOf(expired).validTo}`],
  "a future certificate": [future, `not valid until ${datesOf(future).validFrom}`],
  "an expired intermediate": [pki.issue({ issuer: oldMiddle }), /intermediate ".*" expired on/],
  "a future intermediate": [pki.issue({ issuer: newMiddle }), /intermediate ".*" is not valid/],
}

for (const [what, [pair, message]] of Object.entries(LAPSED)) {
  t.test(`${what} is used at the start, with a warning`, async (t) => {
    t.equal(hold(t, "server", pair).shows(pair), pair.pin)
    warned(t, NOT_VALID, message)
  })

  for (const [way, start] of Object.entries(WAYS)) {
    t.test(`${what} from ${way} warns once, and does not replace a good one`, async (t) => {
      const server = start(t, pki.server)
      server.renew(pair)
      poll(60)
      warned(t, FAILED, message)
      t.equal(server.shows(pki.server, pair), pki.server.pin)
      server.renew(renewed)
      t.strictSame([server.shows(renewed), takeCodes()], [renewed.pin, []])
    })
  }
}

for (const [way, start] of Object.entries(WAYS)) {
  t.test(`a future certificate from ${way} is taken up when it becomes valid`, async (t) => {
    const server = start(t, pki.server)
    server.renew(future)
    server.setTls({ ecdhCurve: "X25519" })
    warned(t, FAILED, "until then")
    t.equal(server.shows(pki.server, future), pki.server.pin)
    moveClock(t, 25)
    poll(1)
    t.strictSame([server.shows(pki.server, future), takeCodes()], [future.pin, []])
  })

  t.test(`an expired certificate from ${way} does not displace a future one`, async (t) => {
    const server = start(t, pki.server)
    server.renew(future)
    takeCodes()
    server.renew(expired)
    poll(60)
    warned(t, FAILED, "expired on")
    moveClock(t, 25)
    poll(60)
    t.strictSame([server.shows(pki.server, future, expired), takeCodes()], [future.pin, []])
  })

  t.test(`an expired certificate from ${way} does not replace a future one in use`, async (t) => {
    const server = start(t, future)
    server.renew(expired)
    t.equal(server.shows(future, expired), future.pin)
  })

  t.test(`a future certificate from ${way} is dropped for a later renewal`, async (t) => {
    const server = start(t, pki.server)
    server.renew(future)
    server.renew(pki.server)
    moveClock(t, 25)
    poll(20)
    t.equal(server.shows(pki.server, future), pki.server.pin)
  })

  t.test(`a future certificate from ${way} is taken up when the old one runs out`, async (t) => {
    const brief = pki.issue({ notAfter: inHours(1) })
    const server = start(t, brief)
    server.renew(future)
    takeCodes()
    moveClock(t, 2)
    poll(1)
    t.equal(server.shows(brief, future), future.pin)
    warned(t, NOT_VALID, "is not valid until")
  })
}

t.test("the rest of a call applies although its certificate has expired", async (t) => {
  const server = hold(t, "server", pki.mutualServer)
  server.setTls({ ...expired, ca: other.cert })
  t.strictSame([server.judge(stranger), takeCodes()], [OK, [FAILED]])
})

const [noneRevoked, bobRevoked] = [[], [bob]].map((revoked) => datedList(pki.authority, revoked))
const ofOther = datedList(other, [])
const BEFORE = { ...pki.server, ca, crl: noneRevoked + ofOther }
const AFTER = { ...renewed, ca: ca + other.cert, crl: bobRevoked + ofOther }
const SPOILERS = {
  empty: (path) => fs.writeFileSync(path, ""),
  "cut short": (path) => fs.truncateSync(path, 100),
  missing: (path) => fs.rmSync(path),
}
const takenUp = (server) => ({
  cert: server.shows(pki.server, renewed) === renewed.pin,
  ca: server.judge(stranger) === OK,
  crl: server.judge({ ...bob, ca }) === "CERT_REVOKED",
})

for (const [how, spoil] of Object.entries(SPOILERS)) {
  t.test(`a file that is ${how} holds up no other, and counts once it is mended`, async (t) => {
    for (const name of ["cert", "key", "ca", "crl"]) {
      const folder = emptyFolder(t)
      const server = hold(t, "server", writeFiles(folder, BEFORE))
      spoil(writeFiles(folder, AFTER)[`${name}File`])
      poll(60)
      warned(t, FAILED, `tls.${name}File`)
      const all = { cert: true, ca: true, crl: true }
      t.strictSame(takenUp(server), { ...all, [name === "key" ? "cert" : name]: false }, name)
      writeFiles(folder, AFTER)
      poll()
      t.strictSame([takenUp(server), takeCodes()], [all, []])
    }
  })
}

t.test("a file that keeps changing holds up no revocation", async (t) => {
  const folder = emptyFolder(t)
  const paths = writeFiles(folder, BEFORE)
  const server = hold(t, "server", paths)
  writeFiles(folder, { crl: AFTER.crl })
  for (let i = 0; i < 8; i++) {
    fs.appendFileSync(paths.caFile, "\n")
    poll(1)
  }
  t.equal(takenUp(server).crl, true)
})

t.test("a change is seen after any number of polls since the one before", async (t) => {
  for (let polls = 0; polls < 14; polls++) {
    const folder = emptyFolder(t)
    const server = hold(t, "server", writeFiles(folder, pki.server))
    writeFiles(folder, renewed)
    poll(polls)
    writeFiles(folder, third)
    poll(10)
    t.equal(server.shows(pki.server, renewed, third), third.pin, `after ${polls}`)
  }
})

t.test("a change just before a renewal is not lost with the old watch", async (t) => {
  const folder = emptyFolder(t)
  const server = hold(t, "server", writeFiles(folder, BEFORE))
  writeFiles(folder, { crl: AFTER.crl })
  server.setTls(renewed)
  t.strictSame(takenUp(server), { cert: true, ca: false, crl: true })
})

/** Calls `after` behind every call of `fs[name]`, and lets it replace the result. */
function behind(t, name, after) {
  const real = fs[name]
  fs[name] = (...args) => after(real(...args), ...args)
  t.teardown(() => (fs[name] = real))
}

t.test(
  "a change right after the file was read is seen, at the start and at a reload",
  async (t) => {
    const folder = emptyFolder(t)
    const paths = writeFiles(folder, { crl: BEFORE.crl })
    const coming = [`${BEFORE.crl}\n`, AFTER.crl]
    behind(t, "readFileSync", (bytes) => {
      if (coming.length > 0 && bytes.includes("X509 CRL"))
        writeFiles(folder, { crl: coming.shift() })
      return bytes
    })
    const server = hold(t, "server", { ...pki.mutualServer, ...paths })
    poll(4)
    t.equal(takenUp(server).crl, true)
  },
)

t.test("a change is seen on a file system whose timestamps do not show it", async (t) => {
  const folder = emptyFolder(t)
  const paths = writeFiles(folder, pki.server)
  behind(t, "statSync", (stats, path) => (path.startsWith(folder) ? {} : stats))
  const server = hold(t, "server", paths)
  writeFiles(folder, renewed)
  poll(10)
  t.equal(server.shows(pki.server, renewed), renewed.pin)
})

t.test("a reload that failed for a passing reason is tried again", async (t) => {
  const folder = emptyFolder(t)
  const server = hold(t, "server", writeFiles(folder, pki.server))
  let failing = true
  behind(t, "readFileSync", (bytes) => {
    if (failing && bytes.includes("-----")) throw Object.assign(new Error("I/O"), { code: "EIO" })
    return bytes
  })
  writeFiles(folder, renewed)
  poll(60)
  warned(t, FAILED, "EIO")
  failing = false
  poll(40)
  t.equal(server.shows(pki.server, renewed), renewed.pin)
})

t.test("a call that throws leaves the files watched", async (t) => {
  const folder = emptyFolder(t)
  const server = hold(t, "server", writeFiles(folder, pki.server))
  t.throws(() => server.setTls({ cert: third.cert, key: renewed.key }), {
    message: "does not match",
  })
  writeFiles(folder, renewed)
  poll()
  t.equal(server.shows(pki.server, renewed), renewed.pin)
})
