// Builds the stores of trusted certificates. Parsing a large bundle takes tens of milliseconds,
// so sockets that trust the same bytes share one store for as long as any of them holds it.

import { createHash } from "node:crypto"
import { quote } from "../errors"
import { readLists, readTrusted } from "./bundle"
import { native, type Trust } from "./native"
import { badCredentials, type Source } from "./source"

/** The roots that node:tls trusts by default. */
export interface NodeRoots {
  /** Changes when `tls.setDefaultCACertificates` is called. */
  version: number
  /** OpenSSL's own files and folders count too. */
  withOpenSslDefaults: boolean
  certificates(): Buffer[]
}

const FLAWS = {
  extension: "has a critical extension that OpenSSL does not know: get one without it",
  base: "is a delta, and the full list that it adds to is missing: give that too",
  signature: "was not signed by the trusted authority of that name: get that authority's own",
}

const stores = new Map<string, WeakRef<Trust>>()
const collected = new FinalizationRegistry<string>((name) => {
  if (!stores.get(name)?.deref()) stores.delete(name)
})

function shared(owner: string, sources: Source[], build: () => Trust): Trust {
  const hash = createHash("sha256").update(owner)
  for (const { bytes, passphrase } of sources) {
    hash.update(JSON.stringify([bytes.length, passphrase])).update(bytes)
  }
  const name = hash.digest("base64")
  let trust = stores.get(name)?.deref()
  if (!trust) {
    trust = build()
    stores.set(name, new WeakRef(trust))
    collected.register(trust, name)
  }
  return trust
}

interface List {
  der: Buffer
  source: Source
}

const listsIn = (source: Source, all = readLists(source)): List[] =>
  all.map((der) => ({ der, source }))

function build(
  certificates: Buffer[],
  lists: List[],
  options: { demandLists: boolean; withOpenSslDefaults: boolean },
): Trust {
  const ders = lists.map(({ der }) => der)
  return new native.Trust(certificates, ders, options)
}

/** Lists in `ca` only revoke. Those in `crl` must also be current, and cover every authority. */
export function trustIn(authorities: Source[], crls: Source[]): Trust {
  return shared(`${authorities.length}`, [...authorities, ...crls], () => {
    const bundles = authorities.map(readTrusted)
    const certificates = bundles.flatMap((bundle) => bundle.certificates)
    if (certificates.length === 0) {
      throw badCredentials(authorities[0], "should hold a certificate, but holds a revocation list")
    }
    const lists = [
      ...bundles.flatMap((bundle, i) => listsIn(authorities[i], bundle.lists)),
      ...crls.flatMap((source) => listsIn(source)),
    ]
    const demandLists = crls.length > 0
    const trust = build(certificates, lists, { demandLists, withOpenSslDefaults: false })
    return checkLists(trust, lists)
  })
}

/** The roots can change under a running socket, which then has no caller to throw to: not `strict`. */
export function trustInNodeRoots(roots: NodeRoots, crls: Source[], strict: boolean): Trust {
  return shared(`roots ${roots.version} ${strict && crls.length > 0}`, crls, () => {
    const lists = crls.flatMap((source) => listsIn(source))
    const options = { demandLists: crls.length > 0, withOpenSslDefaults: roots.withOpenSslDefaults }
    const trust = build(roots.certificates(), lists, options)
    return strict ? checkLists(trust, lists) : trust
  })
}

function checkLists(trust: Trust, lists: List[]): Trust {
  const [first] = trust.flaws()
  if (first === undefined) return trust
  const { index, flaw, issuer, from } = first
  const problem = `holds a revocation list of ${quote(issuer)}, from ${from}, that ${FLAWS[flaw]}`
  throw badCredentials(lists[index].source, problem)
}
