import { quote } from "../errors"

const FLAGS = new Map([
  ["cert", "--cert"],
  ["key", "--key"],
  ["pfx", "--pfx"],
  ["ca", "--ca"],
  ["allowPartialTrustChain", "--allow-partial-trust-chain"],
  ["crl", "--crl"],
  ["pins", "--pin"],
  ["psk", "--psk-file"],
  ["psk.key", "--psk-file"],
  ["psk.identity", "--psk-identity"],
  ["passphrase", "--passphrase-file"],
  ["servername", "--servername"],
  ["allow", "the --allow flags"],
  ["enforceExpiry", "--enforce-expiry"],
  ["role", "--role"],
  ["dangerouslySkipVerification", "--dangerously-skip-verification"],
  // These have no flags, but a peer that is a program may have set them.
  ["ciphers", "cipher suites"],
  ["ecdhCurve", "key exchange groups"],
])

/** Remedies that take other words, since there is no flag for `tls.requestCert`. */
const REMEDIES = [
  ["set tls.requestCert to false on the server", "run the server without --ca and --pin"],
  ["set tls.requestCert to false if that is meant", "unset that variable if that is meant"],
  ["its tls.allow or tls.authorize does not", "its rules do not"],
  ["grant in its tls.allow", "grant in its rules"],
  ["grant in the peer's tls.allow", "grant in the peer's rules"],
  ["what a Publisher or XPublisher sends", "what a pub tunnel sends"],
  ["grant in tls.allow", "grant in --allow-file"],
]

// Quoted text comes first so that it is passed over: "tls.key" is a usual name for a file.
const OPTION = /"(?:[^"\\]|\\.)*"|\btls\.(psk\.\w+|\w+?)(?:File)?\b(?:\[\d+\]| or \w+File)?/g

const RULE = /"(?:[^"\\]|\\.)*"|\btls\.allow(?:(File)\b|\[\d+\]\.(cn|dns|uri)\b)/g

/** The library's advice names options, such as `tls.caFile`. Here the user has flags. */
export function withFlags(message: string): string {
  const reworded = REMEDIES.reduce((text, [from, to]) => text.replace(from, to), message)
  return reworded
    .replace(RULE, (text, file?: string, field?: string) =>
      (file ?? field) ? `--allow-${field ?? "file"}` : text,
    )
    .replace(OPTION, (text, option?: string) => FLAGS.get(option ?? "") ?? text)
}

/** Writes one line to stderr. */
export function complain(message: string): void {
  console.error(`zeromq-tls: ${withFlags(message).replace(/\s*\n\s*/g, " ")}`)
}

/** JSON leaves some control characters raw, and a peer may have chosen them. */
export function asciiJson(value: object, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(/[^\n -~]/g, (c) => quote(c).slice(1, -1))
}

/** Lines of a label and a value. Rows without a value are left out. */
export function table(rows: [label: string, value: string | null | undefined][]): string {
  const shown = rows.filter(([, value]) => value)
  const width = Math.max(...shown.map(([label]) => label.length))
  return shown.map(([label, value]) => `  ${label.padEnd(width)}  ${value}`).join("\n")
}
