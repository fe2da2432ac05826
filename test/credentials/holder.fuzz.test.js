// Random runs of `setTls` and file changes. A peer that was refused gets in only if a step gave
// what it was refused for lacking, or warned that a restriction is gone.
const assert = require("node:assert/strict")
const { randomBytes } = require("node:crypto")
const fs = require("node:fs")
const fc = require("fast-check")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { checkProperty } = require("../support/corrupt.js")
const { datedList, DELTA, inHours } = require("../support/openssl.js")
const { emptyFolder } = require("../support/program.js")
const { hold, OK, poll, takeCodes, writeFiles } = require("./holding.js")

const AUTHORITIES = {
  a: createCertificate({ authority: true }),
  b: createCertificate({ authority: true }),
}
const ISSUERS = { alice: "a", bob: "a", carol: "b" }
const NAMES = Object.keys(ISSUERS)
const issue = (by, options) => createCertificate({ issuer: AUTHORITIES[by], ...options })
const PAIRS = Object.fromEntries(NAMES.map((name) => [name, issue(ISSUERS[name])]))
const OWN = [issue("a"), issue("b"), issue("a", { notAfter: inHours(-1) })]
const psk = { identity: "dave", key: randomBytes(32) }

const LISTS = [
  { by: "a", from: -5, revokes: [] },
  { by: "a", from: -4, revokes: ["alice"] },
  { by: "a", from: -3, revokes: ["alice", "bob"] },
  { by: "a", from: -2, revokes: ["bob"] },
  { by: "a", from: -1, revokes: [], delta: true },
  { by: "b", from: -5, revokes: [] },
  { by: "b", from: -4, revokes: ["carol"] },
]
const LIST_TEXTS = LISTS.map(({ by, from, revokes, delta }) => {
  const revoked = revokes.map((name) => PAIRS[name])
  return datedList(AUTHORITIES[by], revoked, { from, extension: delta && DELTA })
})

/** They accept us whatever we show, so every refusal is ours. */
const lenient = (pair) => new Credentials({ ...pair, pins: OWN.map(({ pin }) => pin) })
const SERVERS = Object.fromEntries(NAMES.map((name) => [name, new Credentials(PAIRS[name])]))
const CLIENTS = Object.fromEntries(NAMES.map((name) => [name, lenient(PAIRS[name])]))
const PEERS = {
  client: SERVERS,
  server: { ...CLIENTS, anonymous: lenient(), dave: new Credentials({ psk }) },
}

// A step is plain data, so that a counterexample can be read.
const some = (values, minLength = 1) =>
  fc.shuffledSubarray(values, { minLength, maxLength: Math.min(3, values.length) })
const often = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 6 })
const seldom = (arbitrary) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 3 }, arbitrary)
const lists = some([...LISTS.keys()])
const own = fc.nat(OWN.length - 1)
const bundle = fc.record({ authorities: some(Object.keys(AUTHORITIES)), lists: seldom(lists) })
const trust = fc.record({
  own,
  ca: often(fc.oneof(bundle, fc.constant("file"))),
  crl: seldom(fc.oneof(lists, fc.constant("file"))),
  pins: seldom(some(NAMES)),
  authorize: seldom(some(NAMES, 0)),
  psk: seldom(fc.constant(true)),
  requestCert: seldom(seldom(fc.boolean())),
  servername: seldom(seldom(fc.constantFrom("localhost", "elsewhere"))),
  blanks: fc.boolean(),
})
const step = fc.oneof(
  fc.record({ setTls: trust }),
  fc.record({
    setTls: fc.record({ own: fc.oneof(own, fc.constant("file")), blanks: fc.boolean() }),
  }),
  fc.record({
    write: fc.oneof(fc.record({ ca: bundle }), fc.record({ crl: lists }), fc.record({ own })),
    polls: fc.nat(3),
  }),
  fc.record({
    spoil: fc.constantFrom("ca", "crl", "cert"),
    how: fc.constantFrom("empty", "cut", "gone"),
    polls: fc.nat(3),
  }),
)
const runs = fc.record({
  files: fc.record({ ca: bundle, crl: lists, own }),
  first: trust,
  steps: fc.array(step, { minLength: 3, maxLength: 10 }),
})

const textOf = (indexes = []) => indexes.map((i) => LIST_TEXTS[i]).join("")

function contentsOf({ own, ca, crl }) {
  const certificates = ca?.authorities?.map((name) => AUTHORITIES[name].cert).join("")
  return {
    ...OWN[own],
    ...(certificates && { ca: certificates + textOf(ca.lists) }),
    ...(Array.isArray(crl) && { crl: textOf(crl) }),
  }
}

function optionsOf(call, { certFile, keyFile, caFile, crlFile }) {
  const pinsOf = (names) => names.map((name) => PAIRS[name].pin)
  const options = {
    ...contentsOf(call),
    ...(call.own === "file" && { certFile, keyFile }),
    caFile: call.ca === "file" ? caFile : undefined,
    crlFile: call.crl === "file" ? crlFile : undefined,
    pins: call.pins && pinsOf(call.pins),
    authorize: call.authorize && (({ pin }) => pinsOf(call.authorize).includes(pin)),
    psk: call.psk && psk,
    requestCert: call.requestCert,
    servername: call.servername,
  }
  const named = Object.entries(options).filter(([, value]) => call.blanks || value !== undefined)
  return Object.fromEntries(named)
}

/** Whether `given` has what the peer was refused for lacking. */
function names(given, peer, refusal, role) {
  if (role === "server" && given.requestCert === false && refusal !== "ERR_ZMTLS_UNAUTHORIZED") {
    return true
  }
  const issuer = ISSUERS[peer]
  const indexes = [given.crl, given.ca?.lists].filter(Array.isArray).flat()
  const ofIssuer = indexes.map((i) => LISTS[i]).filter(({ by, delta }) => by === issuer && !delta)
  const isNamed = ({ revokes }) => revokes.includes(peer)
  switch (refusal) {
    case "ERR_ZMTLS_UNAUTHORIZED":
      return given.authorize?.includes(peer)
    case "ERR_ZMTLS_PIN_MISMATCH":
      return given.pins?.includes(peer)
    case "ERR_TLS_CERT_ALTNAME_INVALID":
      return given.servername === "localhost"
    case "UNABLE_TO_GET_CRL":
      return ofIssuer.length > 0 || given.ca?.authorities?.includes(issuer)
    case "CERT_REVOKED": {
      const since = LISTS.find(isNamed).from
      return !ofIssuer.some(isNamed) && ofIssuer.some(({ from }) => from > since)
    }
    default:
      if (peer === "dave") return given.psk
      return given.ca?.authorities?.includes(issuer) || given.pins?.includes(peer)
  }
}

const SPOILERS = {
  empty: (path) => fs.writeFileSync(path, ""),
  cut: (path) => fs.writeFileSync(path, "-----BEGIN CERTIFICATE-----\nMIIB"),
  gone: (path) => fs.rmSync(path, { force: true }),
}

/** Settings that are refused change nothing, and so give nothing. */
function attempt(action) {
  try {
    return action() ?? true
  } catch (error) {
    if (!/^(ERR_ZMTLS_|ENOENT)/.test(error.code)) throw error
    return false
  }
}

/** Node's roots vouch for none of these peers, and take long to load. */
const spareRoots = ({ first, steps }) =>
  [first, ...steps.map(({ setTls }) => setTls)].every(
    (call) => !call || !("ca" in call) || call.ca || (!call.crl && (call.pins || call.psk)),
  )

function play(role, folder, { files, first, steps }, teardown) {
  const paths = writeFiles(folder, contentsOf(files))
  const socket = attempt(() => hold({ teardown }, role, optionsOf(first, paths)))
  fc.pre(socket !== false)
  const judgeAll = () => Object.entries(PEERS[role]).map(([name, tls]) => [name, socket.judge(tls)])
  const held = { ...files }
  let inForce = first
  let before = Object.fromEntries(judgeAll())

  for (const [i, { setTls, write, spoil, how, polls = 0 }] of steps.entries()) {
    const earlier = socket.credentials()
    takeCodes()
    if (write) writeFiles(folder, contentsOf(write))
    if (spoil) SPOILERS[how](paths[`${spoil}File`])
    Object.assign(held, write, spoil && { [spoil]: undefined })
    const call = setTls && attempt(() => socket.setTls(optionsOf(setTls, paths))) ? setTls : {}
    const { ca, crl, pins, authorize, psk, requestCert } = call
    if ([ca, crl, pins, authorize, psk, requestCert].some((x) => x !== undefined)) inForce = call
    poll(polls)
    if (socket.credentials() === earlier) continue

    // A watched file may be taken up at any later step.
    const given = { ...call }
    for (const name of ["ca", "crl"]) if (inForce[name] === "file") given[name] = held[name]
    const warned = takeCodes().includes("ZMTLS_RESTRICTION_REMOVED")
    const after = judgeAll()
    for (const [peer, now] of after) {
      if (now !== OK || before[peer] === OK || warned) continue
      assert(names(given, peer, before[peer], role), `step ${i} let in ${peer}: ${before[peer]}`)
    }
    before = Object.fromEntries(after)
  }
}

t.setTimeout(0)

for (const role of ["server", "client"]) {
  t.test(`a ${role} lets no refused peer in by accident`, async (t) => {
    const folder = emptyFolder(t)
    checkProperty(t, 50, role === "client" ? runs.filter(spareRoots) : runs, (run) => {
      let close
      try {
        play(role, folder, run, (closing) => (close = closing))
      } finally {
        close?.()
      }
    })
  })
}
