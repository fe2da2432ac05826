// Each way in and each way of being refused, as `tls` options for a client and a server. The client
// asks for "localhost" unless its options name another server.
//
//   admitted: { name, client, server, clientSees, serverSees }
//             A side sees `{ subject, pin, chainLength }`, `{ pskIdentity }`, or `{}` for nobody.
//   refused:  { name, client, server, clientError, serverError }
//             An error is `{ kind, code }`.
const { randomBytes, X509Certificate } = require("node:crypto")
const { createCertificate } = require("../../dist/credentials/create.js")
const { certify, createAuthority, pinOfKey, pkcs12, revocationList } = require("./openssl.js")

const DAY = 86_400_000
const pair = ({ cert, key }) => ({ cert, key })

/** The same cast of certificates from two makers. */
const MAKERS = {
  openssl: {
    authority: createAuthority,
    leaf(name, { usage, names = ["DNS:localhost", "IP:127.0.0.1"], expired, ...rest }) {
      const purpose = usage ? `extendedKeyUsage=${usage}Auth` : ""
      const extensions = `subjectAltName=${names.join(",")}\n${purpose}`
      return certify(name, { ...rest, extensions, days: expired ? -1 : 2 })
    },
  },
  createCertificate: {
    authority: (commonName, issuer) =>
      pair(createCertificate({ authority: true, commonName, issuer })),
    leaf(commonName, { names, expired, ...rest }) {
      const { cert, key } = createCertificate({
        ...rest,
        commonName,
        names: names?.map((name) => name.replace(/^\w+:/, "")),
        notAfter: expired && new Date(Date.now() - DAY),
      })
      return { cert: new X509Certificate(cert).toString(), key }
    },
  },
}

const auth = (code) => ({ kind: "auth", code })
const protocol = (code) => ({ kind: "protocol", code })
const UNKNOWN_CA = auth("ERR_SSL_TLSV1_ALERT_UNKNOWN_CA")
const BAD_CERTIFICATE = auth("ERR_SSL_SSLV3_ALERT_BAD_CERTIFICATE")
const EXPIRED = auth("ERR_SSL_SSLV3_ALERT_CERTIFICATE_EXPIRED")
const REVOKED = auth("ERR_SSL_SSLV3_ALERT_CERTIFICATE_REVOKED")
const WRONG_PURPOSE = auth("ERR_SSL_SSLV3_ALERT_UNSUPPORTED_CERTIFICATE")
const REQUIRED = auth("ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED")
const NO_AGREEMENT = protocol("ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE")
const NO_CERTIFICATE = auth("ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE")
const UNVERIFIABLE = auth("UNABLE_TO_VERIFY_LEAF_SIGNATURE")
const WRONG_NAME = auth("ERR_TLS_CERT_ALTNAME_INVALID")
const NOT_PINNED = auth("ERR_ZMTLS_PIN_MISMATCH")
const PSK_REFUSED = auth("ERR_ZMTLS_PSK_REFUSED")
const PSK_REQUIRED = auth("ERR_ZMTLS_PSK_REQUIRED")

const admitted = []
const refused = []
const admit = (name, client, server, clientSees, serverSees = {}) =>
  admitted.push({ name, client, server, clientSees, serverSees })
const refuse = (name, client, server, clientError, serverError) =>
  refused.push({ name, client, server, clientError, serverError })
const shown = (holder, chainLength = 2) => ({
  subject: new X509Certificate(holder.cert).subject,
  pin: pinOfKey(holder),
  chainLength,
})

// prettier-ignore
for (const [maker, { authority, leaf }] of Object.entries(MAKERS)) {
  const yes = (name, ...rest) => admit(`${name} (${maker})`, ...rest)
  const no = (name, ...rest) => refuse(`${name} (${maker})`, ...rest)
  const root = authority("root")
  const middle = authority("middle", root)
  const foreignRoot = authority("foreign root")
  const ca = root.cert
  const server = leaf("server", { issuer: root, usage: "server" })
  const client = leaf("client", { issuer: root, usage: "client" })
  const deep = leaf("deep", { issuer: middle })
  const deepChain = { ...deep, cert: deep.cert + middle.cert }
  const foreign = leaf("foreign", { issuer: foreignRoot })
  const alone = leaf("alone", {})
  const expired = leaf("expired", { issuer: root, expired: true })
  const elsewhere = leaf("localhost", { issuer: root, names: ["DNS:db.internal", "DNS:*.db.internal"] })
  const crl = revocationList(root, [server, client, middle])
  const emptyCrl = revocationList(root, [])
  const mutual = { ...server, ca }

  yes("a server of a trusted authority", { ca }, server, shown(server))
  yes("a server known by its address", { ca, servername: "127.0.0.1" }, server, shown(server))
  yes("a wildcard name", { ca, servername: "A.db.internal." }, elsewhere, shown(elsewhere))
  yes("mutual TLS", { ...client, ca }, mutual, shown(server), shown(client))
  yes("a server that asks for no certificate", { ...client, ca }, { ...mutual, requestCert: false }, shown(server))
  yes("intermediates on both sides", { ...deepChain, ca }, { ...deepChain, ca }, shown(deep, 3), shown(deep, 3))
  yes("an intermediate that stands in the holder's ca", { ca }, { ...deep, ca: [ca, middle.cert], requestCert: false }, shown(deep, 3))
  yes("a stray certificate, which stays out of the chain", { ca }, { ...server, cert: server.cert + foreignRoot.cert }, shown(server))
  yes("one of several authorities", { ca: [foreignRoot.cert, ca] }, server, shown(server))
  yes("a self-signed certificate as its own ca", { ca: alone.cert }, alone, shown(alone, 1))
  yes("pins alone, whatever the names and dates", { ...expired, pins: [pinOfKey(elsewhere)] }, { ...elsewhere, pins: [pinOfKey(expired)] }, shown(elsewhere, 1), shown(expired, 1))
  yes("pins with ca", { ca, pins: [pinOfKey(alone), pinOfKey(server)] }, server, shown(server))
  yes("a revocation list that names neither", { ...client, ca, crl: emptyCrl }, { ...mutual, crl: emptyCrl }, shown(server), shown(client))
  yes("PKCS#12", { ca }, { pfx: pkcs12(deepChain, "secret"), passphrase: "secret" }, shown(deep, 3))
  for (const keyType of ["rsa", "ed25519"]) {
    const holder = leaf(keyType, { issuer: root, keyType })
    yes(`${keyType} keys`, { ...holder, ca }, { ...holder, ca }, shown(holder), shown(holder))
  }

  no("a server of another authority", { ca }, foreign, UNVERIFIABLE, UNKNOWN_CA)
  no("a server that Node's roots do not cover", {}, server, UNVERIFIABLE, UNKNOWN_CA)
  no("a server that brings its own root", { ca }, { ...foreign, cert: foreign.cert + foreignRoot.cert }, auth("SELF_SIGNED_CERT_IN_CHAIN"), UNKNOWN_CA)
  no("a self-signed server", { ca }, alone, auth("DEPTH_ZERO_SELF_SIGNED_CERT"), UNKNOWN_CA)
  no("a server without its intermediate", { ca }, deep, UNVERIFIABLE, UNKNOWN_CA)
  no("an intermediate as the only ca", { ca: new X509Certificate(middle.cert).toString() }, deep, auth("UNABLE_TO_GET_ISSUER_CERT"), UNKNOWN_CA)
  no("an expired server", { ca }, expired, auth("CERT_HAS_EXPIRED"), EXPIRED)
  no("a server whose common name alone fits", { ca }, elsewhere, WRONG_NAME, BAD_CERTIFICATE)
  no("a server at another address", { ca, servername: "127.0.0.2" }, server, WRONG_NAME, BAD_CERTIFICATE)
  no("a wildcard for two labels", { ca, servername: "a.b.db.internal" }, elsewhere, WRONG_NAME, BAD_CERTIFICATE)
  no("a client's certificate on a server", { ca, servername: "client" }, client, auth("INVALID_PURPOSE"), WRONG_PURPOSE)
  no("a revoked server", { ca, crl }, server, auth("CERT_REVOKED"), REVOKED)
  no("a revoked intermediate", { ca, crl: [crl, revocationList(middle, [])] }, deepChain, auth("CERT_REVOKED"), REVOKED)
  no("an authority without a revocation list", { ca, crl: emptyCrl }, deepChain, auth("UNABLE_TO_GET_CRL"), UNKNOWN_CA)
  no("a server that is not pinned", { pins: [pinOfKey(alone)] }, server, NOT_PINNED, BAD_CERTIFICATE)
  no("a trusted server that is not pinned", { ca, pins: [pinOfKey(alone)] }, server, NOT_PINNED, BAD_CERTIFICATE)
  no("a pinned server that is not trusted", { ca, pins: [pinOfKey(foreign)] }, foreign, UNVERIFIABLE, UNKNOWN_CA)
  no("a pinned key that is merely in the chain", { pins: [pinOfKey(alone)] }, { ...server, cert: server.cert + alone.cert }, NOT_PINNED, BAD_CERTIFICATE)
  no("a client without a certificate", { ca }, mutual, REQUIRED, NO_CERTIFICATE)
  no("a client without a certificate at a server with pins", { ca }, { ...server, pins: [pinOfKey(client)] }, REQUIRED, NO_CERTIFICATE)
  no("a client of another authority", { ...foreign, ca }, mutual, UNKNOWN_CA, UNVERIFIABLE)
  no("an expired client", { ...expired, ca }, mutual, EXPIRED, auth("CERT_HAS_EXPIRED"))
  no("a server's certificate on a client", mutual, mutual, WRONG_PURPOSE, auth("INVALID_PURPOSE"))
  no("a revoked client", { ...client, ca }, { ...mutual, crl }, REVOKED, auth("CERT_REVOKED"))
  no("a client that is not pinned", { ...client, ca }, { ...server, pins: [pinOfKey(alone)] }, BAD_CERTIFICATE, NOT_PINNED)
}

// prettier-ignore
{
  const root = createAuthority("root")
  const ca = root.cert
  const server = certify("server", { issuer: root })
  const client = certify("client", { issuer: root })
  const psk = { identity: "zoë", key: randomBytes(32) }
  const byPsk = { pskIdentity: psk.identity }
  const lookup = (identity) => (identity === psk.identity ? psk.key : undefined)
  const stranger = { identity: "stranger", key: psk.key }
  const onlyCommonName = certify("localhost", { issuer: root, extensions: "basicConstraints=CA:FALSE" })
  const forged = certify("forged", { issuer: onlyCommonName })
  const early = pair(createCertificate({ issuer: root, notBefore: new Date(Date.now() + DAY) }))
  const staleCrl = revocationList(root, [], ["-crl_lastupdate", "20200101000000Z", "-crl_nextupdate", "20200102000000Z"])
  const weakRoot = certify("weak root", { keyType: "rsa1024", extensions: "basicConstraints=CA:TRUE" })

  admit("a common name and no other", { ca }, onlyCommonName, shown(onlyCommonName))
  admit("a pre-shared key", { psk }, { psk }, byPsk, byPsk)
  admit("a pre-shared key that is looked up", { psk }, { psk: lookup }, byPsk, byPsk)
  admit("a pre-shared key after a second ClientHello", { psk, ecdhCurve: "X25519:P-384" }, { psk, ecdhCurve: "P-384" }, byPsk, byPsk)
  admit("a pre-shared key at a server that also takes certificates", { psk }, { ...server, ca, psk }, byPsk, byPsk)
  admit("a certificate at a server that also takes a pre-shared key", { ...client, ca }, { ...server, ca, psk }, shown(server), shown(client))
  admit("a certificate after an unknown PSK identity", { ...client, ca, psk: stranger }, { ...server, ca, psk }, shown(server), shown(client))
  admit("chosen ciphers and groups", { ca, ciphers: "TLS_AES_256_GCM_SHA384", ecdhCurve: "P-384" }, server, shown(server))

  refuse("a server that is not valid yet", { ca }, early, auth("CERT_NOT_YET_VALID"), BAD_CERTIFICATE)
  refuse("a server signed by a peer", { ca }, { ...forged, cert: forged.cert + onlyCommonName.cert }, auth("INVALID_PURPOSE"), WRONG_PURPOSE)
  refuse("an authority with a small key", { ca: weakRoot.cert }, certify("server", { issuer: weakRoot }), auth("ERR_SSL_CA_KEY_TOO_SMALL"), BAD_CERTIFICATE)
  refuse("an expired revocation list", { ca, crl: staleCrl }, server, auth("CRL_HAS_EXPIRED"), EXPIRED)
  refuse("a wrong pre-shared key", { psk: { ...psk, key: randomBytes(32) } }, { psk }, PSK_REFUSED, PSK_REFUSED)
  refuse("an unknown PSK identity", { psk: stranger }, { psk: lookup }, PSK_REFUSED, PSK_REFUSED)
  refuse("a lookup that throws", { psk }, { psk: () => { throw new Error("no database") } }, PSK_REFUSED, PSK_REFUSED)
  refuse("a lookup that answers with a promise", { psk }, { psk: async () => psk.key }, PSK_REFUSED, PSK_REFUSED)
  refuse("a client without the pre-shared key", { ca }, { psk }, REQUIRED, PSK_REQUIRED)
  refuse("an anonymous client at a server with a key and a certificate", { ca }, { ...server, psk }, REQUIRED, PSK_REQUIRED)
  refuse("the same, even if requestCert is false", { ca }, { ...server, ca, psk, requestCert: false }, REQUIRED, PSK_REQUIRED)
  refuse("a client's certificate in place of the key", { ...client, ca }, { ...server, psk }, BAD_CERTIFICATE, PSK_REQUIRED)
  refuse("a server's certificate in place of the key", { psk }, server, PSK_REQUIRED, BAD_CERTIFICATE)
  refuse("no common cipher", { ca, ciphers: "TLS_AES_256_GCM_SHA384" }, { ...server, ciphers: "TLS_AES_128_GCM_SHA256" }, NO_AGREEMENT, protocol("ERR_SSL_NO_SHARED_CIPHER"))
  refuse("no common group", { ca, ecdhCurve: "P-384" }, { ...server, ecdhCurve: "X25519" }, NO_AGREEMENT, protocol("ERR_SSL_NO_SUITABLE_KEY_SHARE"))
}

/** A Peer in the form of `clientSees` and `serverSees`. */
function describePeer({ certificate, pin, chain, pskIdentity }) {
  if (certificate) return { subject: certificate.subject, pin, chainLength: chain.length }
  return pskIdentity === undefined ? {} : { pskIdentity }
}

module.exports = { admitted, refused, describePeer }
