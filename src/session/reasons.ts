// The codes that a session can fail with, each beside its remedy. `failure.ts` adds those whose
// message needs more than a fixed text.

/** auth: one side refused the other's proof. protocol: the bytes were not acceptable TLS. */
export type Kind = "auth" | "protocol" | "other"

const TRUST_IT = "add its authority to tls.ca, and have the peer send its intermediates in tls.cert"
const REISSUE = "issue it again"
const RENEW_CRL = "renew tls.crl, or check the clock"
const WITHIN_CONSTRAINTS = "issue it with names that its authority's name constraints allow"
const STRONGER = "issue the chain again with keys of 2048 bits or more, and SHA-256"

/** By OpenSSL's X509_V_ERR_ number. */
export const VERDICTS = new Map<number, [code: string, remedy: string]>([
  [
    2,
    [
      "UNABLE_TO_GET_ISSUER_CERT",
      "set tls.allowPartialTrustChain to trust this intermediate alone. Its root in tls.ca would admit the peers of all that the root has signed",
    ],
  ],
  [
    3,
    [
      "UNABLE_TO_GET_CRL",
      "put the list of its issuer into tls.crl, which needs one from every authority in a chain. A delta, an indirect list or one for only some reasons does not count",
    ],
  ],
  [4, ["UNABLE_TO_DECRYPT_CERT_SIGNATURE", REISSUE]],
  [5, ["UNABLE_TO_DECRYPT_CRL_SIGNATURE", RENEW_CRL]],
  [6, ["UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY", REISSUE]],
  [7, ["CERT_SIGNATURE_FAILURE", "tls.ca holds another authority of the same name: replace it"]],
  [8, ["CRL_SIGNATURE_FAILURE", "put the list that its authority signed into tls.crl"]],
  [9, ["CERT_NOT_YET_VALID", "check the clocks, or wait until then"]],
  [10, ["CERT_HAS_EXPIRED", "renew it, or check the clock"]],
  [11, ["CRL_NOT_YET_VALID", RENEW_CRL]],
  [12, ["CRL_HAS_EXPIRED", RENEW_CRL]],
  [13, ["ERROR_IN_CERT_NOT_BEFORE_FIELD", REISSUE]],
  [14, ["ERROR_IN_CERT_NOT_AFTER_FIELD", REISSUE]],
  [15, ["ERROR_IN_CRL_LAST_UPDATE_FIELD", RENEW_CRL]],
  [16, ["ERROR_IN_CRL_NEXT_UPDATE_FIELD", RENEW_CRL]],
  [18, ["DEPTH_ZERO_SELF_SIGNED_CERT", "add it to tls.ca"]],
  [19, ["SELF_SIGNED_CERT_IN_CHAIN", "add its authority to tls.ca"]],
  [20, ["UNABLE_TO_GET_ISSUER_CERT_LOCALLY", TRUST_IT]],
  [21, ["UNABLE_TO_VERIFY_LEAF_SIGNATURE", TRUST_IT]],
  [22, ["CERT_CHAIN_TOO_LONG", "issue it from an authority nearer the root"]],
  [23, ["CERT_REVOKED", "give the peer a new certificate"]],
  [25, ["PATH_LENGTH_EXCEEDED", "issue it from an authority nearer the root"]],
  [26, ["INVALID_PURPOSE", "have an authority issue it for this role (serverAuth or clientAuth)"]],
  [27, ["CERT_UNTRUSTED", TRUST_IT]],
  [32, ["UNSPECIFIED", "issue that authority again with the key usage keyCertSign"]],
  [34, ["UNSPECIFIED", "issue it again without the critical extension that OpenSSL does not know"]],
  [35, ["UNSPECIFIED", "issue the list's authority again with the key usage cRLSign"]],
  [
    44,
    [
      "UNSPECIFIED",
      "that list is limited to a distribution point or a kind of certificate that this one does not have: add a list of its issuer without that limit to tls.crl, or the list of a distribution point that the certificate names, if it names any",
    ],
  ],
  [47, ["UNSPECIFIED", WITHIN_CONSTRAINTS]],
  [48, ["UNSPECIFIED", WITHIN_CONSTRAINTS]],
  [66, ["ERR_SSL_EE_KEY_TOO_SMALL", STRONGER]],
  [67, ["ERR_SSL_CA_KEY_TOO_SMALL", STRONGER]],
  [68, ["ERR_SSL_CA_MD_TOO_WEAK", STRONGER]],
  [79, ["INVALID_CA", "it may not sign: issue the peer's certificate from an authority"]],
])

/** The text follows the word "client" or "server", whichever the peer is. */
export type Explanation = [kind: Kind, code: string, problem: string]

const OUR_CERTIFICATE = "refused our certificate"
const ALTERED = "check that no hop alters frames"
const SAME_PROTOCOL = "check that the endpoint is a zeromq-tls socket"

/** By the number of the alert that the peer sent. */
// prettier-ignore
export const ALERTS = new Map<number, Explanation>([
  [10, ["protocol", "ERR_SSL_SSLV3_ALERT_UNEXPECTED_MESSAGE", "got an unexpected TLS message: check that one side is the client and one the server (tls.role)"]],
  [20, ["protocol", "ERR_SSL_SSLV3_ALERT_BAD_RECORD_MAC", `got a damaged record: ${ALTERED}`]],
  [22, ["protocol", "ERR_SSL_TLSV1_ALERT_RECORD_OVERFLOW", `got an oversized record: ${ALTERED}`]],
  [40, ["protocol", "ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE", "found nothing to agree on: compare tls.ciphers, tls.ecdhCurve and tls.psk on both sides"]],
  [42, ["auth", "ERR_SSL_SSLV3_ALERT_BAD_CERTIFICATE", `${OUR_CERTIFICATE}: check its names and strength, and the peer's tls.servername, tls.pins, tls.psk and tls.ciphers`]],
  [43, ["auth", "ERR_SSL_SSLV3_ALERT_UNSUPPORTED_CERTIFICATE", `${OUR_CERTIFICATE} for its purpose: issue one for this role (serverAuth or clientAuth)`]],
  [44, ["auth", "ERR_SSL_SSLV3_ALERT_CERTIFICATE_REVOKED", `${OUR_CERTIFICATE} as revoked: get a new one`]],
  [45, ["auth", "ERR_SSL_SSLV3_ALERT_CERTIFICATE_EXPIRED", `${OUR_CERTIFICATE} as expired: renew it, or the peer's tls.crl`]],
  [46, ["auth", "ERR_SSL_SSLV3_ALERT_CERTIFICATE_UNKNOWN", `${OUR_CERTIFICATE}: its log says why`]],
  [47, ["protocol", "ERR_SSL_SSLV3_ALERT_ILLEGAL_PARAMETER", `refused a handshake message: check its maxHandshakeSize, and ${ALTERED}`]],
  [48, ["auth", "ERR_SSL_TLSV1_ALERT_UNKNOWN_CA", "does not trust our certificate's authority: add it to the peer's tls.ca (with tls.allowPartialTrustChain if it is an intermediate, and its list in tls.crl, if set), and any intermediates to our tls.cert"]],
  [49, ["auth", "ERR_SSL_TLSV1_ALERT_ACCESS_DENIED", "denied access: its log says why"]],
  [50, ["protocol", "ERR_SSL_TLSV1_ALERT_DECODE_ERROR", `could not use what we sent: check its maxHandshakeSize, and ${ALTERED}`]],
  [51, ["auth", "ERR_SSL_TLSV1_ALERT_DECRYPT_ERROR", "could not verify a signature of ours: check that its tls.ca holds the authority that signed our certificate"]],
  [70, ["protocol", "ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION", `does not speak TLS 1.3: ${SAME_PROTOCOL}`]],
  [71, ["protocol", "ERR_SSL_TLSV1_ALERT_INSUFFICIENT_SECURITY", "wants stronger settings: compare tls.ciphers and tls.ecdhCurve on both sides"]],
  [80, ["other", "ERR_SSL_TLSV1_ALERT_INTERNAL_ERROR", "had an internal error: its log says which"]],
  [109, ["protocol", "ERR_SSL_TLSV13_ALERT_MISSING_EXTENSION", `missed a TLS extension: ${SAME_PROTOCOL}`]],
  [112, ["auth", "ERR_SSL_TLSV1_UNRECOGNIZED_NAME", "does not serve that name: check tls.servername"]],
  [115, ["auth", "ERR_ZMTLS_PSK_REFUSED", "does not know our PSK identity: check tls.psk on both sides"]],
  [116, ["auth", "ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED", "demands to know its clients: set tls.cert and tls.key, or a tls.psk that it knows"]],
  [120, ["protocol", "ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL", `does not speak zmtls/1: ${SAME_PROTOCOL}`]],
])

/** By the reason that OpenSSL or the addon gives for a failure on this side. */
// prettier-ignore
export const REASONS = new Map<string, Explanation>([
  ["wrong version number", ["protocol", "ERR_SSL_WRONG_VERSION_NUMBER", `sent something that is not TLS 1.3: ${SAME_PROTOCOL}`]],
  ["unsupported protocol", ["protocol", "ERR_SSL_UNSUPPORTED_PROTOCOL", `does not speak TLS 1.3: ${SAME_PROTOCOL}`]],
  ["no application protocol", ["protocol", "ERR_SSL_NO_APPLICATION_PROTOCOL", `does not speak zmtls/1 (ALPN): ${SAME_PROTOCOL}`]],
  ["unexpected message", ["protocol", "ERR_SSL_UNEXPECTED_MESSAGE", "sent an unexpected TLS message: check that one side is the client and one the server (tls.role)"]],
  ["decryption failed or bad record mac", ["protocol", "ERR_SSL_DECRYPTION_FAILED_OR_BAD_RECORD_MAC", `sent a record that arrived damaged or out of order: ${ALTERED}`]],
  ["packet length too long", ["protocol", "ERR_SSL_PACKET_LENGTH_TOO_LONG", `sent an oversized record: ${ALTERED}`]],
  ["no shared cipher", ["protocol", "ERR_SSL_NO_SHARED_CIPHER", "offers none of our cipher suites: compare tls.ciphers on both sides"]],
  ["no suitable key share", ["protocol", "ERR_SSL_NO_SUITABLE_KEY_SHARE", "offers none of our key exchange groups: compare tls.ecdhCurve on both sides"]],
  ["no shared signature algorithms", ["protocol", "ERR_SSL_NO_SHARED_SIGNATURE_ALGORITHMS", "accepts no signature that our key can make: compare tls.ciphers and tls.psk on both sides, or use another kind of key"]],
  ["bad signature", ["auth", "ERR_SSL_BAD_SIGNATURE", "does not hold the key of its certificate: check its tls.key"]],
  ["closed in handshake", ["other", "ECONNRESET", "closed the session before the handshake ended: its log says why"]],
  ["no progress", ["protocol", "ERR_ZMTLS_NO_PROGRESS", "sent too many key updates, tickets or empty records without any data: correct the peer"]],
  ["unfinished message", ["protocol", "ERR_ZMTLS_NO_PROGRESS", "left a ticket or key update unfinished: have it send each in one record"]],
  ["malloc failure", ["other", "ENOMEM", "could not be served, because OpenSSL ran out of memory"]],
  ["internal error", ["other", "ERR_SSL_INTERNAL_ERROR", "could not be served, because of an error inside OpenSSL"]],
])

export const NO_AGREEMENT = new Set([
  "ERR_SSL_SSLV3_ALERT_HANDSHAKE_FAILURE",
  "ERR_SSL_NO_SHARED_CIPHER",
  "ERR_SSL_NO_SUITABLE_KEY_SHARE",
  "ERR_SSL_NO_SHARED_SIGNATURE_ALGORITHMS",
])

/** Other words of OpenSSL, or of another version of it, for a reason above. */
export const SYNONYMS = new Map([
  ["http request", "wrong version number"],
  ["https proxy request", "wrong version number"],
  ["encrypted length too long", "packet length too long"],
  ["record too small", "no progress"],
  ["no shared groups", "no suitable key share"],
])
