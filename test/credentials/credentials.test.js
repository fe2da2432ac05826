const { generateKeyPairSync, randomBytes, X509Certificate } = require("node:crypto")
const os = require("node:os")
const { inspect } = require("node:util")
const t = require("tap")
const { Credentials } = require("../../dist/credentials/credentials.js")
const { optionsFromEnvironment } = require("../../dist/credentials/environment.js")
const { certify, file, openssl, pkcs12, revocationList } = require("../support/openssl.js")
const pki = require("../support/pki.js")
const { succeed } = require("../support/program.js")
const { handshake } = require("../support/sessions.js")

const { cert, key } = pki.server
const { ca } = pki.client
const psk = { identity: "a", key: randomBytes(32) }
const pins = [pki.server.pin]
const crl = revocationList(pki.authority, [])
const request = openssl`req -new -key ${file(key)} -subj /CN=localhost`
const encrypted = openssl`pkey -in ${file(key)} -aes256 -passout pass:secret`
const traditional = openssl`ec -in ${file(key)} -aes256 -passout pass:secret`
const pfx = pkcs12(pki.server, "secret")
const der = new X509Certificate(cert).raw
const withoutLine = (pem) => pem.split("\n").toSpliced(2, 1).join("\n")
const exchangeKey = generateKeyPairSync("x25519").privateKey.export({
  type: "pkcs8",
  format: "pem",
})

const OPTION = "ERR_ZMTLS_INVALID_OPTION"
const CONTENTS = "ERR_ZMTLS_INVALID_CREDENTIALS"
const MISSING = "ERR_ZMTLS_MISSING_CREDENTIALS"

// prettier-ignore
const MISTAKES = [
  [{ cert, key: encrypted }, "ERR_MISSING_PASSPHRASE", /tls\.key is encrypted: set tls\.passphrase/],
  [{ cert, key: traditional }, "ERR_MISSING_PASSPHRASE", /set tls\.passphrase/],
  [{ cert, key: openssl`pkcs8 -topk8 -in ${file(key)} -passout pass:secret -outform DER` }, "ERR_MISSING_PASSPHRASE", /set tls\.passphrase/],
  [{ pfx }, "ERR_MISSING_PASSPHRASE", /tls\.pfx is encrypted/],
  [{ cert, key: encrypted, passphrase: "wrong" }, "ERR_OSSL_BAD_DECRYPT", /tls\.passphrase does not open tls\.key/],
  [{ cert, key: traditional, passphrase: "" }, "ERR_OSSL_BAD_DECRYPT", /does not open/],
  [{ pfx, passphrase: "wrong" }, "ERR_OSSL_BAD_DECRYPT", /does not open tls\.pfx/],
  [{ cert, key: pki.authority.key }, "ERR_OSSL_X509_KEY_VALUES_MISMATCH", /does not match .*CN=localhost/],
  [certify("small", { keyType: "rsa1024" }), "ERR_SSL_EE_KEY_TOO_SMALL", /1024 bits, which is too small/],
  [certify("curve", { keyType: "secp256k1" }), CONTENTS, /secp256k1 key, which TLS 1\.3 cannot use/],
  [{ cert, key: exchangeKey }, CONTENTS, /x25519 key/],
  [certify("old", { issuer: pki.authority, flags: ["-sha1"] }), CONTENTS, /weak signature.*SHA-256/],
  [{ cert: request, key }, CONTENTS, /tls\.cert .* holds a signing request/],
  [{ ca: request }, CONTENTS, /tls\.ca .* holds a signing request/],
  [{ ca: openssl`req -in ${file(request)} -outform DER` }, CONTENTS, /signing request/],
  [{ cert: key, key: cert }, CONTENTS, /should hold a certificate, but holds a private key/],
  [{ cert, key: cert }, CONTENTS, /should hold a private key, but holds a certificate/],
  [{ cert, key: openssl`pkey -in ${file(key)} -pubout` }, CONTENTS, /holds a public key/],
  [{ cert, key: key + pki.authority.key }, CONTENTS, /several private keys/],
  [{ ca: withoutLine(String(openssl`crl2pkcs7 -nocrl -certfile ${file(ca)}`)) }, CONTENTS, /damaged PKCS7/],
  [{ ca: openssl`x509 -in ${file(ca)} -addreject serverAuth` }, CONTENTS, /TRUSTED CERTIFICATE/],
  [{ ca, crl: ca }, CONTENTS, /should hold a revocation list/],
  [{ ca, crl: [crl, withoutLine(crl)] }, CONTENTS, /tls\.crl\[1\] holds a damaged revocation list/],
  [{ cert }, CONTENTS, /without its key/],
  [{ key }, CONTENTS, /without its certificate/],
  [{ cert: pfx, key }, CONTENTS, /belongs in tls\.pfx/],
  [{ pfx: cert + key }, CONTENTS, /is PEM, not PKCS#12/],
  [{ pfx: pfx.subarray(0, 500) }, CONTENTS, /not a whole PKCS#12/],
  [{ pfx: String(pfx) }, CONTENTS, /read it as a Buffer/],
  [{ pfx: pkcs12(pki.server, "", ["-nokeys"]) }, CONTENTS, /both a key and its certificate/],
  [{ pfx: pkcs12(pki.server, "", ["-legacy"]) }, CONTENTS, /old cipher/],
  [{ ca: ca + cert.slice(0, 300) }, CONTENTS, /incomplete CERTIFICATE block/],
  [{ ca: `${ca}-----BEGIN CERT` }, CONTENTS, /incomplete/],
  [{ ca: [ca, withoutLine(cert)] }, CONTENTS, /tls\.ca\[1\] holds a damaged certificate/],
  [{ ca: ca.replace("\nM", "\n*") }, CONTENTS, /damaged CERTIFICATE block/],
  [{ ca: Buffer.concat([der, der.subarray(0, 99)]) }, CONTENTS, /tls\.ca is DER but no certificate/],
  [{ cert, key: withoutLine(key) }, CONTENTS, /no private key that OpenSSL can read/],
  [{ ca: "" }, CONTENTS, /tls\.ca is empty/],
  [{ ca: [] }, CONTENTS, /tls\.ca is an empty array/],
  [{ ca: "undefined" }, CONTENTS, /neither PEM/],
  [{ cert: "./server.crt", key }, CONTENTS, /looks like a path: use tls\.certFile/],
  [{ cert, key: "C:\\tls\\new.key" }, CONTENTS, /looks like a path: use tls\.keyFile/],
  [{ cert, keyFile: key }, OPTION, /was given contents: use tls\.key$/],
  [{ cert, keyFile: key.split("\n").slice(1, -2).join("") }, OPTION, /was given contents/],
  [{ caFile: "no/such.pem" }, "ENOENT", /tls\.caFile "no\/such\.pem" does not exist/],
  [{ caFile: `${file("")}/inside` }, "ENOTDIR", /cannot be read/],
  [{ caFile: os.tmpdir() }, CONTENTS, /not a regular file/],
  [{ caFile: file("") }, CONTENTS, /tls\.caFile ".*" is empty/],
  [true, OPTION, /tls must be an object/],
  [{ cafile: "ca.pem" }, OPTION, /no option "cafile": did you mean caFile\?/],
  [{ authorise() {} }, OPTION, /did you mean authorize\?/],
  [{ rejectUnauthorized: false }, OPTION, /dangerouslySkipVerification/],
  [{ ...pki.server, pin: pki.server.pin }, OPTION, /no option "pin": use pins/],
  [{ ca: null }, OPTION, /tls\.ca must be .*, not null/],
  [{ requestCert: "false" }, OPTION, /must be true or false/],
  [{ chunkSize: 0 }, OPTION, /tls\.chunkSize must be an integer from 1/],
  [{ role: "peer" }, OPTION, /"client" or "server"/],
  [{ servername: "tcp://db:5555" }, OPTION, /without scheme or port/],
  [{ servername: ".internal" }, OPTION, /host name or an IP address/],
  [{ ca, caFile: "ca.pem" }, OPTION, /both set/],
  [{ pfx, cert }, OPTION, /takes the place of/],
  [{ ca, dangerouslySkipVerification: true }, OPTION, /would switch off/],
  [{ pins, crl }, OPTION, /tls\.crl has no effect/],
  [{ pins: [] }, OPTION, /tls\.pins is empty/],
  [{ pins: pins[0] }, OPTION, /must be an array/],
  [{ pins: [...pins, "sha256/short"] }, OPTION, /tls\.pins\[1\] must be/],
  [{ pins: { a: pins, b: pins } }, OPTION, /also a pin of a/],
  [{ psk: { key: psk.key } }, OPTION, /needs an identity/],
  [{ psk: { identity: "a", key: "password" } }, OPTION, /has 8 bytes, and needs 16 to 256/],
  [{ psk: { identity: "a" } }, OPTION, /tls\.psk\.key must be a Buffer/],
  [{ ciphers: "ECDHE-RSA-AES128-GCM-SHA256" }, "ERR_SSL_NO_CIPHER_MATCH", /no usable TLS 1\.3 suite/],
  [{ ciphers: "TLS_AES_128_GCM_SHA256:TLS_AES_256" }, "ERR_SSL_NO_CIPHER_MATCH", /names "TLS_AES_256"/],
  [{ psk, ciphers: "TLS_AES_256_GCM_SHA384" }, "ERR_SSL_NO_CIPHER_MATCH", /choose from TLS_AES_128/],
  [{ ecdhCurve: "P-257" }, OPTION, /tls\.ecdhCurve "P-257"/],
  [{ ca, role: "server" }, MISSING, /a TLS server needs tls\.cert/],
  [{ cert, key, requestCert: true, role: "server" }, MISSING, /tls\.requestCert needs .* tls\.ca/],
  [{ cert, key, crl, role: "server" }, MISSING, /tls\.crl needs .* tls\.ca/],
  [{ psk, ca, role: "server" }, MISSING, /if it has one itself/],
  [{ psk: () => psk.key, role: "client" }, MISSING, /serves only a server/],
]

t.test("each mistake throws at once, is named, and shows no secret", async (t) => {
  for (const [options, code, message] of MISTAKES) {
    const error = t.throws(() => new Credentials(options), { code, message }, `${message}`)
    t.notMatch(inspect(error), key.split("\n")[2])
  }
})

t.test("inspecting credentials shows no secret", async (t) => {
  const credentials = new Credentials({ cert, key, psk: { identity: "a", key: "z".repeat(32) } })
  t.notMatch(inspect(credentials, { depth: 9 }), /7a 7a|zzz|PRIVATE/)
})

t.test("options that are undefined count as absent", async (t) => {
  const { client } = handshake({ ca, pins: undefined, cert: undefined }, pki.server)
  t.equal(client.state, "open")
})

t.test("the server's order of ciphers decides", async (t) => {
  const ciphers = "HIGH:TLS_AES_256_GCM_SHA384:TLS_AES_128_GCM_SHA256"
  t.equal(handshake({ ca }, { cert, key, ciphers }).client.peer.cipher, "TLS_AES_256_GCM_SHA384")
})

t.test("a pin may be written as curl writes it", async (t) => {
  const { client } = handshake({ pins: [pins[0].replace("/", "//")] }, pki.server)
  t.equal(client.peer.pin, pins[0])
})

t.test("the environment gives paths, and an empty variable gives none", async (t) => {
  const set = (cert, key, ca) =>
    Object.assign(process.env, { ZEROMQ_TLS_CERT: cert, ZEROMQ_TLS_KEY: key, ZEROMQ_TLS_CA: ca })
  set(file(cert), file(key), file(ca))
  const tls = optionsFromEnvironment()
  t.equal(handshake(tls, tls).server.peer.pin, pki.server.pin)
  set("", "", "")
  t.equal(optionsFromEnvironment(), undefined)
})

t.test("a client without ca trusts the roots that Node trusts", async (t) => {
  const script = `
    const { client } = require("../support/sessions.js").handshake({}, JSON.parse(process.argv[1]))
    console.log(client.error?.code ?? client.state)`
  const server = JSON.stringify({ certFile: file(cert), keyFile: file(key) })
  const outcome = async (env, ...flags) => {
    const args = [...flags, "-e", script, server]
    return (await succeed(t, process.execPath, args, { cwd: __dirname, env })).stdout.trim()
  }
  const SSL_CERT_FILE = file(ca)
  t.equal(await outcome({ NODE_EXTRA_CA_CERTS: file(ca) }), "open")
  t.equal(await outcome({ SSL_CERT_FILE }, "--use-openssl-ca"), "open")
  t.equal(await outcome({ SSL_CERT_FILE }, "--use-bundled-ca"), "UNABLE_TO_VERIFY_LEAF_SIGNATURE")
})
