// What a call of `setTls` or `updateTls` makes of the settings that were there before it.

import { resolve } from "node:path"
import type { Identity } from "../pki/identity"
import type { Contents } from "../pki/source"
import {
  isGiven,
  OPTION_NAMES,
  PATH_OPTIONS,
  splitChanges,
  type TlsChanges,
  type TlsOptions,
} from "./options"

type Name = keyof TlsOptions

const OWN: readonly Name[] = ["cert", "key", "pfx", "certFile", "keyFile", "pfxFile"]
const OTHERS = OPTION_NAMES.filter((name) => !OWN.includes(name))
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
  /** The options of `own` that were given directly, and are not held on to. */
  dropped?: readonly Name[]
}

/** What a call asks for. */
export interface Plan {
  settings: Settings
  /** Whether this is to be read from `settings`. Otherwise it stays as it is. */
  reads: Record<"own" | "ca" | "crl" | "allow", boolean>
  /** A copy of our key in `settings`, to be wiped. */
  lent?: Buffer
}

const namesAny = (options: TlsOptions, names: readonly Name[]): boolean =>
  names.some((name) => options[name] !== undefined)

const namesTrust = (options: TlsOptions): boolean => namesAny(options, TRUST)
const namesOwn = (options: TlsOptions): boolean => namesAny(options, OWN)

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
export function planSet(before: Settings | undefined, given: TlsOptions): Plan {
  const own = pick(given, [...OWN, "passphrase"])
  const others = pick(given, OTHERS)
  if (before === undefined || namesTrust(given)) {
    return { settings: { own, others }, reads: { own: true, ca: true, crl: true, allow: true } }
  }

  const kept = { ...others, ...before.others }
  if (isGiven(given, "allow")) {
    delete kept.allow
    delete kept.allowFile
  }
  const changed = Object.entries(others).filter(([, value]) => value !== undefined)
  const settings = {
    dropped: namesOwn(given) ? [] : before.dropped,
    own: {
      ...(namesOwn(given) ? own : before.own),
      passphrase: given.passphrase ?? before.own.passphrase,
    },
    others: { ...kept, ...Object.fromEntries(changed), passphrase: before.others.passphrase },
  }
  return {
    settings,
    reads: { own: namesOwn(given), ca: false, crl: false, allow: isGiven(given, "allow") },
  }
}

/** The options that a change to `name` takes the place of, itself among them. */
function displacedBy(name: Name, isRemoval: boolean): readonly Name[] {
  const setting = PATH_OPTIONS.find((one) => name === one || name === `${one}File`)
  // To remove a path must not remove what was given directly.
  if (setting === undefined || (isRemoval && name !== setting)) return [name]
  const forms: Name[] = [setting, `${setting}File`]
  if (isRemoval || !OWN.includes(name)) return forms
  return setting === "pfx" ? OWN : [...forms, "pfx", "pfxFile"]
}

/** Only what `changes` names changes. `identity` is the newest that `before` has given. */
export function planUpdate(before: Settings, changes: TlsChanges, identity?: Identity): Plan {
  const { given, removed } = splitChanges(changes)
  const named = OPTION_NAMES.filter((name) => name in given)
  const displaced = [
    ...named.flatMap((name) => displacedBy(name, false)),
    ...removed.flatMap((name) => displacedBy(name, true)),
  ]
  const stays = (name: Name): boolean => !displaced.includes(name)
  const earlier = { ...before.others, ...before.own }
  const changesAny = (names: readonly Name[]): boolean =>
    names.some(
      (name) =>
        name in given ||
        (!stays(name) && (earlier[name] !== undefined || before.dropped?.includes(name))),
    )
  const reads = {
    own: changesAny(OWN),
    ca: changesAny(["ca", "caFile"]),
    crl: changesAny(["crl", "crlFile"]),
    allow: changesAny(["allow", "allowFile"]),
  }

  const dropped = before.dropped?.filter(stays) ?? []
  // One half of a pair may change, and then needs the other.
  const lent =
    reads.own && dropped.includes("key")
      ? identity?.key.export({ type: "pkcs8", format: "der" })
      : undefined
  const own = { ...pick(before.own, OWN.filter(stays)), ...pick(given, OWN) }
  if (lent) own.key = lent
  if (reads.own && dropped.includes("cert")) own.cert = identity?.chain.join("")
  const others = { ...pick(before.others, OTHERS.filter(stays)), ...pick(given, OTHERS) }
  // A new passphrase is for the files that come with it, or for all if none does.
  const passphrase = (old: string | undefined, isNamed: boolean): string | undefined =>
    !stays("passphrase") && (isNamed || !(reads.own || reads.ca)) ? given.passphrase : old
  own.passphrase = passphrase(before.own.passphrase, reads.own)
  others.passphrase = passphrase(before.others.passphrase ?? before.own.passphrase, reads.ca)
  return { settings: { own, others, dropped }, reads, lent }
}

const copyOf = (contents: Contents): Contents =>
  typeof contents === "string" ? contents : Uint8Array.from(contents)

/** A reload reads the half that was given directly again, and the caller may have wiped it. */
function withCopies({ cert, key, ...rest }: TlsOptions): TlsOptions {
  const copies = [cert ?? []].flat().map(copyOf)
  return { ...rest, cert: copies.length > 1 ? copies : copies.at(0), key: key && copyOf(key) }
}

/** The form in which settings are kept, once they have proved usable. */
export function forKeeping({ own, others, dropped = [] }: Settings): Settings {
  // A key that no reload will read again is not held on to.
  const reloads = namesAny(own, ["certFile", "keyFile", "pfxFile"])
  return {
    dropped: reloads ? [] : OWN.filter((name) => own[name] !== undefined || dropped.includes(name)),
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
