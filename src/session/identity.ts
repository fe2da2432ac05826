// When two sessions count as being with the same peer. Certificates are renewed, with other keys
// and sometimes other names, and our own settings change what a handshake proves. So we keep what
// a peer showed, and compare by the credentials that we have now.
//
// There are two questions. A peer that takes another's place or routing id has only its proof to
// show: `isSameIdentity`. One that resumes a link also knows that link's secret tokens, so a
// renewal may have changed more: `isSuccessor`.

import { createHash } from "node:crypto"
import { type Name, native } from "../pki/native"
import { formatPin } from "../pki/pin"
import type { Credentials, Role } from "./credentials"
import type { Proof } from "./native"

const ANONYMOUS = "anonymous"
const ALTERNATIVE = ["dns", "ip", "uri", "email", "other"]
/** Attributes of a subject that say where its holder is, or that an authority makes up. */
const INCIDENTAL = [
  ...["C", "ST", "L", "street", "postalAddress", "postalCode", "postOfficeBox"],
  ...["jurisdictionC", "jurisdictionST", "jurisdictionL", "businessCategory", "description"],
  ...["x500UniqueIdentifier", "dnQualifier"],
]

interface Shown {
  readonly role: Role
  readonly pin?: string
  readonly pskIdentity?: string
  readonly namesDigest?: string
}

/** What a peer showed in one handshake, and what we made of it then. */
export interface Evidence extends Shown {
  readonly identity: string
  readonly presented: readonly Buffer[]
  readonly pskDigest?: string
  /** The name that we asked for, as the client. */
  readonly servername: string
  /** `tls.servername`, which a name given to `connect` overrides. */
  readonly servernameSetting?: string
  readonly proofsAccepted: string
  /** An authority vouched for the names in the certificate. */
  readonly vouchedFor: boolean
}

export function digest(data: string | Buffer): string {
  return createHash("sha256").update(data).digest("base64")
}

const isAlternative = ([kind]: Name): boolean => ALTERNATIVE.includes(kind)

function alternativesIn(names: Name[]): string[] {
  return [...new Set(names.filter(isAlternative).map((name) => name.join(" ")))].sort()
}

function digestOf(names: Name[] = []): string | undefined {
  const subject = names.filter((name) => !isAlternative(name))
  return names.length > 0 ? digest(JSON.stringify([subject, alternativesIn(names)])) : undefined
}

function identityOf({ role, pin, pskIdentity, namesDigest }: Shown, own: Credentials): string {
  if (pskIdentity !== undefined) return `psk ${pskIdentity}`
  const { proves } = own.policy(role)
  if (pin === undefined || proves === "nothing") return ANONYMOUS
  const owner = own.ownerOf(pin)
  if (owner !== undefined) return `owner ${owner}`
  if (proves === "names" && namesDigest) return `names ${namesDigest}`
  // Anyone can write any name into a certificate for a pinned key. To a client, each pin is a key
  // of the server it asked for. To a server, each is another client.
  return proves === "key" && role === "client" ? "pinned server" : `key ${pin}`
}

export function evidenceIn(
  { keyHash, pskIdentity, names, presented }: Proof,
  credentials: Credentials,
  { role, servername }: { role: Role; servername: string },
  pskDigest?: string,
): Evidence {
  const pin = keyHash && formatPin(keyHash)
  const shown = { role, pin, pskIdentity, namesDigest: digestOf(names) }
  const { proves } = credentials.policy(role)
  const vouchedFor = proves === "names" && pin !== undefined
  const proofsAccepted = `${proves}${credentials.own.psk ? " or psk" : ""}`
  const identity = identityOf(shown, credentials)
  const asked = { servername, servernameSetting: credentials.servername }
  return { identity, presented, pskDigest, proofsAccepted, vouchedFor, ...shown, ...asked }
}

/** The names in both certificates, if names are what tells these two peers apart. */
function namesOfBoth(a: Evidence, b: Evidence, own: Credentials): Name[][] | undefined {
  if (!a.pin || !b.pin || own.policy(b.role).proves !== "names") return undefined
  if (own.ownerOf(a.pin) !== undefined && own.ownerOf(b.pin) !== undefined) return undefined
  return [a, b].map(({ presented }) => native.namesOf(presented[0]))
}

const valuesOf = (names: Name[], wanted: string): string[] =>
  names.filter(([kind]) => kind === wanted).map(([, value]) => value)

/** Whether the subjects agree in every attribute that both have. */
function subjectsAgree([a, b]: Name[][]): boolean {
  return a.every((name) => {
    const [ours, theirs] = [a, b].map((names) => JSON.stringify(valuesOf(names, name[0])))
    return isAlternative(name) || theirs === "[]" || ours === theirs
  })
}

/** Whether alternative names were added or dropped, and none but an address swapped for another. */
function onlyGrewOrShrank([a, b]: Name[][]): boolean {
  const within = (some: string[], all: string[]): boolean => some.every((x) => all.includes(x))
  return ALTERNATIVE.every((kind) => {
    const [ours, theirs] = [a, b].map((names) => valuesOf(names, kind))
    return kind === "ip" || within(ours, theirs) || within(theirs, ours)
  })
}

/** A common name may have moved among the alternative names. */
function shareAName([a, b]: Name[][]): boolean {
  const [ours, theirs] = [a, b].map((names) =>
    names.filter((name) => isAlternative(name) || name[0] === "CN").map(([, value]) => value),
  )
  return ours.some((value) => theirs.includes(value))
}

function haveSameAlternatives(both: Name[][]): boolean {
  const [ours, theirs] = both.map(alternativesIn)
  return ours.length > 0 && JSON.stringify(ours) === JSON.stringify(theirs)
}

const lowered = (bytes: string): string => Buffer.from(bytes, "latin1").toString().toLowerCase()

/** Whether the common name says nothing that the alternative names do not. */
function repeatsAnAlternative(names: Name[]): boolean {
  const others = names.filter(isAlternative).map(([, value]) => lowered(value))
  return valuesOf(names, "CN").every((value) => others.includes(lowered(value)))
}

/**
 * Where alternative names say who the holder is, a renewal may rewrite the rest of the subject. This
 * is for a peer with the tokens only: nodes that share all their names may differ in just that rest.
 */
function essentialsOf(both: Name[][]): Name[][] {
  const [ours, theirs] = both.map((names) => alternativesIn(names.filter(([k]) => k !== "ip")))
  if (!haveSameAlternatives(both) && !ours.some((name) => theirs.includes(name))) return both
  const skipped = both.every(repeatsAnAlternative) ? [...INCIDENTAL, "CN"] : INCIDENTAL
  return both.map((names) =>
    names
      .filter(([kind]) => !skipped.includes(kind))
      .map((name): Name => (isAlternative(name) ? name : [name[0], lowered(name[1])])),
  )
}

export function isSameIdentity(earlier: Evidence, later: Evidence, own: Credentials): boolean {
  if (earlier.identity === later.identity) return true
  // Once we stop asking, all are anonymous, which must not open what was kept for one of them.
  if (later.identity === ANONYMOUS) return false
  if (identityOf(earlier, own) === identityOf(later, own)) return true
  const both = namesOfBoth(earlier, later, own)
  return both !== undefined && subjectsAgree(both) && haveSameAlternatives(both)
}

export function isSuccessor(earlier: Evidence, later: Evidence, own: Credentials): boolean {
  if (isSameIdentity(earlier, later, own)) return true
  // One of the two proved nothing, so the tokens are all there is to compare.
  if (earlier.identity === ANONYMOUS || later.identity === ANONYMOUS) return true
  if (!earlier.pin && !later.pin) return false
  if (!earlier.pin || !later.pin) {
    // A pre-shared key and a certificate. The server's settings decide which a client shows.
    return later.role === "client" || earlier.proofsAccepted !== later.proofsAccepted
  }
  if (earlier.pin === later.pin) return true
  const both = namesOfBoth(earlier, later, own)
  if (both === undefined) return false
  if (later.role === "server") {
    return subjectsAgree(essentialsOf(both)) && onlyGrewOrShrank(both) && shareAName(both)
  }
  // To a client, the server is whoever proves the name that it asks for, or asked for before. Only
  // a new setting renames it: a client that binds asks for another name at each of its addresses.
  return (
    earlier.servernameSetting !== later.servernameSetting ||
    native.hasName(earlier.presented[0], later.servername) ||
    native.hasName(later.presented[0], earlier.servername)
  )
}
