// A refusal names its true cause, and its remedy works.
const { X509Certificate } = require("node:crypto")
const t = require("tap")
const { createCertificate } = require("zeromq-tls")
const { certify, datedList, inHours, pinOfKey } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { handshake } = require("../support/sessions.js")

const PAST = { notBefore: inHours(-48), notAfter: inHours(-24) }
const FUTURE = { notBefore: inHours(24), notAfter: inHours(48) }
const { ca } = pki.client
const root = pki.authority
const authority = (commonName, options) => pki.issue({ authority: true, commonName, ...options })
const under = (issuer, options) => createCertificate({ issuer, commonName: "leaf", ...options })
const middle = authority("middle")
const leaf = under(middle)
const refusal = (client, server) => handshake(client, server).client.error?.message
const datesOf = ({ cert }) => {
  const { validFrom, validTo } = new X509Certificate(cert)
  return `for ${validFrom} to ${validTo}`
}

t.test("the link that is outside its dates is named with them, and no other", async (t) => {
  for (const dates of [PAST, FUTURE]) {
    const lapsed = authority("lapsed", dates)
    const lapsedRoot = createCertificate({ authority: true, commonName: "lapsed", ...dates })
    const lapsedLeaf = under(middle, { commonName: "lapsed", ...dates })
    for (const [link, peer, trusted] of [
      [lapsedLeaf, lapsedLeaf, ca],
      [lapsed, under(lapsed), ca],
      [lapsed, under(authority("lower", { issuer: lapsed })), ca],
      [lapsedRoot, under(lapsedRoot), lapsedRoot.cert],
    ]) {
      const { server } = handshake({ ...peer, ca }, { ...pki.server, ca: trusted })
      for (const message of [refusal({ ca: trusted }, peer), server.error.message]) {
        t.match(message, /"CN=lapsed", issued by/)
        t.strictSame(message.match(/for \w+ +\d.*? to .*?GMT/g), [datesOf(link)])
        t.equal(message.includes("from our own tls.ca"), link === lapsedRoot)
      }
    }
  }
})

t.test("the side that was refused for its dates learns which link it is", async (t) => {
  for (const dates of [PAST, FUTURE]) {
    const { server } = handshake({ ca }, under(authority("lapsed", dates)))
    t.match(server.error.message, /the intermediate "CN=lapsed" (expired on|is not valid until)/)
  }
})

t.test("a stale list is blamed on the list, by both sides", async (t) => {
  const crl = datedList(root, [], { from: -3, until: -2 })
  const { client, server } = handshake({ ca, crl }, pki.server)
  t.match(client.error.message, /by the revocation list of .*renew tls\.crl/)
  t.match(server.error.message, /by our clock it is not: renew the peer's tls\.crl/)
})

t.test("a revoked intermediate is named, not the certificate under it", async (t) => {
  const message = refusal({ ca: ca + datedList(root, [middle]) }, leaf)
  t.match(message, /"CN=leaf" stands under "CN=middle".*revoked.*from another authority/)
})

t.test("two faults are both told", async (t) => {
  t.match(refusal({ ca: createCertificate().cert }, under(root, PAST)), /expired.*Also.*tls\.ca/)
})

const self = createCertificate()
const db = pki.issue({ names: ["db.internal", "10.0.0.5"] })
const spiffe = pki.issue({ names: ["spiffe://example.test/db"] })
const nameless = certify("/O=nobody", { issuer: root, extensions: "basicConstraints=CA:FALSE" })
const rsa = pki.issue({ keyType: "rsa" })
const [ofRoot, ofMiddle] = [root, middle].map((issuer) => datedList(issuer, []))
const bare = { cert: String(new X509Certificate(leaf.cert)), key: leaf.key }
const level = (number) => ({ ca, ciphers: `TLS_AES_256_GCM_SHA384:@SECLEVEL=${number}` })

/** The advice, a client and a server that get it, and the two after following it. */
// prettier-ignore
const REMEDIES = [
  ["add it to tls.ca", [{ ca }, self], [{ ca: [ca, self.cert] }, self]],
  ["or its key to tls.pins", [{}, self], [{ pins: [self.pin] }, self]],
  ["add its authority to tls.ca", [{ ca: self.cert }, leaf], [{ ca: [self.cert, ca] }, leaf]],
  ["send its intermediates in tls.cert", [{ ca }, bare], [{ ca }, leaf]],
  ["set tls.allowPartialTrustChain", [{ ca: middle.cert }, leaf], [{ ca: middle.cert, allowPartialTrustChain: true }, leaf]],
  ["put the list of its issuer into tls.crl", [{ ca, crl: ofRoot }, leaf], [{ ca, crl: [ofRoot, ofMiddle] }, leaf]],
  ["issue it for this role", [{ ca }, pki.issue({ usage: "client", names: ["localhost"] })], [{ ca }, pki.issue({ usage: "server" })]],
  ["@SECLEVEL=3 in our tls.ciphers: lower that", [level(3), rsa], [level(2), rsa]],
  ['issue it again for "localhost"', [{ ca }, nameless], [{ ca }, pki.server]],
  ["use tls.pins in place of tls.ca", [{ ca }, nameless], [{ pins: [pinOfKey(nameless)] }, nameless]],
  ["but not as the IP address", [{ ca, servername: "10.0.0.5" }, pki.issue({ commonName: "10.0.0.5", names: ["db"] })], [{ ca, servername: "10.0.0.5" }, db]],
]

for (const [advice, before, after] of REMEDIES) {
  t.test(`the advice "${advice}" works`, async (t) => {
    t.match(refusal(...before), advice)
    t.equal(handshake(...after).client.state, "open")
  })
}

t.test("every name that a refusal offers works as servername", async (t) => {
  const mixed = certify("unused", {
    issuer: root,
    extensions: "subjectAltName=DNS:Db.Test.,IP:::ffff:10.0.0.5,IP:2001:db8::7,email:a@b.test",
  })
  const old = certify("db.internal", { issuer: root, extensions: "basicConstraints=CA:FALSE" })
  for (const server of [db, spiffe, mixed, old]) {
    const [, names] = /is for "(.*?)", not/.exec(refusal({ ca }, server))
    for (const servername of names.split(", ")) {
      t.equal(handshake({ ca, servername }, server).client.state, "open", servername)
    }
  }
})

t.test("the pin that a refusal gives admits that peer", async (t) => {
  const [pin] = /sha256\/\S+/.exec(refusal({ pins: [self.pin] }, leaf))
  t.equal(handshake({ pins: [self.pin, pin] }, leaf).client.state, "open")
})

t.test("both remedies for a client without a certificate work", async (t) => {
  const { message } = handshake({ ca }, pki.mutualServer).server.error
  t.match(message, "give it tls.cert and tls.key, or set tls.requestCert to false")
  t.equal(handshake(pki.mutualClient, pki.mutualServer).server.state, "open")
  t.equal(handshake({ ca }, { ...pki.mutualServer, requestCert: false }).server.state, "open")
})
