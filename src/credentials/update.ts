// What a call of `setTls` makes of the settings that were there before it.

import { resolve } from "node:path"
import type { Contents } from "../pki/source"
import { isGiven, OPTION_NAMES, PATH_OPTIONS, type TlsOptions } from "./options"

type Name = keyof TlsOptions

const OWN: readonly Name[] = ["cert", "key", "pfx", "certFile", "keyFile", "pfxFile"]
const TRUST: readonly Name[] = [
  "ca",
  "caFile",
  "crl",
  "crlFile",
  "pins",
  "psk",
  "authorize",
  "requestCert",
  "allowPartialTrustChain",
  "dangerouslySkipVerification",
]

/** Our own copy of a socket's options, in two halves, since either may need its own passphrase. */
export interface Settings {
  /** This side's certificate and key. */
  own: TlsOptions
  others: TlsOptions
}

const namesAny = (options: TlsOptions, names: readonly Name[]): boolean =>
  names.some((name) => options[name] !== undefined)

export const namesTrust = (options: TlsOptions): boolean => namesAny(options, TRUST)
export const namesOwn = (options: TlsOptions): boolean => namesAny(options, OWN)

/** Also what `options` inherits, which a spread would drop. */
function pick(options: TlsOptions, names: readonly Name[]): TlsOptions {
  const present = names.filter((name) => name in options)
  return Object.fromEntries(present.map((name) => [name, options[name]]))
}

/** Neither a later chdir() nor a change to the caller's objects may alter what we keep. */
function detach(options: TlsOptions): TlsOptions {
  const { pins, psk } = options
  for (const name of PATH_OPTIONS) {
    const path = options[`${name}File`]
    if (path !== undefined) options[`${name}File`] = resolve(path)
  }
  if (pins) options.pins = JSON.parse(JSON.stringify(pins)) as typeof pins
  if (typeof psk === "object") {
    const key = typeof psk.key === "string" ? psk.key : Uint8Array.from(psk.key)
    options.psk = { identity: psk.identity, key }
  }
  return options
}

/** `given` must have been checked. What it does not name stays, unless it names what to trust. */
export function update(before: Settings | undefined, given: TlsOptions): Settings {
  const own = pick(given, [...OWN, "passphrase"])
  const others = pick(
    given,
    OPTION_NAMES.filter((name) => !OWN.includes(name)),
  )
  if (before === undefined || namesTrust(given)) return { own, others }

  const kept = { ...others, ...before.others }
  if (isGiven(given, "allow")) {
    delete kept.allow
    delete kept.allowFile
  }
  const changed = Object.entries(others).filter(([, value]) => value !== undefined)
  return {
    own: {
      ...(namesOwn(given) ? own : before.own),
      passphrase: given.passphrase ?? before.own.passphrase,
    },
    others: { ...kept, ...Object.fromEntries(changed), passphrase: before.others.passphrase },
  }
}

const copyOf = (contents: Contents): Contents =>
  typeof contents === "string" ? contents : Uint8Array.from(contents)

/** A reload reads the half that was given directly again, and the caller may have wiped it. */
function withCopies({ cert, key, ...rest }: TlsOptions): TlsOptions {
  const copies = [cert ?? []].flat().map(copyOf)
  return { ...rest, cert: copies.length > 1 ? copies : copies.at(0), key: key && copyOf(key) }
}

/** The form in which settings are kept, once they have proved usable. */
export function forKeeping({ own, others }: Settings): Settings {
  // A key that no reload will read again is not held on to.
  const reloads = namesAny(own, ["certFile", "keyFile", "pfxFile"])
  return {
    own: detach(reloads ? withCopies(own) : pick(own, ["passphrase"])),
    others: detach({
      ...others,
      passphrase: isGiven(others, "ca") ? others.passphrase : undefined,
    }),
  }
}

export function pathsIn({ own, others }: Settings): string[] {
  const all = { ...own, ...others }
  return PATH_OPTIONS.flatMap((name) => all[`${name}File`] ?? []).map((path) => resolve(path))
}
