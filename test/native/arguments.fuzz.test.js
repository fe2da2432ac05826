// Calls the addon directly, as no code of ours does. It may throw, but never crash.
const { createPrivateKey, X509Certificate } = require("node:crypto")
const fc = require("fast-check")
const t = require("tap")
const { addon } = require("../../dist/runtime/addon.js")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { checkProperty } = require("../support/corrupt.js")
const { openssl, file, pkcs12, revocationList } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { createSession, decrypt, drain, encrypt, handshake } = require("../support/sessions.js")
const { attempt, nearby } = require("./arbitraries.js")

const { Connection, Context, RevocationList, Trust, Verifier, status } = addon
const OPEN = 1
const certificateOf = ({ cert }) => new X509Certificate(cert).raw
const keyOf = ({ key }) => createPrivateKey(key).export({ type: "pkcs8", format: "der" })
const [cert, key, ca] = [certificateOf(pki.server), keyOf(pki.server), certificateOf(pki.authority)]
const crl = openssl`crl -in ${file(revocationList(pki.authority, []))} -outform DER`
const pfx = pkcs12(pki.server, "x", ["-noiter", "-nomaciter"])
const pkcs7 = openssl`crl2pkcs7 -nocrl -certfile ${file(pki.server.cert)} -outform DER`
const encryptedKey = openssl`pkcs8 -topk8 -in ${file(pki.server.key)} -passout pass:x -noiter -outform DER`

const trustOptions = { demandLists: false, withOpenSslDefaults: false }
const list = new RevocationList(crl)
const trust = new Trust([ca], [list], trustOptions)
const rules = { trust, keyHashes: [], acceptAny: false, partialChain: true, securityLevel: 2 }
const verifier = new Verifier(rules)
const contextOptions = {
  ciphers: "TLS_AES_128_GCM_SHA256",
  securityLevel: 2,
  chain: [cert],
  key,
  trust,
}
const context = new Context(contextOptions)
const limits = { chunkSize: 1024, maxHandshakeSize: 1e5, recordsPerKey: 2 }
const asServer = { ...limits, server: true, acceptPsk: true }
const asClient = { ...limits, server: false, servername: "localhost", sendName: true }
const psk = { identity: "a", key: Buffer.alloc(32) }

function move(from, to) {
  const bytes = Buffer.alloc(8192)
  to.decrypt(bytes.subarray(0, from.drain(bytes, 0)), 0, Buffer.alloc(8192), 0)
}

function openPair() {
  const client = new Connection(context, verifier, asClient)
  const server = new Connection(context, verifier, asServer)
  for (let i = 0; i < 2; i++) (move(client, server), move(server, client))
  return { client, server }
}

const near = nearby(list, trust, verifier, context, cert, key, Object.create(Context.prototype))

const ticket = { session: openPair().client.ticket(), intermediates: [ca] }
const fields = {
  key,
  issuer: { cert: ca, key: keyOf(pki.authority) },
  commonName: "a",
  notBefore: 0,
  notAfter: 1,
  basicConstraints: "CA:FALSE",
  names: ["dns", "uri"].map((kind) => ({ kind, value: "a" })),
  authorityKeyIdentifier: "keyid",
}
const connect = (...args) => new Connection(...args).destroy()
const linked = openPair()
const CALLS = {
  Trust: [(...args) => new Trust(...args).flaws(), [ca], [list], trustOptions],
  forgotten: [(other) => trust.forgotten(other), new Trust([ca], [list], trustOptions)],
  Verifier: [(...args) => new Verifier(...args), { ...rules, keyHashes: [Buffer.alloc(32)] }],
  judge: [(...args) => verifier.judge(...args), [cert, ca], true, "localhost"],
  Context: [(...args) => new Context(...args), { ...contextOptions, groups: "X25519" }],
  "a server": [connect, context, verifier, asServer],
  "a client with a key": [connect, context, verifier, { ...asClient, psk }],
  "a client with a ticket": [connect, context, verifier, { ...asClient, ticket }],
  signCertificate: [addon.signCertificate, fields],
  signList: [
    addon.signList,
    { ...fields.issuer, earlier: [crl], certificates: [cert], now: 1, from: 0, until: 2 },
  ],
  isListOf: [addon.isListOf, crl, ca],
  RevocationList: [(der) => new RevocationList(der).facts(), crl],
  "judge of a connection": [(...args) => linked.client.judge(...args), verifier, true, "localhost"],
  "lastValidSecond of a connection": [
    (...args) => linked.server.lastValidSecond(...args),
    verifier,
    false,
    "",
  ],
  lastValidSecond: [addon.lastValidSecond, verifier, [cert, ca], true, "localhost"],
  readPkcs12: [addon.readPkcs12, pfx, Buffer.from("x"), true],
  readBundle: [addon.readBundle, Buffer.concat([cert, crl, pkcs7])],
  readStrictPem: [addon.readStrictPem, Buffer.from(pki.server.cert)],
  checkEncryptedKey: [addon.checkEncryptedKey, encryptedKey],
  namesOf: [addon.namesOf, cert],
  hasName: [addon.hasName, cert, "localhost"],
  hashPublicKey: [addon.hashPublicKey, cert],
  discardMemory: [addon.discardMemory, new ArrayBuffer(8)],
  takeBlock: [addon.takeBlock, 65536],
}

for (const [name, [call, ...valid]] of Object.entries(CALLS)) {
  t.test(`arguments of ${name}`, async (t) => {
    t.doesNotThrow(() => call(...valid))
    checkProperty(t, 150, fc.tuple(...valid.map(near)), (args) => attempt(() => call(...args)))
  })
}

t.test("methods of a connection, in any order", async (t) => {
  const bytes = Buffer.alloc(64)
  const methods = {
    decrypt: [bytes, 0, Buffer.alloc(128), 0],
    encrypt: [bytes, 0, 64, bytes, 0],
    drain: [bytes, 0],
    judge: [verifier, true, "localhost"],
    ...Object.fromEntries(
      ["close", "rest", "destroy", "peer", "failure", "ticket"].map((m) => [m, []]),
    ),
  }
  const step = fc.oneof(
    ...Object.entries(methods).map(([m, args]) => fc.tuple(fc.constant(m), ...args.map(near))),
  )
  const starts = fc.constantFrom(
    () => openPair().client,
    () => openPair().server,
    () => new Connection(context, verifier, asClient),
    () => new Connection(context, undefined, asServer),
  )
  checkProperty(t, 150, fc.tuple(starts, fc.array(step, { minLength: 3 })), ([start, steps]) => {
    const connection = start()
    for (const [method, ...args] of steps) attempt(() => connection[method](...args))
  })
  t.throws(() => Connection.prototype.drain.call(context, bytes, 0), TypeError)
})

t.test("a callback cannot pull the connection or its buffers away", async (t) => {
  const begin = (findPsk) => {
    const hello = Buffer.alloc(4096)
    const size = new Connection(context, verifier, { ...asClient, psk }).drain(hello, 0)
    const server = Object.assign(new Connection(context, verifier, asServer), { findPsk })
    return (out) => server.decrypt(hello.subarray(0, size), 0, out, 0)
  }
  const out = new Uint8Array(4096)
  begin(function () {
    t.throws(() => this.destroy(), /in a callback/)
    t.throws(() => this.decrypt(out, 0, out, 0), /in a callback/)
  })(out)
  for (const findPsk of [undefined, () => 5, () => JSON.parse(""), () => Buffer.alloc(1e4)]) {
    begin(findPsk)(out)
    t.not(status[0], OPEN)
  }
  const steal = () => void structuredClone(out.buffer, { transfer: [out.buffer] })
  t.throws(() => begin(steal)(out), RangeError)
})

t.test("a damaged stream never throws, and gives no plaintext but the true one", async (t) => {
  const tls = new Credentials(pki.mutualServer)
  const damage = fc.tuple(fc.nat(3), fc.nat(), fc.integer({ min: 1, max: 255 }))
  checkProperty(t, 150, damage, ([target, position, mask]) => {
    const sides = [createSession("client", tls), createSession("server", tls)]
    const delivered = ["", ""]
    for (let flight = 0; flight < 5; flight++) {
      const [from, to] = flight % 2 === 0 ? sides : sides.toReversed()
      const bytes = from.state === "open" ? encrypt(from, `${flight}`) : drain(from)
      if (flight === target) bytes[position % bytes.length] ^= mask
      delivered[flight % 2] += decrypt(to, bytes)
    }
    // Each direction is a stream of its own: a record that was made longer stalls only one.
    if (!"24".startsWith(delivered[0]) || !"3".startsWith(delivered[1]))
      throw new Error(`delivered ${delivered}`)
    for (const { state, error } of sides) {
      if (state === "failed" && !/^[A-Z0-9_]+$/.test(error.code)) throw error
    }
  })
  t.equal(handshake(tls, tls).server.state, "open")
})
