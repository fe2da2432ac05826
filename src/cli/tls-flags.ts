// The flags from which `tunnel` and `probe` make their `tls` option.
import { optionsFromEnvironment } from "../credentials/environment"
import type { TlsOptions } from "../credentials/options"
import { BAD_CONTENTS, isCodedError } from "../errors"
import { usageError, type Values } from "./command"
import { readLine, readSecret } from "./files"

export const TLS_FLAGS = {
  cert: { type: "string" },
  key: { type: "string" },
  pfx: { type: "string" },
  "passphrase-file": { type: "string" },
  ca: { type: "string" },
  "allow-partial-trust-chain": { type: "boolean" },
  crl: { type: "string" },
  pin: { type: "string", multiple: true },
  servername: { type: "string" },
  "psk-identity": { type: "string" },
  "psk-file": { type: "string" },
  "dangerously-skip-verification": { type: "boolean" },
} as const

export const TLS_HELP = `TLS flags:
  --cert FILE, --key FILE   this side's certificate and key
                            (default: $ZEROMQ_TLS_CERT and $ZEROMQ_TLS_KEY)
  --pfx FILE                both in one PKCS#12 file
  --passphrase-file FILE    its first line opens an encrypted key or trust store
  --ca FILE                 the authorities to trust (default: $ZEROMQ_TLS_CA, or for
                            a client the roots that Node trusts)
  --allow-partial-trust-chain
                            trust an intermediate in --ca without its root
  --crl FILE                their revocation lists
  --pin sha256/BASE64       an accepted public key; may be repeated
  --servername NAME         the name, address or URI that the server must prove
                            (default: the endpoint's host)
  --psk-identity NAME, --psk-file FILE
                            a pre-shared key: all the bytes of FILE
  --dangerously-skip-verification
                            encrypt without checking who the peer is`

function pskOf(identity?: string, file?: string): TlsOptions["psk"] {
  if (identity && file) return { identity, key: readSecret(file) }
  if (identity || file) throw usageError("--psk-identity and --psk-file go together")
  return undefined
}

export function tlsOptions(values: Values<typeof TLS_FLAGS>): TlsOptions {
  // Flag by flag: `--cert` must not make a server forget ZEROMQ_TLS_CA and admit anyone.
  const defaults = optionsFromEnvironment()
  const own = values.pfx ? undefined : defaults
  const skipVerification = values["dangerously-skip-verification"]
  const passphraseFile = values["passphrase-file"]
  const options: TlsOptions = {
    certFile: values.cert ?? own?.certFile,
    keyFile: values.key ?? own?.keyFile,
    pfxFile: values.pfx,
    passphrase: passphraseFile && readLine(passphraseFile),
    caFile: values.ca ?? (skipVerification ? undefined : defaults?.caFile),
    allowPartialTrustChain: values["allow-partial-trust-chain"],
    crlFile: values.crl,
    pins: values.pin,
    servername: values.servername,
    psk: pskOf(values["psk-identity"], values["psk-file"]),
    dangerouslySkipVerification: skipVerification,
  }
  // A flag that was left out must not look like an option that was named and came out undefined.
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined))
}

/** An invalid option is wrong usage, unless a change to a file could mend it. */
export function blameFlags(error: unknown): unknown {
  if (!isCodedError(error) || error.code !== "ERR_ZMTLS_INVALID_OPTION") return error
  const isInFile = isCodedError(error.cause) && error.cause.code === BAD_CONTENTS
  return isInFile ? error : usageError(error.message)
}
