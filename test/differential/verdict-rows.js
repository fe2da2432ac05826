// The rows of verdicts.test.js. Each is [what, the peer's certificate, the judge's options, our
// verdict], and then a difference if node:tls gives another. A difference names its row in
// docs/certificates.md and the verdict of node:tls, or several where that depends on its version.
const { createCertificate } = require("zeromq-tls")
const {
  AUTHORITY,
  certify,
  chained,
  createAuthority,
  datedList,
  DELTA,
  inHours,
  LOCAL,
  pkcs12,
  pkcs7,
  trustStore,
} = require("../support/openssl.js")

const OK = "accepted"
const WRONG_NAME = "ERR_TLS_CERT_ALTNAME_INVALID"
const UNKNOWN_ISSUER = "UNABLE_TO_VERIFY_LEAF_SIGNATURE"
const REVOKED = "CERT_REVOKED"
const NOT_LOADED = "ERR_ZMTLS_INVALID_CREDENTIALS"

const differs = (topic, ...node) => ({ topic, node })

const root = createAuthority("root")
const otherRoot = createAuthority("other root")
const [middle, sibling] = ["middle", "sibling"].map((name) => createAuthority(name, root))
const lower = createAuthority("lower", middle)
const ca = root.cert

const good = certify("good", { issuer: root })
const leaf = (options, name = "leaf") => certify(name, { issuer: root, key: good.key, ...options })
const named = (names, name) => leaf({ extensions: `subjectAltName=${names}` }, name)
const subjectOnly = (name) => leaf({ extensions: "basicConstraints=CA:FALSE" }, name)
const having = (extension) => leaf({ extensions: `${LOCAL}\n${extension}` })
const under = (issuer, ...above) => chained(leaf({ issuer }), issuer, ...above)
const authority = (more, options) =>
  certify("special", { issuer: root, extensions: `${AUTHORITY}\n${more}`, ...options })
const asking = (servername) => ({ ca, servername })

const db = named("DNS:db.example.test,DNS:Other.Example.Test,DNS:dotted.example.test.")
const star = named("DNS:*.example.test")
const partStar = named("DNS:db*.example.test,DNS:*-eu.example.test")
const addresses = named("IP:127.0.0.1,IP:::1,IP:2001:db8::7")
const spiffe = named("URI:spiffe://example.test/db", "db.example.test")
const punycode = named("DNS:xn--bcher-kva.example.test")

// prettier-ignore
const NAMES = [
  ["its DNS name", db, asking("db.example.test"), OK],
  ["another name", db, asking("web.example.test"), WRONG_NAME],
  ["a name asked for in capitals", db, asking("DB.EXAMPLE.TEST"), OK],
  ["a name issued in capitals", db, asking("other.example.test"), OK],
  ["a name asked for with a final dot", db, asking("db.example.test."), OK],
  ["a name issued with a final dot", db, asking("dotted.example.test"), OK],
  ["a name below its own", db, asking("a.db.example.test"), WRONG_NAME],
  ["a name above its own", db, asking("example.test"), WRONG_NAME],
  ["a name in Punycode", punycode, asking("xn--bcher-kva.example.test"), OK],
  ["a name in Unicode", punycode, asking("bücher.example.test"), OK, differs("Unicode names", OK, WRONG_NAME)],
  ["a wildcard for one label", star, asking("db.example.test"), OK],
  ["a wildcard for a label with an underscore", star, asking("my_db.example.test"), OK],
  ["a wildcard for a label in Punycode", star, asking("xn--bcher-kva.example.test"), OK],
  ["a wildcard for two labels", star, asking("a.b.example.test"), WRONG_NAME],
  ["a wildcard for no label", star, asking("example.test"), WRONG_NAME],
  ["a wildcard at a label's end", partStar, asking("db7.example.test"), OK],
  ["a wildcard at a label's start", partStar, asking("web-eu.example.test"), OK],
  ["a wildcard for no characters", partStar, asking("db.example.test"), OK],
  ["a wildcard beside other characters", partStar, asking("web.example.test"), WRONG_NAME],
  ["a wildcard under a top-level domain", named("DNS:*.test"), asking("db.test"), WRONG_NAME],
  ["a wildcard alone", named("DNS:*"), asking("localhost"), WRONG_NAME],
  ["a wildcard in the second label", named("DNS:db.*.example.test"), asking("db.eu.example.test"), WRONG_NAME],
  ["two wildcards in a label", named("DNS:*b*.example.test"), asking("abc.example.test"), WRONG_NAME],
  ["a wildcard inside Punycode", named("DNS:xn--*.example.test"), asking("xn--bcher-kva.example.test"), WRONG_NAME],
  ["its IPv4 address", addresses, asking("127.0.0.1"), OK],
  ["another IPv4 address", addresses, asking("127.0.0.2"), WRONG_NAME],
  ["its IPv6 address", addresses, asking("::1"), OK],
  ["its IPv6 address in full", addresses, asking("2001:0DB8:0:0:0:0:0:7"), OK],
  ["another IPv6 address", addresses, asking("::2"), WRONG_NAME],
  ["its IPv6 address in brackets", addresses, asking("[::1]"), OK, differs("Forms of an address", OK, WRONG_NAME)],
  ["its IPv4 address inside IPv6", addresses, asking("::ffff:127.0.0.1"), OK, differs("Forms of an address", WRONG_NAME)],
  ["an address issued inside IPv6", named("IP:::ffff:127.0.0.1"), asking("127.0.0.1"), OK, differs("Forms of an address", WRONG_NAME)],
  ["its IPv4 address in short", addresses, asking("127.1"), OK, differs("Forms of an address", WRONG_NAME)],
  ["an address issued as a DNS name", named("DNS:127.0.0.1"), asking("127.0.0.1"), WRONG_NAME],
  ["an address under a wildcard", named("DNS:*.0.0.1"), asking("127.0.0.1"), WRONG_NAME],
  ["an address as common name", subjectOnly("127.0.0.1"), asking("127.0.0.1"), WRONG_NAME],
  ["a common name alone", subjectOnly("db.example.test"), asking("db.example.test"), OK],
  ["another common name", subjectOnly("web.example.test"), asking("db.example.test"), WRONG_NAME],
  ["a wildcard as common name", subjectOnly("*.example.test"), asking("db.example.test"), OK],
  ["the second of two common names", subjectOnly("/CN=a.test/CN=b.test"), asking("b.test"), OK],
  ["a common name beside a DNS name", named("DNS:a.test", "b.test"), asking("b.test"), WRONG_NAME],
  ["a common name beside an address", named("IP:127.0.0.1", "b.test"), asking("b.test"), OK],
  ["a common name beside a URI", spiffe, asking("db.example.test"), OK],
  ["a name in another field of the subject", subjectOnly("/O=localhost"), { ca }, WRONG_NAME],
  ["an empty subject", named("critical,DNS:localhost", "/"), { ca }, OK],
  ["its URI", spiffe, asking("spiffe://example.test/db"), OK, differs("URIs", WRONG_NAME)],
  ["another URI", spiffe, asking("spiffe://example.test/web"), WRONG_NAME],
  ["the host of its URI", spiffe, asking("example.test"), WRONG_NAME],
]

const selfSigned = certify("self", { key: good.key })
const underMiddle = under(middle)
const partial = (trusted) => ({ ca: trusted.cert, allowPartialTrustChain: true })
const shortPath = authority("", { extensions: "basicConstraints=critical,CA:TRUE,pathlen:0" })
const constrained = (rule) => under(authority(`nameConstraints=critical,${rule}`))
const PAST = { notBefore: inHours(-48), notAfter: inHours(-24) }
const FUTURE = { notBefore: inHours(24), notAfter: inHours(48) }
const dated = (dates, options) => createCertificate({ issuer: root, ...dates, ...options })
const underDated = (dates) => createCertificate({ issuer: dated(dates, { authority: true }) })
const oldRoot = createCertificate({ authority: true, ...PAST })
const rsa = certify("rsa", { issuer: root, keyType: "rsa" })
const weak = certify("weak", { issuer: root, keyType: "rsa1024" })
const level = (number) => ({ ca, ciphers: `TLS_AES_256_GCM_SHA384:HIGH:@SECLEVEL=${number}` })

const empty = datedList(root, [], { from: -3 })
const naming = datedList(root, [good], { from: -2 })
const newer = datedList(root, [], { from: -1 })
const ofMiddle = datedList(middle, [])
const POINT = "URI:http://crl.example.test/7"
const atPoint = certify("localhost", {
  issuer: root,
  extensions: `subjectAltName=DNS:localhost,IP:127.0.0.1\ncrlDistributionPoints=${POINT}`,
})
const ofPoint = datedList(root, [], {
  extension: `issuingDistributionPoint=critical,@scope\n[scope]\nfullname=${POINT}`,
})
const delta = (revoked) => datedList(root, revoked, { number: "02", extension: DELTA })

// prettier-ignore
const CHAINS = [
  ["a certificate under the root", good, { ca }, OK],
  ["a certificate under the second of two roots", good, { ca: [otherRoot.cert, ca] }, OK],
  ["a certificate under another root", good, { ca: otherRoot.cert }, UNKNOWN_ISSUER],
  ["another root, which is sent along", chained(good, root), { ca: otherRoot.cert }, "SELF_SIGNED_CERT_IN_CHAIN"],
  ["another root of the same name", good, { ca: createAuthority("root").cert }, UNKNOWN_ISSUER],
  ["a certificate that signs itself", selfSigned, { ca }, "DEPTH_ZERO_SELF_SIGNED_CERT"],
  ["a trusted certificate that signs itself", selfSigned, { ca: selfSigned.cert }, OK],
  ["an intermediate", underMiddle, { ca }, OK],
  ["two intermediates", under(lower, middle), { ca }, OK],
  ["two intermediates out of order", chained(leaf({ issuer: lower }), middle, lower), { ca }, OK],
  ["a missing intermediate", leaf({ issuer: middle }), { ca }, UNKNOWN_ISSUER],
  ["an intermediate that stands in ca", leaf({ issuer: middle }), { ca: ca + middle.cert }, OK],
  ["an intermediate under another root", underMiddle, { ca: otherRoot.cert }, "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"],
  ["an issuer that is no authority", under(subjectOnly("no authority")), { ca }, "INVALID_PURPOSE"],
  ["a path that is too long", under(createAuthority("deep", shortPath), shortPath), { ca }, "PATH_LENGTH_EXCEEDED"],
  ["an unknown critical extension", having("1.2.3.4=critical,ASN1:NULL"), { ca }, "UNSPECIFIED"],
  ["an intermediate alone in ca", underMiddle, { ca: middle.cert }, "UNABLE_TO_GET_ISSUER_CERT"],
  ["both purposes", having("extendedKeyUsage=serverAuth,clientAuth"), { ca }, OK],
  ["the purpose of signing code", having("extendedKeyUsage=codeSigning"), { ca }, "INVALID_PURPOSE"],
  ["an intermediate for e-mail", under(authority("extendedKeyUsage=emailProtection")), { ca }, "INVALID_PURPOSE"],
  ["a permitted name", constrained("permitted;DNS:localhost"), { ca }, OK],
  ["a name that is not permitted", constrained("permitted;DNS:example.test"), { ca }, "UNSPECIFIED"],
  ["an excluded name", constrained("excluded;DNS:localhost"), { ca }, "UNSPECIFIED"],
  ["an excluded address", constrained("excluded;IP:127.0.0.0/255.0.0.0"), { ca }, "UNSPECIFIED"],
  ["an expired certificate", dated(PAST), { ca }, "CERT_HAS_EXPIRED"],
  ["a future certificate", dated(FUTURE), { ca }, "CERT_NOT_YET_VALID"],
  ["an expired intermediate", underDated(PAST), { ca }, "CERT_HAS_EXPIRED"],
  ["a future intermediate", underDated(FUTURE), { ca }, "CERT_NOT_YET_VALID"],
  ["an expired root", createCertificate({ issuer: oldRoot }), { ca: oldRoot.cert }, "CERT_HAS_EXPIRED"],
  ["an RSA key of 2,048 bits", rsa, { ca }, OK],
  ["an Ed25519 key", certify("ed", { issuer: root, keyType: "ed25519" }), { ca }, OK],
  ["an RSA key of 1,024 bits", weak, { ca }, "ERR_SSL_EE_KEY_TOO_SMALL", differs("Weak keys", OK, "UNSPECIFIED")],
  ["an RSA key of 1,024 bits at level 1", weak, level(1), "ERR_SSL_EE_KEY_TOO_SMALL", differs("Weak keys", OK)],
  ["an intermediate of 1,024 bits", under(authority("", { key: weak.key })), { ca }, "ERR_SSL_CA_KEY_TOO_SMALL", differs("Weak keys", OK, "UNSPECIFIED")],
  ["a SHA-1 signature", leaf({ flags: ["-sha1"] }), { ca }, "ERR_SSL_CA_MD_TOO_WEAK", differs("Codes for weakness", "UNSPECIFIED")],
  ["an RSA key of 2,048 bits at level 2", rsa, level(2), OK],
  ["an RSA key of 2,048 bits at level 3", rsa, level(3), "ERR_SSL_EE_KEY_TOO_SMALL", differs("Codes for weakness", "UNSPECIFIED")],
  ["a P-256 key at level 3", good, level(3), OK],
  ["a list that names nobody", good, { ca, crl: empty }, OK],
  ["a list that names it", good, { ca, crl: naming }, REVOKED],
  ["a list that names another", rsa, { ca, crl: naming }, OK],
  ["an older list that does not name it", good, { ca, crl: [empty, naming] }, REVOKED],
  ["a newer list that does not name it", good, { ca, crl: [naming, newer] }, REVOKED, differs("Several lists", OK)],
  ["a delta that names it", good, { ca, crl: [empty, delta([good])] }, REVOKED, differs("Deltas", REVOKED, OK)],
  ["a newer delta that does not name it", good, { ca, crl: [naming, delta([])] }, REVOKED, differs("Deltas", OK, REVOKED)],
  ["two lists in one text", underMiddle, { ca, crl: empty + ofMiddle }, OK, differs("Several lists", "UNABLE_TO_GET_CRL", OK)],
  ["the list of its distribution point", atPoint, { ca, crl: ofPoint }, OK, differs("A list for one distribution point", "UNSPECIFIED", "UNABLE_TO_GET_CRL", OK)],
  ["a list in ca that names it", good, { ca: ca + naming }, REVOKED, differs("Lists in `ca`", OK)],
  ["an expired list", good, { ca, crl: datedList(root, [], { from: -3, until: -2 }) }, "CRL_HAS_EXPIRED"],
  ["a future list", good, { ca, crl: datedList(root, [], { from: 2 }) }, "CRL_NOT_YET_VALID"],
  ["only the list of another authority", good, { ca, crl: datedList(otherRoot, []) }, "UNABLE_TO_GET_CRL"],
  ["a list from each authority", underMiddle, { ca, crl: [empty, ofMiddle] }, OK],
  ["no list from the intermediate", underMiddle, { ca, crl: empty }, "UNABLE_TO_GET_CRL"],
  ["a revoked intermediate", underMiddle, { ca, crl: [datedList(root, [middle]), ofMiddle] }, REVOKED],
  ["a list that another key signed", good, { ca, crl: datedList(createAuthority("root"), []) }, NOT_LOADED, differs("Unusable files", "CRL_SIGNATURE_FAILURE")],
  ["a delta without its full list", good, { ca, crl: delta([]) }, NOT_LOADED, differs("Deltas", OK, "UNABLE_TO_GET_CRL")],
  ["a ca that is cut short", good, { ca: ca + otherRoot.cert.slice(0, 200) }, NOT_LOADED, differs("Unusable files", OK)],
  ["a PKCS#7 bundle as ca", good, { ca: pkcs7(ca, "PEM") }, OK, differs("Forms of `ca`", UNKNOWN_ISSUER)],
  ["a PKCS#12 trust store as ca", good, { ca: trustStore(ca, "") }, OK, differs("Forms of `ca`", UNKNOWN_ISSUER)],
  ["an authority in our own pfx", good, { ca: otherRoot.cert, pfx: pkcs12(chained(rsa, root), "") }, UNKNOWN_ISSUER, differs("Authorities in `pfx`", OK)],
]

const NO_ISSUER = "UNABLE_TO_GET_ISSUER_CERT"

// prettier-ignore
const PARTIAL_CHAINS = [
  ["a partial chain", underMiddle, partial(middle), OK],
  ["a partial chain of two", under(lower, middle), partial(middle), OK],
  ["a partial chain to a sibling", under(sibling), partial(middle), "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"],
  ["a partial chain to the root above", good, partial(middle), "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"],
  ["a partial chain of the certificate itself", good, partial(good), OK],
  ["a partial chain with its own list", underMiddle, { ...partial(middle), crl: ofMiddle }, OK, differs("Lists for a partial chain", "UNABLE_TO_GET_CRL")],
]

// prettier-ignore
const PARTIAL_CHAINS_OF_CLIENTS = [
  ["a partial chain", underMiddle, partial(middle), OK, differs("Partial chains on a server", NO_ISSUER)],
  ["a partial chain of two", under(lower, middle), partial(middle), OK, differs("Partial chains on a server", NO_ISSUER)],
  ["a partial chain to a sibling", under(sibling), partial(middle), "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"],
  ["a partial chain of the certificate itself", good, partial(good), OK, differs("Partial chains on a server", UNKNOWN_ISSUER)],
]

const [forServer, forClient] = ["serverAuth", "clientAuth"].map((purpose) =>
  having(`extendedKeyUsage=${purpose}`),
)

const ROWS = {
  client: [
    ...NAMES,
    ...CHAINS,
    ...PARTIAL_CHAINS,
    ["a server's purpose", forServer, { ca }, OK],
    ["a client's purpose", forClient, { ca }, "INVALID_PURPOSE"],
    ["a private authority, without ca", good, {}, UNKNOWN_ISSUER],
  ],
  server: [
    ...CHAINS,
    ...PARTIAL_CHAINS_OF_CLIENTS,
    ["a server's purpose", forServer, { ca }, "INVALID_PURPOSE"],
    ["a client's purpose", forClient, { ca }, OK],
    ["a certificate that names no host", subjectOnly("/O=nobody"), { ca }, OK],
    ["no certificate", {}, { ca, requestCert: true }, "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE"],
    ["no certificate, where none is asked for", {}, { ca, requestCert: false }, OK],
    [
      "no certificate, with ca alone",
      {},
      { ca, requestCert: undefined },
      "ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE",
      differs("`ca` on a server", OK),
    ],
  ],
}

module.exports = { OK, own: selfSigned, ROWS }
