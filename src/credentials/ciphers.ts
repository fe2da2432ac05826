// Reads `tls.ciphers`. As in node:tls, the list may also hold entries for TLS 1.2, which cannot
// apply here. Those pass in silence only if nobody could take them to restrict TLS 1.3.

import { codedError, ignoredOption, invalidOption, quote, type Warning } from "../errors"
import { LEAST_SECURITY_LEVEL } from "../session/credentials"
import type { TlsOptions } from "./options"

const SUITES = ["TLS_AES_128_GCM_SHA256", "TLS_CHACHA20_POLY1305_SHA256", "TLS_AES_256_GCM_SHA384"]
const KNOWN_SUITES = [...SUITES, "TLS_AES_128_CCM_SHA256"]
/** Words of OpenSSL for groups of older suites, each with the newer ones that it seems to mean. */
const GROUPS = new Map([
  ["AES", /AES/],
  ["AES128", /AES_128/],
  ["AES256", /AES_256/],
  ["AESGCM", /GCM/],
  ["AESCCM", /CCM/],
  ["CHACHA20", /CHACHA20/],
])

/** What the names of older suites, and of groups of them, are made of. */
const OLDER_WORD = new RegExp(
  "^(ALL|(COMPLEMENTOF)?(DEFAULT|ALL)|HIGH|MEDIUM|LOW|FIPS|EXP(ORT)?\\d*|(SSL|TLS)v[\\d.]+|[ae]?NULL|" +
    "[ak]?(RSA|DSS|ECDSA|SRP|GOST\\d*|(A|E)?(EC)?DHE?[rde]?|(RSA|(EC)?DHE)?PSK)|" +
    "(AES|ARIA|CAMELLIA)(128|256|GCM|CCM8?)?|128|256|GCM|CCM8?|CBC3?|CHACHA20|POLY1305|" +
    "3?DES|EDE|RC[24]|IDEA|SEED|MD5|SHA(1|256|384)?)$",
)
/** Entries that choose no suite in particular. */
const GENERAL = /^(DEFAULT|ALL|HIGH|[@!-].*)$/

export interface Ciphers {
  /** Separated by colons. */
  suites: string
  securityLevel: number
  warnings: Warning[]
}

function readLevel(commands: string[]): number | undefined {
  let level: number | undefined
  for (const command of commands) {
    const match = /^@SECLEVEL=([0-5])$/.exec(command)
    if (match) level = Number(match[1])
    else if (command !== "@STRENGTH") {
      throw invalidOption(`tls.ciphers has ${quote(command)}: write @SECLEVEL=2 to @SECLEVEL=5`)
    }
  }
  return level
}

/** Why an entry has no effect, if it looks as though it had one on the suites in use. */
function misleads(entry: string, usable: string[]): string | undefined {
  const [, sign, name] = /^([!+-]?)(.*)$/s.exec(entry) ?? ["", "", entry]
  if (/^tls_/i.test(name)) {
    const applied = KNOWN_SUITES.includes(name) && sign !== "+"
    const older = /_WITH_|_CCM_8_/.test(name)
    return applied || older ? undefined : `write one of ${SUITES.join(", ")}`
  }
  if (name !== "" && !name.split(/[+-]/).every((word) => OLDER_WORD.test(word))) {
    const full = `TLS_${name.toUpperCase().replaceAll("-", "_")}`
    return KNOWN_SUITES.includes(full) ? `write ${sign}${full}` : "it names no cipher suite"
  }
  if (sign !== "!" && sign !== "-") return undefined
  const meant = usable.find((suite) =>
    name.split("+").every((word) => GROUPS.get(word)?.test(suite)),
  )
  return meant && `it does not apply to TLS 1.3, so write !${meant}`
}

/** In node:tls such an entry restricts peers' keys if it is the first one that is not for TLS 1.3. */
function refuseSuiteB(entries: string[]): void {
  const first = entries.find((entry) => !/^!?TLS_/.test(entry))
  if (first === undefined || !/^SUITEB(128|192)/.test(first)) return
  throw invalidOption(
    `tls.ciphers has ${quote(first)}, which is not enforced here: restrict keys with @SECLEVEL=3 or @SECLEVEL=4, and groups with tls.ecdhCurve`,
  )
}

export function readCiphers({ ciphers, psk }: TlsOptions): Ciphers {
  const entries: string[] = (ciphers ?? "DEFAULT").match(/@?[^\s:,;@]+|@/g) ?? []
  refuseSuiteB(entries)
  const level = readLevel(entries.filter((entry) => entry.startsWith("@")))
  const securityLevel = Math.max(level ?? 0, LEAST_SECURITY_LEVEL)
  const isPossible = (suite: string): boolean =>
    // A pre-shared key is bound to SHA-256, and level 4 asks for 192 bits.
    (!psk || suite.endsWith("SHA256")) && (securityLevel < 4 || !suite.includes("AES_128"))

  const isGeneral = entries.length > 0 && entries.every((entry) => GENERAL.test(entry))
  const listed = isGeneral ? SUITES : entries.filter((entry) => entry.startsWith("TLS_"))
  const unknown = listed.find((suite) => !KNOWN_SUITES.includes(suite))
  const usable = listed
    .filter((suite) => !entries.includes(`!${suite}`) && !entries.includes(`-${suite}`))
    .filter(isPossible)
  if (unknown !== undefined || usable.length === 0) {
    const problem = unknown ? `names ${quote(unknown)}` : "names no usable TLS 1.3 suite"
    throw codedError(
      "ERR_SSL_NO_CIPHER_MATCH",
      `tls.ciphers ${problem}: choose from ${SUITES.filter(isPossible).join(", ")}`,
    )
  }

  const warnings = entries.flatMap((entry) => {
    const remedy = entry.startsWith("@") ? undefined : misleads(entry, usable)
    return remedy ? [ignoredOption(`${quote(entry)} in tls.ciphers has no effect: ${remedy}`)] : []
  })
  if (level !== undefined && level < securityLevel) {
    const message = `@SECLEVEL=${level} in tls.ciphers has no effect: the lowest level is ${securityLevel}`
    warnings.push(ignoredOption(message))
  }
  return { suites: usable.join(":"), securityLevel, warnings }
}
